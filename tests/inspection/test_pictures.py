import io

import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure

from pymhd import InputError, Solver
from pymhd.inspection import Matrices, plot_basis, plot_sparsity, plot_spectrum, plot_star
from pymhd.problems import ldc2d, ldc3d

pyplot.switch_backend("agg")


def drawn(ax):
    ax.figure.savefig(io.BytesIO(), dpi=40)
    pyplot.close(ax.figure)
    return ax


@pytest.fixture(scope="module")
def solver():
    return Solver(ldc2d(base=2, levels=1), threads=1)


def test_sparsity_labels_every_block(solver):
    ax = Figure().subplots()
    assert drawn(plot_sparsity(Matrices(solver), ax)) is ax and len(ax.texts) == 10


@pytest.mark.parametrize(
    ("family", "degree", "dim", "size"),
    [("CG", 1, 2, 3), ("DG", 0, 2, 1), ("bdm", 1, 2, 6), ("NED", 1, 3, 6), ("CG", 1, 3, 4)],
)
def test_a_basis_has_a_panel_for_each_function(family, degree, dim, size):
    assert len(drawn(plot_basis(family, degree, dim)).child_axes) == size


def test_a_star_shows_its_unknowns(solver):
    def legend(ax):
        return [text.get_text() for text in drawn(ax).get_legend().get_texts()]

    assert legend(plot_star(solver, "EB")) == ["$E$: 9 unknowns", "$B$: 32 unknowns"]
    assert legend(plot_star(solver, "u", (0.25, 0.25))) == ["$u$: 24 unknowns"]
    assert legend(plot_star(Solver(ldc3d(base=2, levels=0), threads=1))) == ["$u$: 360 unknowns"]


def test_the_spectrum_gathers_at_one():
    matrices = Matrices(Solver(ldc2d(base=1, levels=1, Re=1, Rem=1, S=1), threads=1))
    x, y = drawn(plot_spectrum(matrices)).collections[0].get_offsets().T
    assert len(x) == len(matrices.state) and (abs(x + 1j * y - 1) > 0.9).sum() == 1


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda: plot_spectrum(Matrices(Solver(ldc2d(base=5, levels=1), threads=1))), "too many"),
        (
            lambda: plot_spectrum(
                Matrices(Solver(ldc2d(base=2, levels=1), solver="paper", threads=1))
            ),
            "not linear",
        ),
        (lambda: plot_basis("Hermite"), "unknown element family"),
        (lambda: plot_basis("RT", 0), "degree"),
        (lambda: plot_star(Solver(ldc2d(base=2, levels=0), threads=1), point=(3, 0)), "point"),
    ],
)
def test_what_cannot_be_drawn_is_refused(draw, message):
    with pytest.raises(InputError, match=message):
        draw()


def test_a_star_in_3d_takes_the_place_of_an_empty_subplot():
    solver = Solver(ldc3d(base=2, levels=0), threads=1)
    left, right = Figure().subplots(1, 2)
    ax = drawn(plot_star(solver, "EB", ax=left))
    assert (ax.name, ax.figure.axes) == ("3d", [right, ax])
    assert len(ax.collections[0].get_paths()) == 24  # the faces around a vertex of Kuhn's mesh
    right.plot([0, 1])
    with pytest.raises(InputError, match="projection"):
        plot_star(solver, ax=right)
