"""The public names of `pymhd.fem`: checks of the input, then calls into the solver's own code."""
