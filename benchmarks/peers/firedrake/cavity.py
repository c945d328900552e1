#!/usr/bin/env python3
"""Stationary MHD lid-driven cavity in Firedrake, solved as in Laakmann, Farrell and Mitchell.

    python cavity.py --dim 2 --base 16 --levels 2 --re 1 500

Parameter lists are walked together, each solve starting from the last. One JSON line describes
the last solve. Unrecognised arguments go to PETSc (for example -ksp_monitor or -log_view).
"""

import argparse
import json
import os
import resource
import sys
import time
from itertools import pairwise

parser = argparse.ArgumentParser(
    description=__doc__, formatter_class=argparse.RawTextHelpFormatter, allow_abbrev=False
)
for name, default in ("dim", 2), ("base", 8), ("levels", 1):
    parser.add_argument(f"--{name}", type=int, default=default)
for name in "re", "rem", "s":
    parser.add_argument(f"--{name}", type=float, nargs="+", default=[1.0])
for name, default in ("gamma", 1e4), ("sigma", 12.0), ("atol", 1e-6):
    parser.add_argument(f"--{name}", type=float, default=default)
parser.add_argument("--smoother", choices=["tinyasm", "patch"], default="tinyasm")
parser.add_argument("--transfer", choices=["aij", "matfree"], default="aij")
parser.add_argument(
    "--again", action="store_true", help="repeat the last solve, with one-off set-up already paid"
)
args, sys.argv[1:] = parser.parse_known_args()
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

import firedrake as fd  # noqa: E402  (reads sys.argv and the environment)
import numpy as np  # noqa: E402
from firedrake import avg, curl, div, dot, dS, ds, dx, grad, inner, jump, sym  # noqa: E402

Re, Rem, S = (fd.Constant(1.0) for _ in range(3))


def cross(a, b):
    return fd.cross(a, b) if args.dim == 3 else a[0] * b[1] - a[1] * b[0]


def residual(z):
    mesh = z.function_space().mesh().unique()
    (u, p, E, B), (v, q, F, C) = fd.split(z), fd.TestFunctions(z.function_space())
    n, penalty = fd.FacetNormal(mesh), args.sigma * fd.FacetArea(mesh) / fd.CellVolume(mesh)
    slip = u - fd.conditional(n[1] > 0.5, 1, 0) * fd.unit_vector(0, args.dim)
    flux = dot(u, n)("+")

    def strain(a):
        return 2 * sym(grad(a))

    viscous = (
        inner(strain(u), grad(v)) / Re * dx(degree=2)
        + (
            avg(penalty) * dot(jump(u), jump(v))
            - dot(avg(strain(u)) * n("+"), jump(v))
            - dot(avg(strain(v)) * n("+"), jump(u))
        )
        / Re
        * dS(degree=4)
        + (penalty * dot(slip, v) - dot(strain(u) * n, v) - dot(strain(v) * n, slip))
        / Re
        * ds(degree=4)
    )
    # u.n = 0 on the walls, so advection has no boundary term.
    advection = -dot(grad(v) * u, u) * dx(degree=5) + flux * dot(
        fd.conditional(flux > 0, u("+"), u("-")), jump(v)
    ) * dS(degree=6)
    constraint = (args.gamma * div(u) * div(v) - p * div(v) - div(u) * q) * dx(degree=2)
    coupling = S * inner(cross(u, B), cross(v, B)) * dx(degree=8) + (
        S * inner(E, cross(v, B)) + inner(cross(u, B), F)
    ) * dx(degree=6)
    maxwell = (inner(E, F) + dot(curl(E), C) + (div(B) * div(C) - dot(B, curl(F))) / Rem) * dx(
        degree=4
    )
    return viscous + advection + constraint + coupling + maxwell


class PressureMass(fd.AuxiliaryOperatorPC):
    """Schur complement of the augmented flow block: diagonal in the orthogonal pressure basis."""

    def form(self, pc, q, p):
        return -p * q / (args.gamma + 1 / Re) * dx, None


