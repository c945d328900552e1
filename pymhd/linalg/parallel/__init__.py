"""Ranks and threads, and how a vector is spread over them."""
