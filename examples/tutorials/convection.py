"""From a steady state to its onset, its mode and its growth. See docs/tutorials/convection.md."""

from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np

import pymhd

# A liquid metal between a hot plate and a cold one, in a vertical field.
layer = pymhd.Problem(
    pymhd.box([[0, 2], [0, 1]], [6, 4], grading=[1, 2], periodic="x"),
    Re=400,
    Rem=0,
    Ha=10,
    B0=[0, 1],
    heat=pymhd.Heat(diffusivity=0.04, buoyancy=[0, 1]),
    boundaries={"ymin": pymhd.Boundary(temperature=1), "ymax": pymhd.Boundary(temperature=0)},
)
solver = pymhd.Solver(layer, degree=3, threads=1)
print("kinetic energy of the steady state:", solver.solve().summary["kinetic_energy"])

# Is it stable, and what field would make it so?
spectrum = pymhd.spectrum(solver, 5)
onset = pymhd.critical(solver, "Ha")
print(spectrum, onset, sep="\n")

# Disturb it with the leading mode, and watch that grow.
mode = spectrum.modes[0]
in_time = pymhd.Solver(replace(layer, dt=0.5, t_end=40), degree=3, threads=1)
history = in_time.solve(mode.start(1e-3)).history
times = np.array([row["t"] for row in history])
speeds = np.sqrt([row["kinetic_energy"] for row in history])  # the layer's area is 2
early = times <= 5
growth = np.polyfit(times[early], np.log(speeds[early]), 1)[0]
print(f"growth rate in time: {growth:.4f}")

figure, axes = plt.subplots(1, 3, figsize=(13, 3.2), width_ratios=[2, 3, 2], layout="constrained")
pymhd.plot_spectrum(spectrum, axes[0])
pymhd.plot_field(mode.real, "T", axes[1], lines="u").set_title("The leading mode")
axes[2].semilogy(times, speeds, label="time stepping")
axes[2].semilogy(times, 1e-3 * np.exp(mode.eigenvalue.real * times), "--", label=r"$e^{\lambda t}$")
axes[2].set(xlabel="$t$", ylabel="root mean square speed", title="Growth", ylim=(5e-4, 1))
axes[2].legend(frameon=False)
figure.savefig("convection.png", dpi=72)
