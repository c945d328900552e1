"""States apart from any solver, from which a solve can start."""
