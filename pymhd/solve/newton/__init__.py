"""Newton's method on one level, and its linear solves."""
