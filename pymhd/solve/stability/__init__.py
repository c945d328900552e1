"""Linear stability: the eigenvalues and modes of a steady state, and the onset of instability."""
