"""The store of runs that the benchmarks share. Each run is a process of its own, and leaves one file in results/.

So every benchmark resumes, a run that several need is done once, and several processes can work through one list.
Delete a file, or the folder, to measure again. To list what is stored:

    python -m benchmarks.runs
"""

import argparse
import fcntl
import hashlib
import json
import math
import os
import shlex
import shutil
import signal
import subprocess
import sys
import time
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from benchmarks.command import print_table
from pymhd.cli.arguments import parse
from pymhd.solve.settings import Settings

ROOT = Path(__file__).resolve().parents[1]
RESULTS = Path(os.environ.get("PYMHD_RESULTS", ROOT / "benchmarks" / "results")).resolve()
INTERRUPTED = {
    status
    for each in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
    for status in (-each, 128 + each)
}


@dataclass(frozen=True)
class Job:
    """Options of the command line, for pymhd itself or for a function in `benchmarks.measurements`."""

    arguments: str
    measurement: str = ""
    ranks: int = 1

    @property
    def normalised(self) -> list[str]:
        """The same words for any order of the options and spelling of the numbers, less the default settings."""
        given, defaults = (
            vars(parse(["--threads", "1", *shlex.split(self.arguments)])),
            asdict(Settings()),
        )
        words = [given.pop("problem")]
        for name, value in sorted(given.items()):
            if value is not None and value is not False and value != defaults.get(name):
                values = [] if value is True else value if isinstance(value, list) else [value]
                words += [
                    f"--{name.replace('_', '-')}",
                    *(f"{each:.12g}" if isinstance(each, float) else str(each) for each in values),
                ]
        return words

    @property
    def label(self) -> str:
        return " ".join(
            filter(
                None,
                [f"{self.ranks} ranks:" * (self.ranks > 1), self.measurement, *self.normalised],
            )
        )

    @property
    def path(self) -> Path:
        return (
            RESULTS
            / f"{Path(self.normalised[0]).stem}-{hashlib.sha256(self.label.encode()).hexdigest()[:16]}.json"
        )

    @property
    def command(self) -> list[str]:
        mpiexec = shutil.which("mpiexec", path=Path(sys.executable).parent) or "mpiexec"
        module = (
            ["benchmarks.measurements", self.measurement] if self.measurement else ["pymhd.run"]
        )
        return [
            *[mpiexec, "-n", str(self.ranks)] * (self.ranks > 1),
            sys.executable,
            "-m",
            *module,
            *self.normalised,
            "--json",
            "--quiet",
        ]


@dataclass(frozen=True)
class Result:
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


@dataclass(frozen=True)
class Store:
    timeout: float | None = None  # a run that timed out is tried again when this is longer
    jobs: int = 1
    cached: bool = False  # run nothing
    retry: bool = False  # run again what failed or timed out

    @classmethod
    def from_options(cls, options: argparse.Namespace) -> "Store":
        return cls(options.timeout, options.jobs, options.cached, options.retry)

    def run(self, jobs: Iterable[Job]) -> list[Result]:
        """Work in the given order. What another process has in hand is passed over, and waited for at the end."""
        jobs = list(jobs)
        if not self.cached:
            RESULTS.mkdir(parents=True, exist_ok=True)
            distinct = {job.path: job for job in jobs}.values()
            with ThreadPoolExecutor(self.jobs) as pool:
                done = list(pool.map(self._attend, distinct))
            for job, finished in zip(distinct, done, strict=True):
                if not finished:
                    self._attend(job, wait=True)
        return [_read(job.path) if job.path.exists() else Result(job.label) for job in jobs]

    def _attend(self, job: Job, wait: bool = False) -> bool:
        with job.path.with_suffix(".lock").open("w") as lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
            except BlockingIOError:
                return False
            if self._is_due(job, self.retry and not wait):
                result, partial = execute(job, self.timeout), job.path.with_suffix(".partial")
                partial.write_text(json.dumps(asdict(result)) + "\n")
                partial.replace(job.path)
                print(
                    f"{result.seconds:7.1f} s  {result.outcome:9}  {job.label}",
                    file=sys.stderr,
                    flush=True,
                )
        return True

    def _is_due(self, job: Job, retry: bool) -> bool:
        if not job.path.exists():
            return True
        result = _read(job.path)
        longer = (self.timeout or math.inf) > (result.timeout or math.inf)
        return (retry and not result.solved) or (result.outcome == "timed out" and longer)


def run(arguments: str, timeout: float | None = None) -> Result:
    """The result of `pymhd ARGUMENTS`, on one thread unless they say otherwise."""
    return Store(timeout).run([Job(arguments)])[0]


def _read(path: Path) -> Result:
    return Result(**json.loads(path.read_text()))


def execute(job: Job, timeout: float | None = None, root: Path = ROOT) -> Result:
    """Run a job now, whatever is stored, with the pymhd in the folder `root`."""
    started, late = time.perf_counter(), False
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
        except subprocess.TimeoutExpired:
            late = True
            (
                process.terminate if job.ranks > 1 else process.kill
            )()  # mpiexec must live to end its ranks
            output, errors = process.communicate()
    if process.returncode in INTERRUPTED and not late:
        raise KeyboardInterrupt
    lines = errors.strip().splitlines()
    values = [json.loads(line) for line in output.splitlines() if line.startswith("{") and not late]
    outcome = "timed out" if late else "solved" if values and not process.returncode else "failed"
    return Result(
        job.label,
        outcome,
        values[-1] if values else {},
        [line.removeprefix("note: ") for line in lines if line.startswith("note: ")],
        process.returncode,
        (lines or [f"exit status {process.returncode}"])[-1] if outcome == "failed" else "",
        time.perf_counter() - started,
        timeout,
    )


def main() -> None:
    argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    ).parse_args()
    stored = sorted(
        ((_read(path), path.name) for path in RESULTS.glob("*-" + "[0-9a-f]" * 16 + ".json")),
        key=lambda pair: pair[0].label,
    )
    print_table(
        ["run", "outcome", "seconds", "file"],
        [
            [each.label, each.remark or each.outcome, f"{each.seconds:.1f}", name]
            for each, name in stored
        ],
    )


if __name__ == "__main__":
    main()
