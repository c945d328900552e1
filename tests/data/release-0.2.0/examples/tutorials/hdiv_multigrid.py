"""Star multigrid for H(div), robust in γ. See docs/tutorials/hdiv-multigrid.md."""

import numpy as np
from scipy.sparse.linalg import cg

from pymhd import box, fem

coarse = box([[0, 1], [0, 1]], 2)
counts = {1: [], 2: [], 3: [], 4: []}
for levels, row in counts.items():
    V = fem.FunctionSpace(fem.refine(coarse, levels), "RT", 1)
    mass = fem.matrix(lambda u, v: fem.dot(u.value, v.value), V)
    div_div = fem.matrix(lambda u, v: u.div * v.div, V)
    b = np.random.default_rng(0).standard_normal(V.size)
    for gamma in (1, 1e2, 1e4, 1e6, 1e8):
        A = mass + gamma * div_div
        steps = []
        cg(A, b, M=fem.multigrid(A, V, coarse), rtol=1e-6, callback=steps.append)
        row.append(len(steps))
    print(f"{V.size:5} unknowns: {row} iterations")
