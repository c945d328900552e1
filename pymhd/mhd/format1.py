"""Checkpoints of format 1, which releases 0.1.0 and 0.2.0 wrote.

The format does not name its fields. And its BDM velocity has moments inside the cells against the
singular vectors of a matrix. Rounding chose their signs, and their directions where a singular
value repeats, so they depend on the release and the processor. The writer's moments differ from
those against this machine's singular vectors by one orthogonal matrix Q, the same in all cells,
with a block for each singular value.

The state itself tells Q. The right one makes div u vanish, which fixes all of Q but a sign or two
in 3D. With a wrong sign, u jumps more between the cells. The jumps of u and its gradient also fix
what the divergence leaves open in very regular flows. All other unknowns are as in format 2.
"""

from collections.abc import Collection, Iterable, Iterator, Mapping
from functools import partial, reduce
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag, polar

from pymhd.discrete.stored_fields import StoredField, described
from pymhd.discrete.system import System
from pymhd.errors import InputError
from pymhd.fem import elements, polynomials, simplex
from pymhd.fem.assembly.batches import cell_maps
from pymhd.fem.assembly.interpolation import interpolate
from pymhd.fem.quadrature import Rule, gauss_jacobi, rule
from pymhd.fem.reduced import divergence_moments
from pymhd.fem.space import Space
from pymhd.linalg.arrays import Array
from pymhd.linalg.parallel.ranks import Ranks

REPEATED = 1e-9  # singular values closer than this are one; the nearest others are 1e-6 apart
ROUNDING = 1e-11  # relative; a smaller divergence or jump counts as none
# Uncertainties of the velocity, relative to its size.
EXACT = 1e-7  # below the solver's default tolerance
APPROXIMATE = 1e-4  # the most with which it is recovered, with a notice
# Factors by which the divergence, the jumps of u, or those of its gradient must grow. A wrong sign
# raises the jumps of u by about 1.2 on the coarsest meshes, and by far more on others.
EXCLUDES_SIGN = (10, 1.1, np.inf)
EXCLUDES_MACHINE = (10, 2, np.inf)  # over a fit that is itself uncertain, and so may be too good
ITERATIONS = 8  # of each stage of the fit
DAMPING = 0.03  # Tikhonov's, of the entries of Q, in units of the equations' noise
ENTRIES_AT_ONCE = 2**21
CAUSE = "the velocity in a checkpoint of pymhd 0.2.0 or earlier depends on the kind of processor"
REMEDY = (
    "restart from it once with this version and a new output folder, on the kind of machine that "
    "wrote it; any machine reads the new checkpoint"
)


def fields(system: System, degree: int, Rem: float, blocks: Collection[str]) -> list[StoredField]:
    """Return the fields of a state with these blocks. The format names only the one degree."""
    dim = system.mesh.dim
    electric = ("CG", degree, 1) if dim == 2 else ("NED", degree, 3)
    known = [
        StoredField("p", "p", "DG", degree - 1, 1),
        StoredField("u", "u", "CG" if system.continuous else "BDM", degree, dim),
    ]
    if Rem:
        known += [StoredField("E", "EB", *electric), StoredField("B", "EB", "RT", degree, dim)]
    elif dim == 3:
        known.append(StoredField("phi", "phi", "CG", degree, 1))
    if "E0" in blocks:
        known.append(StoredField("E0", "E0", "DG", 0, 1 if dim == 2 else 3))
    # Only its model knows the elements of a block that extends it.
    added = set(blocks) - {field.block for field in known}
    return known + [field for field in described(system.blocks) if field.block in added]


