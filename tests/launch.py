"""Running the command line or a script in new processes; for several ranks, under mpiexec."""

import os
import shutil
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

MPIEXEC = shutil.which("mpiexec", path=str(Path(sys.executable).parent)) or shutil.which("mpiexec")
# MPICH's ranks then sleep as they wait, and leave the cores to those that work.
PROGRESS_THROTTLE = {
    "MPIR_CVAR_CH4_PROGRESS_THROTTLE": "1",
    "MPIR_CVAR_CH4_PROGRESS_THROTTLE_NO_PROGRESS_COUNT": "100",
}


def start(*arguments, ranks=1, env=None, cwd=None):
    """Start Python with these arguments. `env` adds to the environment."""
    if ranks > 1 and not MPIEXEC:
        pytest.skip("there is no mpiexec")
    launcher = [MPIEXEC, "-n", str(ranks)] if ranks > 1 else []
    return subprocess.Popen(
        [*launcher, sys.executable, *map(str, arguments)],
        env={**os.environ, **PROGRESS_THROTTLE, **(env or {})},
        cwd=cwd,
        encoding="utf-8",
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
    )


def family(process):
    """The ids of a process and of all its descendants, parents first."""
    if children := list(Path("/proc").glob("[0-9]*/stat")):
        pairs = []
        for path in children:
            with suppress(OSError, IndexError):
                pairs.append(
                    (int(path.parent.name), int(path.read_bytes().rpartition(b")")[2].split()[1]))
                )
    else:
        listing = subprocess.run(
            ["ps", "-A", "-o", "pid=,ppid="], capture_output=True, text=True
        ).stdout
        pairs = [tuple(map(int, line.split())) for line in listing.splitlines()]
    found = [process.pid]
    for each in found:
        found.extend(child for child, parent in pairs if parent == each)
    return found


def kill(process):
    """SIGKILL for a process from `start`, and for its ranks."""
    for pid in reversed(family(process)) if process.poll() is None else ():
        with suppress(ProcessLookupError):
            os.kill(pid, signal.SIGKILL)
    process.communicate()


def finish(process, timeout=600):
    """Wait for a process from `start`. Nothing of it is left running, whatever happens."""
    try:
        stdout, stderr = process.communicate(timeout=timeout)
    except BaseException:
        kill(process)
        raise
    return subprocess.CompletedProcess(process.args, process.returncode, stdout, stderr)


def run_cli(*arguments, ranks=1, timeout=600, env=None, cwd=None):
    return finish(start("-m", "pymhd.run", *arguments, ranks=ranks, env=env, cwd=cwd), timeout)


def run_script(script, *arguments, ranks=1, timeout=600, env=None, cwd=None):
    """`script` is a path, or the text of a program."""
    is_path = isinstance(script, Path) or ("\n" not in script and script.endswith(".py"))
    return finish(
        start(
            *([script] if is_path else ["-c", script]), *arguments, ranks=ranks, env=env, cwd=cwd
        ),
        timeout,
    )
