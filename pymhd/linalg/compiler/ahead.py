"""Other processes that compile the usual kernels into an empty cache, ahead of their first use.

numba compiles on one thread. A solve asks for the kernels in about the order of `signatures.json`,
so the workers take that list from its end, and the solve finds the rest in the cache. A list that
is out of date only makes a first run slower; `tests/linalg/test_first_run.py` writes it anew.
"""

import atexit
import json
import os
import subprocess
import sys
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

from numba import types

from pymhd.linalg.parallel import threads

SIGNATURES = Path(__file__).with_name("signatures.json")
MOST_WORKERS = 3  # more would only wait for the longest kernel

_workers: list[subprocess.Popen[bytes]] = []


def start() -> None:
    """Start a worker for each further thread that may be used, unless they have been started."""
    count = 0 if _workers else min(threads.count() - 1, MOST_WORKERS)
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)}
    for number in range(count):
        command = [sys.executable, "-P", "-m", __name__, str(number), str(count)]
        quiet = subprocess.DEVNULL
        worker = subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet, env=environment)
        _workers.append(worker)
        atexit.register(worker.wait)
        atexit.register(worker.terminate)  # the last to be registered is called first


def numba_type(described: Any) -> Any:
    """Return the type that a name such as `int32[:,:]` stands for, or that of a tuple.

    A tuple is a list of its items. A named one is given under the name of its class.
    """
    if isinstance(described, list):
        return types.BaseTuple.from_types([*map(numba_type, described)])
    if isinstance(described, dict):
        ((name, items),) = described.items()
        return types.BaseTuple.from_types([*map(numba_type, items)], resolve_name(name))
    number = getattr(types, described.partition("[")[0])
    dimensions = described.count(":")
    return types.Array(number, dimensions, "C") if dimensions else number


def work(number: int, count: int) -> None:
    """Compile one worker's share."""
    listed = json.loads(SIGNATURES.read_bytes())
    for name, arguments in listed[::-1][number::count]:
        resolve_name(name).compile(tuple(map(numba_type, arguments)))


if __name__ == "__main__":
    work(*map(int, sys.argv[1:]))
