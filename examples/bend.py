"""The pressure drop of lead-lithium in a steel bend, in a field of 0.6 T along the bend's axis.

bend.toml is the same case as a file, and bend.geo makes the mesh. All is in SI units.
"""

from pathlib import Path

import matplotlib.pyplot as plt

import pymhd

problem = pymhd.Problem(
    pymhd.read_mesh(Path(__file__).with_name("bend.msh")),
    density=9800,
    kinematic_viscosity=1.9e-7,
    conductivity=7.7e5,
    induction=False,
    magnet=[0, 0, 0.6],
    regions={"steel": pymhd.Region(conductivity=1.4e6)},
    boundaries={
        "inlet": pymhd.Boundary(flow_rate=0.005 * 0.05 * 0.025, magnetic="insulating"),
        "outlet": pymhd.Boundary(velocity="outflow", magnetic="insulating"),
        "middle": pymhd.Boundary(velocity="slip", magnetic="insulating"),
        "outside": pymhd.Boundary(magnetic="insulating"),
    },
)
solution = pymhd.Solver(problem).solve()

summary = solution.summary
in_bend = solution.section("x", 0)["p"] - solution.section("y", 0)["p"]
in_all = solution.pressure("inlet") - solution.pressure("outlet")
# The mesh is half of the duct, so powers count twice.
pumping = 2 * in_all * solution.flux("outlet")
heat = 2 * (summary["joule_heating"] + summary["viscous_dissipation"])
print(f"pressure drop: {in_bend:.1f} Pa in the bend, {in_all:.1f} Pa in all")
print(f"pumping power {pumping:.3e} W, heat {heat:.3e} W")

figure = plt.figure(figsize=(10, 4.6), layout="constrained")
axes = figure.subplot_mosaic([["plan", "speed"], ["plan", "potential"]])
pymhd.plot_field(solution, "p", axes["plan"], at=0, lines="u")
pymhd.plot_field(solution, "u", axes["speed"], normal="x", at=-0.06, lines=False)
pymhd.plot_field(solution, "phi", axes["potential"], normal="x", at=-0.06, lines="j")
figure.savefig("bend.png", dpi=110)