def options():
    lu = {
        "ksp_type": "preonly",
        "pc_type": "lu",
        "pc_factor_mat_solver_type": "mumps",
        "mat_mumps_icntl_14": 200,
    }
    star = {
        "tinyasm": {"pc_python_type": "firedrake.ASMStarPC", "pc_star_backend": "tinyasm"},
        "patch": {
            "pc_python_type": "firedrake.PatchPC",
            "patch_sub_ksp_type": "preonly",
            "patch_sub_pc_type": "lu",
            "patch_pc_patch": {
                "construct_type": "star",
                "construct_dim": 0,
                "save_operators": True,
                "sub_mat_type": "seqdense",
                "dense_inverse": True,
                "precompute_element_tensors": True,
            },
        },
    }[args.smoother]

    def fgmres(steps):
        return {"ksp_type": "fgmres", "ksp_max_it": steps, "ksp_convergence_test": "skip"}

    multigrid = (
        {
            "pc_type": "mg",
            "pc_mg_type": "full",
            "mg_coarse": lu,
            "mg_levels": {**fgmres(6), "pc_type": "python", **star},
        }
        if args.levels
        else lu
    )
    flow = {
        "pc_type": "fieldsplit",
        "pc_fieldsplit_type": "schur",
        "pc_fieldsplit_schur_fact_type": "upper",
        "fieldsplit_0": {**multigrid, "ksp_type": "preonly"},
        "fieldsplit_1": {
            "ksp_type": "preonly",
            "pc_type": "python",
            "aux_pc_type": "jacobi",
            "pc_python_type": f"{__name__}.PressureMass",
        },
    }
    # Solving for (E, B) and then for (u, p) is the upper triangular preconditioner with (u, p)
    # first; the paper's approximate Schur complement is the (E, B) block of the Jacobian itself.
    return {
        "snes_type": "newtonls",
        "snes_linesearch_type": "basic",
        "snes_max_it": 15,
        "snes_rtol": 1e-10,
        "snes_atol": args.atol,
        "snes_stol": 0,
        "mat_type": "aij",
        "ksp_type": "fgmres",
        "ksp_rtol": 1e-7,
        "ksp_atol": args.atol / 10,
        "ksp_max_it": 50,
        "ksp_gmres_restart": 50,
        "pc_type": "fieldsplit",
        "pc_fieldsplit_type": "multiplicative",
        "pc_fieldsplit_0_fields": "2,3",
        "fieldsplit_0": {**multigrid, **fgmres(2)},
        "pc_fieldsplit_1_fields": "0,1",
        "fieldsplit_1": {**flow, **fgmres(2)},
    }


def main():
    n = args.base
    coarse = (
        fd.UnitSquareMesh(n, n, diagonal="crossed") if args.dim == 2 else fd.UnitCubeMesh(n, n, n)
    )
    mesh = fd.MeshHierarchy(coarse, args.levels)[-1]
    Z = fd.MixedFunctionSpace(
        [
            fd.FunctionSpace(mesh, "BDM", 2),
            fd.FunctionSpace(mesh, "DG", 1, variant="integral"),
            fd.FunctionSpace(mesh, "CG" if args.dim == 2 else "N1curl", 2),
            fd.FunctionSpace(mesh, "RT", 2),
        ]
    )
    z, background = fd.Function(Z), fd.Constant(np.eye(args.dim)[1])
    u, _, _, B = z.subfunctions
    B.interpolate(background)
    bcs = [
        fd.DirichletBC(Z.sub(i), value, "on_boundary")
        for i, value in ((0, 0), (2, 0), (3, background))
    ]
    solver = fd.NonlinearVariationalSolver(
        fd.NonlinearVariationalProblem(residual(z), z, bcs),
        solver_parameters=options(),
        options_prefix="",
    )
    solver.set_transfer_manager(fd.TransferManager(mat_type=args.transfer))
    ticks = []
    solver.snes.ksp.setMonitor(lambda ksp, step, norm: ticks.append((step, time.process_time())))

    def timed_solve():
        ticks.clear()
        start = time.process_time()
        solver.solve()
        return round(time.process_time() - start, 2)

    for re, rem, s in np.broadcast(args.re, args.rem, args.s):
        Re.assign(re), Rem.assign(rem), S.assign(s)
        guess = z.copy(deepcopy=True)
        seconds = timed_solve()

    # The first iteration of each linear solve also sets the preconditioner up, so it is left out.
    steps = [now - before for (_, before), (step, now) in pairwise(ticks) if step > 1]

    def square(f):
        return fd.assemble(inner(f, f) * dx)

    record = {
        **vars(args),
        "re": re,
        "rem": rem,
        "s": s,
        "dofs": Z.dim(),
        "newton": solver.snes.getIterationNumber(),
        "outer": solver.snes.getLinearSolveIterations(),
        "residual": solver.snes.getFunctionNorm(),
        "kinetic_energy": square(u) / 2,
        "magnetic_energy": square(B) / 2,
        "div_u": square(div(u)) ** 0.5,
        "div_B": square(div(B)) ** 0.5,
        "cpu_solve": seconds,
        "cpu_per_outer": round(np.median(steps), 3) if steps else None,
        "cpu_process": round(time.process_time(), 2),
        "peak_mb": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024,
    }
    if args.again:
        z.assign(guess)
        record["cpu_solve_again"] = timed_solve()
    print(json.dumps(record), flush=True)


if __name__ == "__main__":
    main()
