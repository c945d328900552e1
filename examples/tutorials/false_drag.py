"""The false drag of the pointwise current. See docs/tutorials/false-drag.md."""

import matplotlib.pyplot as plt

import pymhd

# At Re = Rem = 3000 the Orszag–Tang vortex is nearly ideal, and loses almost no energy.
vortex = pymhd.problems.orszag_tang(base=6, levels=0, Re=3000, Rem=3000, dt=0.04, t_end=0.4)
energies = {}
figure, axes = plt.subplots(1, 3, figsize=(11, 3.2), layout="constrained")
for current, ax in zip(["pointwise", "projected"], axes, strict=False):
    solution = pymhd.Solver(vortex, current=current, threads=1).solve()
    times = [row["t"] for row in solution.history]
    energies[current] = [row["kinetic_energy"] + row["magnetic_energy"] for row in solution.history]
    lost = 1 - energies[current][-1] / energies[current][0]
    print(f"{current}: {lost:.1%} of the energy is lost")

    pymhd.plot_field(solution, "j", ax=ax).set_title(f"the {current} current")
    axes[-1].plot(times, energies[current], "o-", label=current)

axes[-1].set(xlabel="$t$", ylabel="kinetic + magnetic energy")
axes[-1].legend(frameon=False)
figure.savefig("false-drag.png", dpi=72)
