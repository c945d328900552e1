"""Refusals of data that admit no solution, and notices of doubtful results."""
