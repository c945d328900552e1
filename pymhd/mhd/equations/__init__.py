"""The weak form of MHD: its terms, its coefficients, and the sizes of its fields."""
