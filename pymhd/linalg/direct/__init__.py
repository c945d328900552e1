"""The sparse LU factorisation of a whole matrix."""
