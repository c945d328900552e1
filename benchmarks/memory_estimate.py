"""The estimate of a solve's memory, beside the peak resident size of a fresh process.

Both are of the whole process, with Python, the libraries and the compiled kernels.
"""

CASES = (
    "ldc3d --base 1 --levels 0 --degree 6",
    "duct --base 12 --Rem 0 --Ha 20 --degree 2 --solver direct",
    "ldc2d --base 8 --levels 4",
    "ldc3d --base 2 --levels 3",
    "ldc2d --base 8 --levels 2 --degree 5",
    "ldc3d --base 1 --levels 1 --degree 4 --Re 1",
    "ldc2d --base 8 --levels 3 --Re 1 --Rem 1 --S 1 --solver paper",
    "ldc3d --base 2 --levels 1 --Re 1 --Rem 1 --S 1 --degree 3 --solver paper",
    "ldc2d --base 48 --levels 0 --Re 1 --Rem 1 --S 1 --solver direct",
    "ldc3d --base 10 --levels 0 --Re 1 --Rem 1 --S 1 --degree 1 --solver direct",
    "ldc2d --base 8 --levels 2 --Re 1 --velocity-element sv",
    "island --base 8 --levels 3 --t-end 0.1",
    "hartmann --Ha 10000 --levels 3",
    "fringe --Ha 100",
    "examples/pipe.toml",
    "examples/bend.toml",
)
# The estimate was made with the cases above in view, and without these.
FURTHER_CASES = (
    "examples/cylinder.toml --levels 3",
    "examples/pump.toml",
    "mms3d --base 2 --levels 2 --degree 3",
    "orszag-tang --base 16 --levels 2 --degree 3 --t-end 0.04",
)
