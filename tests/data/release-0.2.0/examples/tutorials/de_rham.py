"""The de Rham complex, and why div B = 0. See docs/tutorials/de-rham.md."""

import matplotlib.pyplot as plt
import numpy as np

import pymhd
from pymhd.inspection import Matrices, plot_basis

# In 3D the complex is CG → NED → RT → DG.
# It is exact: the kernel of each map is the range of the one before.
cube = Matrices(pymhd.Solver(pymhd.problems.ldc3d(base=1, levels=0), threads=1))
maps = {name: cube.derivative(name) for name in ("grad", "curl", "div")}
ranks = {name: np.linalg.matrix_rank(matrix.toarray()) for name, matrix in maps.items()}
kernels = {name: matrix.shape[1] - ranks[name] for name, matrix in maps.items()}
for name, matrix in maps.items():
    rows, columns = matrix.shape
    sizes = f"{columns:2} → {rows:2} unknowns"
    print(f"{name:4}  {sizes}, kernel {kernels[name]:2}, rank {ranks[name]}")
products = abs(maps["curl"] @ maps["grad"]).max(), abs(maps["div"] @ maps["curl"]).max()
print("largest entries of curl grad and div curl: {:.0e}, {:.0e}".format(*products))

# In 2D it is CG → RT → DG. Faraday's law then holds unknown by unknown:
# a step of implicit Euler adds −Δt curl E to B.
dt = 0.1
problem = pymhd.problems.ldc2d(base=2, levels=1, dt=dt, t_end=dt, scheme="euler")
solver = pymhd.Solver(problem, threads=1)
before, after = (Matrices(solver, solution) for solution in solver.steps())
B = after.unknowns("B").values
E = after.unknowns("E").values
change = B - before.unknowns("B").values
mismatch = abs(change + dt * after.derivative("curl") @ E).max()
divergence = abs(after.derivative("div") @ B).max()
print(
    f"largest change of B {abs(change).max():.0e}, "
    f"of which not −Δt curl E {mismatch:.0e}; div B {divergence:.0e}"
)

figure, (left, right) = plt.subplots(
    1, 2, figsize=(10.5, 3.6), width_ratios=[3, 4], layout="constrained"
)
plot_basis("CG", 2, ax=left).set_title("$E$ in CG$_2$")
plot_basis("RT", 2, ax=right).set_title("$B$ in RT$_2$")
figure.savefig("de-rham.png", dpi=120)
