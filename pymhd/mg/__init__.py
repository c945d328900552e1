"""Geometric multigrid with star relaxation. No physics."""
