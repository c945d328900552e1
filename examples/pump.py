"""The current, head and efficiency of a conduction pump for galinstan.

pump.toml is the same case as a file, and pump.geo makes the mesh. All is in SI units.
"""

from pathlib import Path

import matplotlib.pyplot as plt

import pymhd

VOLTAGE = 2e-4
SPEED = 0.01  # the mean

problem = pymhd.Problem(
    pymhd.read_mesh(Path(__file__).with_name("pump.msh")),
    density=6400,
    kinematic_viscosity=3.4e-7,
    conductivity=3.3e6,
    induction=False,
    magnet=Path(__file__).with_name("pump.csv"),
    boundaries={
        "anode": pymhd.Boundary(potential=VOLTAGE / 2),
        "cathode": pymhd.Boundary(potential=-VOLTAGE / 2),
        "walls": pymhd.Boundary(magnetic="insulating"),
        "inlet": pymhd.Boundary(flow_rate=SPEED * 0.04 * 0.005, magnetic="insulating"),
        "outlet": pymhd.Boundary(pressure=0, magnetic="insulating"),
        "middle": pymhd.Boundary(velocity="slip", magnetic="insulating"),
    },
)
solution = pymhd.Solver(problem).solve()

# The mesh is half of the duct, so currents, fluxes and powers count twice.
summary = solution.summary
current = 2 * summary["currents"]["cathode"]
head = solution.pressure("outlet") - solution.pressure("inlet")
electric = VOLTAGE * current
useful = 2 * head * solution.flux("outlet")
heat = 2 * (summary["joule_heating"] + summary["viscous_dissipation"])
print(f"current {current:.2f} A, head {head:.1f} Pa, efficiency {useful / electric:.1%}")
print(f"electric power {electric:.3e} W, useful power and heat {useful + heat:.3e} W")

figure, axes = plt.subplots(3, figsize=(9, 6), layout="constrained", sharex=True)
pymhd.plot_field(solution, "phi", axes[0], at=0, lines="j")
pymhd.plot_field(solution, "u", axes[1], at=0)
pymhd.plot_profile(solution, "p", [-0.12, 0, 0], [0.12, 0, 0], axes[2])
figure.savefig("pump.png", dpi=110)
