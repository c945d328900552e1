"""Integrals over batches of cells and facets: forms, matrices, vectors and interpolants."""
