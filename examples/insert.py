"""The flow of lead-lithium through the bore and the gap of a duct with an insulating insert.

The case is insert.toml. All is in SI units.
"""

from pathlib import Path

import matplotlib.pyplot as plt

import pymhd

solution = pymhd.Solver(pymhd.read_case(Path(__file__).with_name("insert.toml"))).solve()

gradient = (solution.pressure("xmin") - solution.pressure("xmax")) / 0.6
bore, gap = solution.section("x", 0.3)["channels"]
print(f"pressure gradient {gradient:.3f} Pa/m")
for name, channel in ("bore", bore), ("gap", gap):
    print(f"mean speed in the {name}: {channel['flux'] / channel['area']:.3g} m/s")

figure, axes = plt.subplots(1, 3, figsize=(12, 3.8), layout="constrained")
pymhd.plot_field(solution, "u", axes[0], normal="x", at=0.3, lines=False)
pymhd.plot_field(solution, "phi", axes[1], normal="x", at=0.3, lines="j")
pymhd.plot_profile(solution, "u_x", [0.3, 0, 0], [0.3, 0, 0.057], axes[2])
axes[2].set_title("Velocity at y = 0")
figure.savefig("insert.png", dpi=100)
