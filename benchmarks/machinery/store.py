"""The store of runs, in which each job leaves one file.

So a benchmark resumes, a run that several need is done once, and several processes can work
through one list. Delete a file, or the folder, to measure again.
"""

import argparse
import fcntl
import hashlib
import json
import math
import os
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, dataclass
from pathlib import Path

from benchmarks.machinery.jobs import ROOT, Job, Result, execute, report

RESULTS = Path(os.environ.get("PYMHD_RESULTS", ROOT / "benchmarks" / "results")).resolve()
DIGITS = 16  # of the hash in a file's name


@dataclass(frozen=True)
class Store:
    """Runs the jobs that have no stored result yet."""

    timeout: float | None = None  # a run that timed out is tried again when this is longer
    jobs: int = 1
    cached: bool = False  # run nothing
    retry: bool = False  # run again what failed or timed out

    @classmethod
    def from_options(cls, options: argparse.Namespace) -> "Store":
        return cls(options.timeout, options.jobs, options.cached, options.retry)

    def run(self, jobs: Iterable[Job]) -> list[Result]:
        """Return a result for each job, working in the given order.

        A job that another process has in hand is passed over, and waited for at the end.
        """
        jobs = list(jobs)
        if not self.cached:
            RESULTS.mkdir(parents=True, exist_ok=True)
            distinct = {_path(job): job for job in jobs}.values()
            with ThreadPoolExecutor(self.jobs) as pool:
                done = list(pool.map(self._attend, distinct))
            for job, finished in zip(distinct, done, strict=True):
                if not finished:
                    self._attend(job, wait=True)
        return [_read(_path(job)) if _path(job).exists() else Result(job.label) for job in jobs]

    def _attend(self, job: Job, wait: bool = False) -> bool:
        """Run a job if it is due. Return False if another process has it."""
        path = _path(job)
        with path.with_suffix(".lock").open("w") as lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
            except BlockingIOError:
                return False
            if self._is_due(path, self.retry and not wait):
                result = execute(job, self.timeout)
                partial = path.with_suffix(".partial")
                partial.write_text(json.dumps(asdict(result)) + "\n")
                partial.replace(path)
                report(result)
        return True

    def _is_due(self, path: Path, retry: bool) -> bool:
        if not path.exists():
            return True
        result = _read(path)
        longer = (self.timeout or math.inf) > (result.timeout or math.inf)
        return (retry and not result.solved) or (result.outcome == "timed out" and longer)


def stored_results() -> dict[Path, Result]:
    """Return every result in the store, by its file."""
    return {path: _read(path) for path in RESULTS.glob("*-" + "[0-9a-f]" * DIGITS + ".json")}


def _path(job: Job) -> Path:
    problem = Path(job.normalised[0]).stem
    digest = hashlib.sha256(job.label.encode()).hexdigest()
    return RESULTS / f"{problem}-{digest[:DIGITS]}.json"


def _read(path: Path) -> Result:
    return Result(**json.loads(path.read_text()))
