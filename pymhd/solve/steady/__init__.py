"""Steady states, by continuation."""
