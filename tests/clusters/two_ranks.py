"""The cases that need two ranks, as one job. Rank 0 prints what each rank found, as JSON."""

import json
import signal
import sys
import time
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
from mpi4py import MPI
from mpi4py.util import pkl5

import pymhd
from pymhd.errors import Interrupted
from pymhd.linalg import memory
from pymhd.linalg.direct import multifrontal
from pymhd.linalg.parallel.ranks import Ranks
from pymhd.solve.continuation import Continuation

RANK = MPI.COMM_WORLD.rank
FOLDER = Path(sys.argv[1])
CAVITY = pymhd.problems.ldc2d(base=2, levels=1, Re=1)


def outcome(action, *arguments, **keywords):
    try:
        action(*arguments, **keywords)
    except (pymhd.InputError, Interrupted) as error:
        return str(error)
    return "done"


def mismatches():
    lid = {"ymax": pymhd.Boundary(velocity=lambda x: [1 + RANK * x, 0])}
    other = replace(CAVITY, Re=1 + RANK)
    push = pymhd.Term(lambda v, y: (2 + RANK) * y * v.value[0])
    return {
        "terms": outcome(pymhd.Solver, replace(CAVITY, terms=[push])),
        "Re": outcome(pymhd.Solver, other),
        "boundaries": outcome(pymhd.Solver, replace(CAVITY, boundaries=lid)),
        "tolerance": outcome(pymhd.Solver, CAVITY, tolerance=1e-6 / (1 + RANK)),
        "folder": outcome(pymhd.record, pymhd.Solver(CAVITY), FOLDER / str(RANK)),
        "threads": outcome(pymhd.Solver, CAVITY, threads=1 + RANK),
        "farm": outcome(pymhd.Solver, other, comm=MPI.COMM_SELF),
    }


def large_objects():
    """An MPI whose plain pickles fail, and which sends no more than 1 kB in a block."""

    class Limited(MPI.Intracomm):
        gather = bcast = alltoall = None

    pkl5._bigmpi.blocksize, usual = 2**10, pkl5._bigmpi.blocksize
    ranks = Ranks(Limited(MPI.COMM_WORLD))
    mine = np.full(10_001, RANK + 1.0)
    received = ranks.gather(mine), [ranks.broadcast(mine)], ranks.alltoall([mine, 10 * mine])
    pkl5._bigmpi.blocksize = usual
    return [[part.sum() / len(mine) for part in parts] for parts in received]


def limits():
    """The bytes that each rank needs are found from the refusals, to 10%."""
    usual = memory._private_bytes, memory.control_groups.free_bytes
    sizes = (1e5 * 1.1 ** np.arange(60)).tolist()
    least = {}
    for size in sizes:
        memory._private_bytes = lambda size=size: size
        with suppress(pymhd.InputError):
            least["process"] = pymhd.Solver(CAVITY) and size
            break
    memory._private_bytes = usual[0]
    for size in sizes:
        memory.control_groups.free_bytes = lambda _, size=size: size
        with suppress(pymhd.InputError):
            least["job"] = pymhd.Solver(CAVITY) and size
            break
    memory.control_groups.free_bytes = usual[1]
    return least


def stopped_in_a_step():
    """Only the last rank has the signal, in the first iteration of the third step."""
    late = []

    def monitor(progress):
        if progress.t > 0.25:
            late.append(progress.iteration)
            if RANK == 1:
                signal.raise_signal(signal.SIGUSR1)

    solver = pymhd.Solver(replace(CAVITY, dt=0.1, t_end=1), monitor=monitor)
    return [outcome(pymhd.record, solver, FOLDER / "transient"), late]


def stopped_on_the_way():
    def advance(continuation, newton):
        usual(continuation, newton)
        signal.raise_signal(signal.SIGTERM)

    usual, Continuation._advance = Continuation._advance, advance
    found = outcome(pymhd.record, pymhd.Solver(CAVITY), FOLDER / "steady")
    Continuation._advance = usual
    return found


def stopped_in_a_factorisation():
    def endless(*arguments):
        signal.raise_signal(signal.SIGTERM)
        while not arguments[-1].abandoned[0]:
            time.sleep(0.01)

    multifrontal.INTERRUPTIBLE = 0
    solver = pymhd.Solver(CAVITY)
    multifrontal._factorise = endless
    return outcome(pymhd.record, solver, FOLDER / "factorising")


CASES = [
    mismatches,
    large_objects,
    limits,
    stopped_in_a_step,
    stopped_on_the_way,
    stopped_in_a_factorisation,
]
found = {case.__name__: MPI.COMM_WORLD.gather(case()) for case in CASES}
if RANK == 0:
    print(json.dumps(found))
