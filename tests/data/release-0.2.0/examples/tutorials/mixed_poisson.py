"""Mixed Poisson, which conserves mass in every cell. See docs/tutorials/mixed-poisson.md."""

import numpy as np
from scipy.sparse import block_array

from pymhd import box, fem

errors = []
for cells in (4, 8, 16):
    V = fem.FunctionSpace(box([[0, 1], [0, 1]], cells), "RT", 2)
    Q = fem.FunctionSpace(V.mesh, "DG", 1)
    M = fem.matrix(lambda u, v: fem.dot(u.value, v.value), V)
    B = fem.matrix(lambda u, q: -u.div * q.value, V, Q)
    g = fem.vector(lambda v, x, y, n: -np.sin(3 * x * y) * fem.dot(v.value, n), V, boundary=True)
    f = fem.vector(lambda q, x, y: -9 * (x**2 + y**2) * np.sin(3 * x * y) * q.value, Q)
    u, p = np.split(fem.solve(block_array([[M, B.T], [B, None]]), np.r_[g, f]), [V.size])
    errors.append(fem.error(Q, p, lambda x, y: np.sin(3 * x * y)))
    print(f"{cells:2} cells: error {errors[-1]:.2e}, imbalance {abs(B @ u - f).max():.0e}")
fem.plot(V, u).figure.savefig("mixed-poisson.png")
