"""Vectors, matrices and ranks."""
