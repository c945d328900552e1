"""Preconditioners for operators in blocks."""
