#!/usr/bin/env python3
"""The discrete problem of docs/method.md in NGSolve, solved by Newton with a sparse direct solver.

It shares no code with pymhd, so it serves as the oracle for values and as the direct-solver
peer for timings. Needs `pip install ngsolve scipy`; `--inverse pardiso` also needs `pypardiso`.

    python ngsolve_mhd.py ldc2d --base 8 --levels 1 --re 1 100 --rem 1 10 --s 1 10

Lists are walked together, each solve starting from the last; one JSON line per solve or step.
"""

import argparse
import json
import resource
import time

import meshes
import netgen.meshing as netgen
import ngsolve as ng
import numpy as np
import scipy.sparse as sp
from ngsolve import CF, Grad, IfPos, InnerProduct, div, ds, dx
from scipy.sparse.linalg import LinearOperator, gmres, splu


def to_ngsolve(points, cells, name_of=lambda centre: "wall", period=None):
    """Build an NGSolve mesh; `name_of` names a boundary facet from its centre."""
    dim = points.shape[1]
    cells = cells.copy()
    flip = (meshes.signed_volumes(points, cells) < 0) == (dim == 2)
    cells[flip, :2] = cells[flip, 1::-1]
    mesh = netgen.Mesh(dim=dim)
    mesh.AddPoints(np.ascontiguousarray(np.pad(points, ((0, 0), (0, 3 - dim)))))
    mesh.AddElements(dim, mesh.AddRegion("fluid", dim=dim), cells.astype(np.int32), base=0)
    facets = meshes.boundary_facets(cells)
    names = np.array([name_of(c) for c in points[facets].mean(axis=1)])
    for name in sorted(set(names)):
        region = mesh.AddRegion(str(name), dim=dim - 1)
        mesh.AddElements(dim - 1, region, facets[names == name].astype(np.int32), base=0)
    if period:
        sides = [np.flatnonzero(np.isclose(points[:, 0], x)) for x in period]
        for a, b in zip(*(s[np.argsort(points[s, 1])] for s in sides), strict=True):
            mesh.AddPointIdentification(
                int(a) + 1, int(b) + 1, 1, netgen.IdentificationType.PERIODIC
            )
    return ng.Mesh(mesh)


def cross(a, b):
    """Cross product, with a scalar standing for an out-of-plane vector in 2D."""
    if a.dim == 3:
        return ng.Cross(a, b)
    return a[0] * b[1] - a[1] * b[0] if b.dim == 2 else CF((a[1] * b, -a[0] * b))


def curl(e):
    return ng.curl(e) if e.dim == 3 else CF((ng.grad(e)[1], -ng.grad(e)[0]))


def to_scipy(matrix):
    values, columns, rows = matrix.CSR()
    return sp.csr_array(
        (np.array(values), np.array(columns), np.array(rows, dtype=np.int64)), shape=matrix.shape
    )


