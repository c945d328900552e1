"""Machine code: kernels that numba compiles, and formulas that are recorded on a tape."""