def convert(
    system: System, blocks: Mapping[str, tuple[Space, Array]], times: list[float], release: str
) -> None:
    """Give the blocks' states (state, unknown) the moments of format 2, in place."""
    space, states = blocks["u"]
    element = space.elements["u"]
    if element.family != "BDM" or element.degree == 1:
        return
    if times[:1] == [0] and _restore_initial_velocity(system, space, states[0]):
        states, times = states[1:], times[1:]
    inner = space.entity_unknowns("u", element.dim)
    ranks = system.ranks
    if not ranks.max(states[:, inner].any()):
        return

    # The ranks may run on unlike processors, so the first one decides.
    basis = ranks.broadcast(_singular_basis(element.dim, element.degree - 1, release))
    owned = space.mesh.owners[-1] == ranks.rank
    cells = states[:, space.cell_unknowns["u"][owned]]
    solved = cells[1:] if len(times) > 1 and times[0] == 0 else cells  # u(0) may have a divergence
    equations = [  # a cell enters the first linearly, so a few combinations of cells will do
        _triangular(basis.equations(divergence_moments(element), _compressed(solved, ranks))),
        _compressed(_jumps(space, basis, states, "value"), ranks),
        _compressed(_jumps(space, basis, states, "grad"), ranks),
    ]
    combinations = _compressed(cells, ranks)
    is_at_rest = _is_at_rest(space, states, blocks["p"][1])
    Q = None
    with ranks.agreeing():
        if ranks.rank == 0:
            fit = Fit(basis, equations, combinations)
            Q = _choose(fit, ranks, is_solved=times != [0], is_at_rest=is_at_rest)
    states[:, inner] = states[:, inner] @ ranks.broadcast(Q).T @ basis.vectors


def _is_at_rest(space: Space, states: Array, pressures: Array) -> bool:
    """Whether u is only rounding beside the speed √p, as where the pressure balances a force."""
    mesh = space.mesh
    ranks = space.layout.ranks
    moments = np.abs(states[:, space.cell_unknowns["u"]]).max(axis=(0, 2))
    speeds = moments * simplex.diameter(mesh.corners) / np.abs(mesh.determinants)
    return bool(ranks.max(speeds.max()) <= ROUNDING * np.sqrt(ranks.max(np.abs(pressures).max())))


def _restore_initial_velocity(system: System, space: Space, state: Array) -> bool:
    """Replace a state by the problem's initial velocity, if all that Q leaves alone agrees."""
    element = space.elements["u"]
    initial = np.zeros(space.size)
    data = system.model["u"].initial
    assert data is not None
    interpolate(space, "u", partial(data, t=0.0), initial, cells=space.mesh.is_fluid)
    initial[space.cell_unknowns["u"][~space.mesh.is_fluid]] = 0
    inner = space.entity_unknowns("u", element.dim)

    def invariants(x: Array) -> Array:
        return np.append(np.delete(x, inner), np.linalg.norm(x[inner], axis=1))

    ranks = system.ranks
    difference = ranks.max(np.abs(invariants(initial) - invariants(state)).max())
    is_same = bool(difference <= ROUNDING * ranks.max(np.abs(state).max()))
    if is_same:
        state[inner] = initial[inner]
    return is_same


class SingularBasis(NamedTuple):
    """The functions against which this machine would have taken format 1's inner moments."""

    vectors: Array  # (singular vector, function of format 2): an orthogonal matrix
    sizes: Array  # of Q's blocks

    @property
    def entries(self) -> tuple[Array, ...]:
        """The rows and the columns of the entries in Q's blocks."""
        blocks = np.repeat(np.arange(len(self.sizes)), self.sizes)
        return np.nonzero(blocks[:, None] == blocks)

    def equations(self, functionals: Array, cells: Array) -> Array:
        """Return [A b], such that A q + b are some functionals of u, and q are the entries of Q.

        The functionals are (..., functional, unknown of a cell), and the cells (..., unknown).
        """
        rows, columns = self.entries
        first = cells.shape[-1] - len(self.vectors)
        A = (functionals[..., first:] @ self.vectors.T)[..., rows] * cells[
            ..., None, first + columns
        ]
        b = functionals[..., :first] @ cells[..., :first, None]
        return np.concatenate([A, b], axis=-1).reshape(-1, len(rows) + 1)


def _singular_basis(dim: int, degree: int, release: str) -> SingularBasis:
    """Repeat a release's SVD of Nédélec's functions. The order of every operation matters."""
    points, weights = (_conical_rule if release == "0.1.0" else rule)(dim, 2 * degree)
    x = points.T
    lower = polynomials.values(degree - 1, points)[:, None, None] * np.eye(dim)[..., None]
    lower = lower.reshape(-1, dim, len(points))
    if dim == 3:
        rotations = np.cross(x[None], lower, axis=1)
    else:
        rotations = np.array([-x[1], x[0]]) * lower[:, :1]
    spanning = np.concatenate([lower, rotations]) * weights @ polynomials.values(degree, points).T
    _, values, vectors = np.linalg.svd(spanning.reshape(len(spanning), -1), full_matrices=False)

    span = elements.nedelec(dim, degree).span
    count = len(span)
    ends = 1 + np.flatnonzero(np.diff(values[:count], append=0) < -REPEATED)
    return SingularBasis(vectors[:count] @ span.reshape(count, -1).T, np.diff(ends, prepend=0))