class Mhd:
    """Spaces, state and operators. `walls` names the Dirichlet boundary for the velocity."""

    def __init__(
        self,
        mesh,
        velocity,
        *,
        degree=2,
        gamma=1e4,
        sigma=None,
        mu=1.5e-3,
        walls="wall",
        outflow=None,
        magnetic="wall",
        periodic=False,
    ):
        self.mesh, k, dim = mesh, degree, mesh.dim
        wrap = ng.Periodic if periodic else lambda space: space
        electric = (
            ng.H1(mesh, order=k, dirichlet=magnetic)
            if dim == 2
            else ng.HCurl(mesh, order=k, type1=True, dirichlet=magnetic)
        )
        self.spaces = [
            wrap(ng.HDiv(mesh, order=k, dirichlet=walls)),
            ng.L2(mesh, order=k - 1),
            wrap(electric),
            wrap(ng.HDiv(mesh, order=k - 1, RT=k > 1, dirichlet=magnetic)),
        ]
        # Only the velocity block couples neighbouring cells;
        # NGSolve's rectangular forms crash on `dgjumps`.
        self.coupled = wrap(ng.HDiv(mesh, order=k, dgjumps=True))
        self.fields = self.u, self.p, self.e, self.b = [ng.GridFunction(s) for s in self.spaces]
        self.offsets = np.cumsum([0, *(s.ndof for s in self.spaces)])
        self.free = np.concatenate([np.array(list(s.FreeDofs())) for s in self.spaces])
        self.enclosed, self.gamma = outflow is None, gamma
        self.re, self.rem, self.s, self.rate = (ng.Parameter(x) for x in (1, 1, 1, 0))
        self._define(
            velocity, k, gamma, max(6, 3 * k * k) if sigma is None else sigma, mu, walls, outflow
        )

    def _facet_sizes(self):
        """Per facet: the mean of |F|/|K| over its cells, and its diameter."""
        mesh, dim = self.mesh, self.mesh.dim
        points = mesh.ngmesh.Coordinates()[:, :dim]
        corners = points[[[v.nr for v in f.vertices] for f in mesh.facets]]
        spans = corners[:, 1:] - corners[:, :1]
        area = np.sqrt(np.linalg.det(spans @ spans.transpose(0, 2, 1))) / (dim - 1)
        volume = np.array(ng.Integrate(CF(1), mesh, element_wise=True))
        cell_facets = np.array([[f.nr for f in cell.facets] for cell in mesh.Elements()]).ravel()
        mean = np.bincount(cell_facets, np.repeat(1 / volume, dim + 1)) / np.bincount(cell_facets)
        diameter = np.linalg.norm(corners[:, :, None] - corners[:, None], axis=-1).max(axis=(1, 2))
        sizes = [ng.GridFunction(ng.FacetFESpace(mesh, order=0)) for _ in range(2)]
        sizes[0].vec.FV().NumPy()[:], sizes[1].vec.FV().NumPy()[:] = area * mean, diameter
        return sizes

    def _define(self, g, k, gamma, sigma, mu, walls, outflow):
        (u, v), (p, q), (e, f), (b, c) = (s.TnT() for s in self.spaces)
        w, en, bn = self.u, self.e, self.b
        nu, eta, s = 1 / self.re, 1 / self.rem, self.s
        n = ng.specialcf.normal(self.mesh.dim)
        inverse_h, diameter = self._facet_sizes()
        cell = dx(intrules={shape: ng.IntegrationRule(shape, 4 * k) for shape in (ng.TRIG, ng.TET)})
        inner, linear = dx(skeleton=True, bonus_intorder=k), dx(skeleton=True)
        wall = ds(skeleton=True, definedon=self.mesh.Boundaries(walls), bonus_intorder=2 * k)

        def strain(a):
            return ng.Sym(Grad(a))

        def jump(a):
            return a - a.Other()

        def traction(a):
            return (strain(a) + strain(a.Other())) * n

        def grad_jump(a):
            return Grad(a) - Grad(a.Other())

        def upwind(here, there):
            return IfPos(w * n, here, there)

        momentum = (
            (
                self.rate * u * v
                + 2 * nu * InnerProduct(strain(u), strain(v))
                + gamma * div(u) * div(v)
            )
            * dx
            + (s * (cross(u, bn) * cross(v, bn)) - (Grad(v) * w) * u) * cell
            + (
                nu
                * (
                    sigma * inverse_h * jump(u) * jump(v)
                    - traction(u) * jump(v)
                    - traction(v) * jump(u)
                )
                + mu * diameter**2 * InnerProduct(grad_jump(u), grad_jump(v))
            )
            * linear
            + (w * n) * (upwind(u, u.Other()) * jump(v)) * inner
            + (
                nu * (sigma * inverse_h * u * v - 2 * (strain(u) * n) * v - 2 * (strain(v) * n) * u)
                + upwind(w * n, 0) * (u * v)
            )
            * wall
        )
        reaction = (
            -(Grad(v) * u) * w * cell
            + (u * n) * (upwind(w, w.Other()) * jump(v)) * inner
            + (u * n) * (upwind(w, g) * v) * wall
        )
        if outflow:
            outlet = ds(
                skeleton=True, definedon=self.mesh.Boundaries(outflow), bonus_intorder=2 * k
            )
            momentum += ((w * n) * (u * v) - nu * (Grad(u).trans * n) * v) * outlet
            reaction += (u * n) * (w * v) * outlet
        self.load = ng.LinearForm(
            (
                nu * (sigma * inverse_h * g * v - 2 * (strain(v) * n) * g)
                - upwind(0, w * n) * (g * v)
            )
            * wall
        )

        # `lagged` applied to the state is the residual; `lagged + extra` is the Jacobian.
        self.lagged = self._blocks(
            {
                (0, 0): momentum,
                (0, 1): -p * div(v) * dx,
                (1, 0): -div(u) * q * dx,
                (0, 2): s * cross(bn, e) * v * cell,
                (2, 0): cross(u, bn) * f * cell,
                (2, 2): e * f * cell,
                (2, 3): -eta * b * curl(f) * cell,
                (3, 2): curl(e) * c * cell,
                (3, 3): (self.rate * b * c + eta * div(b) * div(c)) * cell,
            }
        )
        self.extra = self._blocks(
            {
                (0, 0): reaction,
                (2, 3): cross(w, b) * f * cell,
                (0, 3): s * (cross(b, en + cross(w, bn)) + cross(bn, cross(w, b))) * v * cell,
            }
        )
        self.mass = self.assemble(self._blocks({(0, 0): u * v * cell, (3, 3): b * c * cell}))
        self.l2 = self.mass + self.assemble(
            self._blocks({(1, 1): p * q * cell, (2, 2): e * f * cell})
        )

    def _blocks(self, integrals):
        forms = {}
        for (i, j), integral in integrals.items():
            test, trial = self.spaces[i], self.spaces[j]
            forms[i, j] = (
                ng.BilinearForm(test if i else self.coupled)
                if i == j
                else ng.BilinearForm(trialspace=trial, testspace=test)
            )
            forms[i, j] += integral.Compile()
        return forms

    def assemble(self, forms):
        sizes = np.diff(self.offsets)
        matrix = sp.block_array(
            [
                [
                    to_scipy(forms[i, j].Assemble().mat)
                    if (i, j) in forms
                    else sp.csr_array((sizes[i], sizes[j]))
                    for j in range(4)
                ]
                for i in range(4)
            ],
            format="csr",
        )
        matrix.eliminate_zeros()
        return matrix

    @property
    def state(self):
        return np.concatenate([field.vec.FV().NumPy() for field in self.fields])

    @state.setter
    def state(self, values):
        for field, part in zip(self.fields, np.split(values, self.offsets[1:-1]), strict=True):
            field.vec.FV().NumPy()[:] = part

    def linearize(self, source=0.0):
        """The residual and the Jacobian at the current state."""
        lagged = self.assemble(self.lagged)
        residual = lagged @ self.state - source
        residual[: self.offsets[1]] -= self.load.Assemble().vec.FV().NumPy()
        return residual, lagged + self.assemble(self.extra)

    def solve(self, factor, jacobian, rhs):
        """Factor the (u, E, B) block; a few GMRES steps recover the pressure and full accuracy.

        With a large gamma this is both faster and safer than factoring the saddle-point matrix.
        The small mass shift on B spares the factorisation its zero pivots.
        """
        pressure = np.arange(*self.offsets[1:3])
        rest = np.setdiff1d(np.flatnonzero(self.free), pressure)
        shift = (
            1e-3 / self.rem.Get() * (np.arange(len(rhs)) >= self.offsets[3]) * self.l2.diagonal()
        )
        inverse = factor(sp.csr_matrix((jacobian + sp.diags_array(shift))[rest][:, rest]))
        schur = -self.l2.diagonal()[pressure] / (
            self.gamma + 1 / self.re.Get()
        )  # the L2 basis is orthogonal

        def precondition(r):
            x = np.zeros(len(r))
            x[pressure] = r[pressure] / schur
            x[rest] = inverse((r - jacobian @ x)[rest])
            return x

        operator = LinearOperator(
            jacobian.shape, lambda r: self.free * (jacobian @ precondition(r)), dtype=float
        )
        return precondition(
            gmres(operator, self.free * rhs, rtol=1e-7, atol=1e-12, restart=12, maxiter=1)[0]
        )

    def newton(self, factor, source=0.0, tolerance=1e-7):
        """Iterate until the L2 norm of the update of u and B is below `tolerance`."""
        seconds = []
        while len(seconds) < 15:
            residual, jacobian = self.linearize(source)
            start = time.process_time()
            update = self.solve(factor, jacobian, -residual)
            seconds.append(time.process_time() - start)
            self.state = self.state + update
            size = np.sqrt(update @ self.mass @ update)
            if size < tolerance:
                return {
                    "newton": len(seconds),
                    "cpu_seconds_per_linear_solve": round(min(seconds), 3),
                }
            if not size < 1e3:
                break
        raise RuntimeError("Newton did not converge")

    def values(self):
        def integral(f):
            return ng.Integrate(f, self.mesh, order=8)

        p = self.p - integral(self.p) / integral(CF(1)) if self.enclosed else self.p
        return {
            "dofs": int(self.offsets[-1]),
            "kinetic_energy": integral(self.u * self.u) / 2,
            "magnetic_energy": integral(self.b * self.b) / 2,
            "l2_p": integral(p * p) ** 0.5,
            "l2_E": integral(self.e * self.e) ** 0.5,
            "div_u": integral(div(self.u) ** 2) ** 0.5,
            "div_B": integral(div(self.b) ** 2) ** 0.5,
        }


