"""The LU factors of many small patches of a matrix."""
