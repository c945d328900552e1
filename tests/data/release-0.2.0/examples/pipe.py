"""Flow into an insulating pipe, whose profile a transverse field flattens.

pipe.toml is the same case as a file, and pipe.geo makes the mesh.
"""

from pathlib import Path

import pymhd

mesh = pymhd.read_mesh(Path(__file__).with_name("pipe.msh"), curved=True)
velocities = {
    "inlet": lambda y, z: (2 * (1 - y**2 - z**2), 0, 0),
    "outlet": "outflow",
    "wall": "no-slip",
}
problem = pymhd.Problem(
    mesh,
    levels=1,
    Re=10,
    Rem=1,
    S=2.5,
    B0=[0, 1, 0],
    boundaries={
        name: pymhd.Boundary(velocity=velocity, magnetic="insulating")
        for name, velocity in velocities.items()
    },
)
solution = pymhd.Solver(problem).solve()

print(
    f"velocity on the axis: 2 at the inlet, {solution.at([[1.5, 0, 0]])['u'][0, 0]:.4f} at x = 1.5"
)
pymhd.write_vtk(solution, "pipe.pvd")
