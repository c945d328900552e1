"""The terminal: options, progress and tables."""
