"""Compiling side by side.

This writes the list of the usual kernels anew:

    PYTHONPATH=tests python tests/linalg/test_first_run.py
"""

import json
import os
import sys
from pathlib import Path

from launch import run_script
from numba import types

import pymhd
from pymhd.linalg.compiler import ahead, kernel_cache

CALLING_A_KERNEL = """
import numpy as np
from pymhd.cli.progress import Display
from pymhd.linalg import gram_schmidt
from pymhd.linalg.compiler import ahead
from pymhd.linalg.parallel import threads

with Display(speaks=True, quiet=False), threads.using(2):
    gram_schmidt.add_combination(np.zeros(1), [1.0], [np.ones(1)])
print(len(ahead._workers), [worker.poll() for worker in ahead._workers])
"""


def described(kind):
    """The inverse of `ahead.numba_type`."""
    if isinstance(kind, types.BaseNamedTuple):
        named = kind.instance_class
        return {f"{named.__module__}:{named.__qualname__}": [*map(described, kind)]}
    if isinstance(kind, types.BaseTuple):
        return [*map(described, kind)]
    if isinstance(kind, types.Array):
        return f"{kind.dtype}[{','.join(':' * kind.ndim)}]"
    return str(kind)


def usual_kernels():
    """Those that the cavity asks for on two threads, in order. It needs a process of its own."""
    found = []
    load = kernel_cache._Files.load

    def recording(files, signature, context):
        function = files._function
        arguments = [*map(described, signature)]
        if tuple(map(ahead.numba_type, arguments)) == signature:
            found.append([f"{function.__module__}:{function.__name__}", arguments])
        return load(files, signature, context)

    kernel_cache._Files.load = recording
    pymhd.Solver(pymhd.problems.ldc2d(), threads=2).solve()
    return "[\n" + ",\n".join(map(json.dumps, found)) + "\n]\n"


def test_the_list_has_the_kernels_of_the_cavity(tmp_path):
    found = tmp_path / "found.json"
    done = run_script(Path(__file__), found, env={"PYTHONPATH": os.pathsep.join(sys.path)})
    assert done.returncode == 0, done.stderr
    assert found.read_text() == ahead.SIGNATURES.read_text()


def test_a_worker_leaves_what_a_solve_loads(tmp_path):
    listed = json.loads(ahead.SIGNATURES.read_bytes())
    place = [name for name, _ in listed[::-1]].index("pymhd.linalg.gram_schmidt:_add_multiple")
    cache = {"NUMBA_CACHE_DIR": str(tmp_path)}
    run_script(Path(ahead.__file__), place, len(listed), env=cache)
    (kept,) = tmp_path.rglob("*.nbc")
    done = run_script(CALLING_A_KERNEL, env=cache)
    assert (done.stdout, done.stderr) == ("0 []\n", "")
    assert list(tmp_path.rglob("*.nbc")) == [kept]


def test_an_empty_cache_is_announced_and_starts_a_worker_for_a_second_thread(tmp_path):
    done = run_script(CALLING_A_KERNEL, env={"NUMBA_CACHE_DIR": str(tmp_path)})
    assert done.stdout == "1 [None]\n", done.stderr
    assert done.stderr.count("compiling the kernels") == 1


if __name__ == "__main__":
    Path(sys.argv[1] if sys.argv[1:] else ahead.SIGNATURES).write_text(usual_kernels())
