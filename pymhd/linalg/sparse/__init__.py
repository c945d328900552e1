"""Sparse matrices whose rows come in small dense blocks."""
