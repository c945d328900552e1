"""Maxwell's eigenvalues, true and spurious. See docs/tutorials/maxwell.md."""

import matplotlib.pyplot as plt
from numpy import pi
from scipy.linalg import eigh

from pymhd import box, fem
from pymhd.fem import cross, dot

mesh = box([[0, pi], [0, pi]], 12)
figure, panels = plt.subplots(1, 2, figsize=(8.5, 3.6), layout="constrained")
spectra = {}
for family, ax in zip(["NED", "CG"], panels, strict=True):
    V = fem.FunctionSpace(mesh, family, 1, vector=True)
    A = fem.matrix(lambda E, F: E.curl * F.curl, V)
    A += fem.matrix(lambda E, F, n: 1e6 * cross(E.value, n) * cross(F.value, n), V, boundary=True)
    M = fem.matrix(lambda E, F: dot(E.value, F.value), V)
    spectra[family], modes = eigh(A.toarray(), M.toarray(), subset_by_value=(0.01, 9.5))
    print(family, spectra[family].round(2))
    fem.plot(V, modes[:, 7], ax).set_title(f"{family}: λ = {spectra[family][7]:.2f}")
figure.savefig("maxwell.png", dpi=80)
