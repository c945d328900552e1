"""How a transverse field raises the drag on a cylinder in a channel. cylinder.toml is the same case as a file."""

from pathlib import Path

import pymhd

mesh = pymhd.read_mesh(Path(__file__).with_name("cylinder.msh"))
wall = pymhd.Boundary(magnetic="insulating")
boundaries = {"inlet": pymhd.Boundary(velocity=lambda y: (1.2 * y * (0.41 - y) / 0.41**2, 0)),
              "outlet": pymhd.Boundary(velocity="outflow"), "walls": wall, "cylinder": wall}

solution = None
for Ha in 0, 20, 50:
    problem = pymhd.Problem(mesh, Re=1000, Rem=1, S=Ha**2 / 1000, B0=[0, 1], boundaries=boundaries)
    solution = pymhd.Solver(problem).solve(start=solution)
    print(f"Ha = {Ha}: drag coefficient {500 * solution.force('cylinder')[0]:.4f}")
pymhd.plot_streamlines(solution, "u").figure.savefig("cylinder.png")
