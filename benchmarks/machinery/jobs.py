"""A job is one run of pymhd, in a process of its own."""

import json
import math
import os
import shlex
import shutil
import signal
import subprocess
import sys
import time
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from pymhd.cli.arguments import parse
from pymhd.settings import Settings

ROOT = Path(__file__).resolve().parents[2]
INTERRUPTED = {
    status
    for each in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
    for status in (-each, 128 + each)
}


@dataclass(frozen=True)
class Job:
    """Options of the command line, for pymhd itself or for a function in `measurements`."""

    arguments: str
    measurement: str = ""
    ranks: int = 1

    @property
    def normalised(self) -> list[str]:
        """The arguments in one order and spelling, without the settings that are the default."""
        given = vars(parse(["--threads", "1", *shlex.split(self.arguments)]))
        defaults = asdict(Settings())
        words = [given.pop("problem")]
        for name, value in sorted(given.items()):
            if value is not None and value is not False and value != defaults.get(name):
                words += [f"--{name.replace('_', '-')}", *_words(value)]
        return words

    @property
    def label(self) -> str:
        ranks = f"{self.ranks} ranks:" if self.ranks > 1 else ""
        return " ".join(filter(None, [ranks, self.measurement, *self.normalised]))

    @property
    def command(self) -> list[str]:
        mpiexec = shutil.which("mpiexec", path=Path(sys.executable).parent) or "mpiexec"
        launcher = [mpiexec, "-n", str(self.ranks)] if self.ranks > 1 else []
        module = ["pymhd.run"]
        if self.measurement:
            module = ["benchmarks.machinery.measurements", self.measurement]
        return [*launcher, sys.executable, "-m", *module, *self.normalised, "--json", "--quiet"]


def _words(value: Any) -> list[str]:
    """Return what follows an option with this value on the command line."""
    if value is True:
        return []
    values = value if isinstance(value, list) else [value]
    return [f"{each:.12g}" if isinstance(each, float) else str(each) for each in values]


@dataclass(frozen=True)
class Result:
    """How a job ended, and what it printed."""

    label: str
    outcome: str = "not run"  # or solved, failed, timed out
    values: dict[str, Any] = field(default_factory=dict)  # the line of JSON
    notices: list[str] = field(default_factory=list)
    status: int | None = None
    error: str = ""  # the last line of standard error, after a failure
    seconds: float = 0.0  # of the whole process
    timeout: float | None = None

    @property
    def solved(self) -> bool:
        return self.outcome == "solved"

    @property
    def remark(self) -> str:
        """What went wrong, if anything."""
        if self.outcome == "timed out":
            return f"timed out after {self.timeout:g} s"
        return "" if self.solved else ": ".join(filter(None, [self.outcome, self.error]))

    def number(self, *keys: str | int) -> float:
        """An entry of the nested values; NaN without a solution."""
        if not self.solved:
            return math.nan
        value: Any = self.values
        for key in keys:
            value = value[key]
        return value

    @property
    def linear_per_step(self) -> float:
        return self.number("linear_iterations") / max(self.number("nonlinear_iterations"), 1)


def execute(job: Job, timeout: float | None = None, root: Path = ROOT) -> Result:
    """Run a job now, with the pymhd in the folder `root`."""
    started = time.perf_counter()
    with subprocess.Popen(
        job.command,
        cwd=root,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        env={"OPENBLAS_NUM_THREADS": "1", **os.environ},
        encoding="utf-8",
        errors="replace",
    ) as process:
        try:
            output, errors = process.communicate(timeout=timeout)
            late = False
        except subprocess.TimeoutExpired:
            if job.ranks > 1:
                process.terminate()  # mpiexec must live to end its ranks
            else:
                process.kill()
            output, errors = process.communicate()
            late = True
    if process.returncode in INTERRUPTED and not late:
        raise KeyboardInterrupt

    messages = errors.strip().splitlines()
    lines = [] if late else [line for line in output.splitlines() if line.startswith("{")]
    error = ""
    if late:
        outcome = "timed out"
    elif lines and not process.returncode:
        outcome = "solved"
    else:
        outcome = "failed"
        error = messages[-1] if messages else f"exit status {process.returncode}"
    return Result(
        label=job.label,
        outcome=outcome,
        values=json.loads(lines[-1]) if lines else {},
        notices=[each.removeprefix("note: ") for each in messages if each.startswith("note: ")],
        status=process.returncode,
        error=error,
        seconds=time.perf_counter() - started,
        timeout=timeout,
    )


def report(result: Result, *remarks: str) -> None:
    """Say on standard error that a job has ended."""
    line = f"{result.seconds:7.1f} s  {result.outcome:9}  {result.label}"
    print(line, *remarks, file=sys.stderr, flush=True)