def direct_solver(name):
    """A function from a CSR matrix to a function that solves with it."""
    if name == "pardiso":
        import pypardiso

        return pypardiso.factorized
    return lambda a: (
        splu(a.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}).solve
    )


def cavity(points, cells, **options):
    dim = points.shape[1]
    axes = np.eye(dim)
    lid = IfPos(ng.specialcf.normal(dim)[1] - 0.5, 1, 0) * CF(tuple(axes[0]))
    mhd = Mhd(to_ngsolve(points, cells), lid, **options)
    mhd.b.Set(CF(tuple(axes[1])))
    return mhd


def cavity_mesh(dim, base, levels):
    mesh = meshes.crossed(base) if dim == 2 else meshes.kuhn(base)
    for _ in range(levels):
        mesh = meshes.refine(*mesh)
    return mesh


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("problem", choices=["ldc2d", "ldc3d"])
    for name, default in ("base", 8), ("levels", 1), ("degree", 2), ("steps", 0), ("threads", 1):
        parser.add_argument(f"--{name}", type=int, default=default)
    for name in "re", "rem", "s":
        parser.add_argument(f"--{name}", type=float, nargs="+", default=[1.0])
    for name, default in ("gamma", 1e4), ("sigma", None), ("mu", 1.5e-3), ("dt", 0.01):
        parser.add_argument(f"--{name}", type=float, default=default)
    parser.add_argument("--inverse", choices=["superlu", "pardiso"], default="superlu")
    args = parser.parse_args()

    ng.SetNumThreads(args.threads)
    ng.SetHeapSize(200_000_000)
    factor = direct_solver(args.inverse)
    with ng.TaskManager():
        mhd = cavity(
            *cavity_mesh(int(args.problem[3]), args.base, args.levels),
            degree=args.degree,
            gamma=args.gamma,
            sigma=args.sigma,
            mu=args.mu,
        )
        mhd.rate.Set(1 / args.dt if args.steps else 0)
        for re, rem, s in np.broadcast(args.re, args.rem, args.s):
            mhd.re.Set(re), mhd.rem.Set(rem), mhd.s.Set(s)
            for step in range(1, args.steps + 1) or [0]:  # implicit Euler if --steps is given
                history = mhd.mass @ mhd.state / args.dt if step else 0.0
                counts = mhd.newton(factor, history)
                peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024
                print(
                    json.dumps(
                        {
                            "re": re,
                            "rem": rem,
                            "s": s,
                            "t": step * args.dt,
                            **mhd.values(),
                            **counts,
                            "peak_mb": peak,
                        }
                    ),
                    flush=True,
                )


if __name__ == "__main__":
    main()
