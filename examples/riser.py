"""The temperature and the flow of lead-lithium in a heated vertical duct, from riser.toml."""

from pathlib import Path

import matplotlib.pyplot as plt

import pymhd

problem = pymhd.read_case(Path(__file__).with_name("riser.toml"))
solution = pymhd.Solver(problem).solve()

# The mesh is half of the duct, so heat flows count twice.
summary = solution.summary
flows = summary["heat_flows"]
carried = 2 * (flows["zmax"] + flows["zmin"])
print(f"{carried:.1f} W leave through the ends, and {2 * flows['xmax']:.1f} W through the back")
print(f"outlet {summary['sections'][0]['T']:.1f} K, hottest {summary['max_temperature']:.1f} K")

figure, axes = plt.subplots(2, 2, figsize=(10, 5), layout="constrained", width_ratios=[1, 1.2])
pymhd.plot_field(solution, "T", axes[0, 0], at=0.16, lines=False)
pymhd.plot_field(solution, "u_z", axes[1, 0], at=0.16, lines="j")
pymhd.plot_profile(solution, "T", [-0.025, 0, 0], [-0.025, 0, 0.24], axes[0, 1])
pymhd.plot_profile(solution, "u_z", [-0.025, 0, 0.16], [0.025, 0, 0.16], axes[1, 1])
figure.savefig("riser.png", dpi=110)
