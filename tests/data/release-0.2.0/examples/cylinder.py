"""How a transverse field raises the drag on a cylinder in a channel.

cylinder.toml is the same case as a file, and cylinder.geo makes the mesh.
"""

from pathlib import Path

import pymhd

mesh = pymhd.read_mesh(Path(__file__).with_name("cylinder.msh"), curved=True)
wall = pymhd.Boundary(magnetic="insulating")
boundaries = {
    "inlet": pymhd.Boundary(velocity=["1.2 * y * (0.41 - y) / 0.41^2", 0], magnetic="conducting"),
    "outlet": pymhd.Boundary(velocity="outflow", magnetic="conducting"),
    "walls": wall,
    "cylinder": wall,
}

solution = None
for Ha in 0, 20, 50:
    S = Ha**2 / 1000
    problem = pymhd.Problem(mesh, levels=1, Re=1000, Rem=1, S=S, B0=[0, 1], boundaries=boundaries)
    solution = pymhd.Solver(problem).solve(start=solution)
    print(f"Ha = {Ha}: drag coefficient {500 * solution.force('cylinder')[0]:.4f}")
pymhd.plot_streamlines(solution, "u").figure.savefig("cylinder.png")