def _conical_rule(dim: int, degree: int) -> Rule:
    """The product of Gauss rules, which release 0.1.0 took at every even degree."""
    if dim == 1:
        return rule(dim, degree)
    base, base_weights = _conical_rule(dim - 1, degree)
    heights, weights = gauss_jacobi(degree // 2 + 1, dim - 1)
    sections = np.kron((1 - heights)[:, None], base)
    points = np.column_stack([sections, np.repeat(heights, len(base))])
    return points, np.kron(weights, base_weights)


def _jumps(space: Space, basis: SingularBasis, states: Array, operator: str) -> Iterator[Array]:
    """Yield the equations that u or its gradient has no jumps, for some facets at a time."""
    mesh = space.mesh
    element = space.elements["u"]
    points, _ = rule(mesh.dim - 1, 2 * element.degree)
    corners = simplex.vertices(mesh.dim)[np.array(simplex.entities(mesh.dim, mesh.dim - 1))]
    traces = np.array([element.tabulate(operator, each) for each in simplex.embed(corners, points)])
    sides, places = mesh.facet_cells

    def values(side: int, facets: Array) -> Array:
        cells = sides[side, facets]
        maps = element.push_forward(operator, *cell_maps(mesh, cells))
        pushed = np.einsum("...bf,fbqi->f...qi", maps, traces[places[side, facets]])
        functionals = pushed.reshape(len(facets), traces[0, ..., 0].size, element.size)
        return basis.equations(functionals, states[:, space.cell_unknowns["u"][cells]])

    in_fluid = ((sides >= 0) & mesh.is_fluid[sides]).all(axis=0)
    facets = np.flatnonzero(in_fluid & (mesh.owners[-2] == space.layout.ranks.rank))
    entries = len(states) * len(facets) * traces[0].size
    for some in np.array_split(facets, 1 + entries // ENTRIES_AT_ONCE):
        yield values(0, some) - values(1, some)


def _compressed(parts: Iterable[Array], ranks: Ranks) -> Array:
    """A few combinations of all the ranks' rows, which give any vector the same norm."""
    mine = reduce(_triangular, parts)
    return _triangular(*ranks.allgather(_triangular(mine)))


def _triangular(*parts: Array) -> Array:
    """The R of the QR factorisation of some rows."""
    return np.asarray(np.linalg.qr(np.vstack(parts), mode="r"))


class Fit:
    """The least-squares problem for Q. Each kind of equation is weighted by one over its noise."""

    def __init__(self, basis: SingularBasis, equations: list[Array], cells: Array) -> None:
        self.entries = basis.entries
        self.sizes = basis.sizes
        self.equations = equations  # for the divergence, the jumps of u, and those of its gradient
        self.identity = np.eye(len(basis.vectors))
        self.moments = cells[:, -len(basis.vectors) :] / np.linalg.norm(cells)  # relative to u

    def residuals(self, Q: Array) -> Array:
        """Return the residual norm of each kind of equation, but no less than its rounding."""
        q = np.append(Q[self.entries], 1)
        norms = [max(np.linalg.norm(R @ q), ROUNDING * np.linalg.norm(R)) for R in self.equations]
        return np.array([norm or 1.0 for norm in norms])

    def admits(self, Q: Array, best: Array, factors: tuple[float, ...]) -> bool:
        """Return whether the residuals of Q are within some factors of those of the best."""
        return bool((self.residuals(Q) < factors * self.residuals(best)).all())

    def adds_divergence(self, Q: Array) -> bool:
        """Return whether Q leaves a plain divergence, and far more than some other matrix does."""
        R = self.equations[0]
        A, b = R[:, :-1], R[:, -1]
        least = np.linalg.norm(A @ np.linalg.lstsq(A, b, rcond=ROUNDING)[0] - b)
        allowed = max(APPROXIMATE * np.linalg.norm(R), EXCLUDES_MACHINE[0] * least)
        return bool(self.residuals(Q)[0] > allowed)

    def size(self, changes: Array) -> float:
        """Return how much some changes (..., row, column) of Q change u together."""
        return float(np.linalg.norm(changes @ self.moments.T))

    def solve(self) -> Array:
        """Return the best Q: first among all block matrices, then by Gauss and Newton's method."""
        rows, columns = self.entries
        units = self.identity[rows, :, None] * self.identity[columns, None]
        zero = np.zeros_like(self.identity)
        noise = np.array([ROUNDING, 1, 1]) * self.residuals(zero)
        for _ in range(ITERATIONS):
            Q = self._step(zero, units, noise, DAMPING)
            noise = self.residuals(Q)
        # Procrustes's problem: the orthogonal matrix that does most nearly the same to this state.
        gram = units.sum(axis=0) * (self.moments.T @ self.moments)  # within the blocks
        Q = self._nearest_orthogonal(Q @ (gram + ROUNDING * self.identity))
        for _ in range(ITERATIONS):
            noise[1:] = self.residuals(Q)[1:]
            Q = self._nearest_orthogonal(self._step(Q, self._tangents(Q), noise))
        return Q

    def uncertainty(self, Q: Array) -> float:
        """Return how far u may move, by rotations or signs, before the equations object."""
        tangents = self._tangents(Q)
        A, _ = self._linearised(Q, tangents, self.residuals(Q))
        rotations = np.tensordot(np.linalg.pinv(A, rcond=0).T, tangents, 1)
        flipped = [Q - 2 * row[:, None] * Q for row in self.identity]
        doubtful = [each - Q for each in flipped if self.admits(each, Q, EXCLUDES_SIGN)]
        return self.size(np.array([*rotations, *doubtful]))

    def _step(self, Q: Array, directions: Array, noise: Array, damping: float = 1) -> Array:
        A, b = self._linearised(Q, directions, noise, damping)
        return Q - np.tensordot(np.linalg.lstsq(A, b, rcond=0)[0], directions, 1)

    def _linearised(
        self, Q: Array, directions: Array, noise: Array, damping: float = 1
    ) -> tuple[Array, Array]:
        """The weighted equations for a step along some directions. The last ones keep it short."""
        weighted = np.vstack([R / each for R, each in zip(self.equations, noise, strict=True)])
        rows, columns = self.entries
        A = weighted[:, :-1] @ directions[:, rows, columns].T
        b = weighted @ np.append(Q[rows, columns], 1)
        count = len(directions)
        return np.vstack([A, damping * np.eye(count)]), np.append(b, np.zeros(count))

    def _tangents(self, Q: Array) -> Array:
        """The derivatives of Q by a rotation in each plane within a block."""
        rows, columns = self.entries
        above = rows < columns
        units = self.identity[rows[above], :, None] * self.identity[columns[above], None]
        return (units - units.swapaxes(1, 2)) @ Q

    def _nearest_orthogonal(self, Q: Array) -> Array:
        blocks = np.split(Q[self.entries], np.cumsum(self.sizes**2)[:-1])
        squares = [
            block.reshape(size, size) for block, size in zip(blocks, self.sizes, strict=True)
        ]
        return block_diag(*[polar(square)[0] for square in squares])


def _choose(fit: Fit, ranks: Ranks, is_solved: bool, is_at_rest: bool) -> Array:
    """The writer's Q, which is the identity if it ran on this kind of machine."""
    best = fit.solve()
    uncertainty = fit.uncertainty(best)
    distance = fit.size(best - fit.identity)
    if uncertainty <= EXACT or is_at_rest:
        return fit.identity if distance <= max(EXACT, uncertainty) else best
    is_excluded = is_solved and fit.adds_divergence(fit.identity)
    if not is_excluded and fit.admits(fit.identity, best, EXCLUDES_MACHINE):
        ranks.notice(
            f"{CAUSE}, and this state does not prove which kind wrote it. If it was not this kind, "
            f"u may be off by {uncertainty + distance:.0e} of its size; in that case {REMEDY}"
        )
        return fit.identity
    if uncertainty <= APPROXIMATE:
        ranks.notice(
            f"{CAUSE}, and this one is from another kind. Its u is recovered only to about "
            f"{uncertainty:.0e} of its size. To have it whole, {REMEDY}"
        )
        return best
    raise InputError(
        f"{CAUSE}. This one seems to be from another kind, and its velocity does not show enough "
        f"to recover it; {REMEDY}"
    )
