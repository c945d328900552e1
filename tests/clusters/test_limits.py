"""Limits on memory and cores, from mock files of control groups."""

import os

import psutil
import pytest

from pymhd import InputError
from pymhd.linalg import control_groups, memory
from pymhd.linalg.memory import GIB, MIB
from pymhd.linalg.parallel import threads

JOB = "slurm/uid_1/job_7"
NO_LIMIT = 9223372036854771712  # in version 1


@pytest.fixture
def groups(tmp_path, monkeypatch):
    def groups(membership, files):
        for name, contents in {"membership": membership, **files}.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{contents}\n")

    monkeypatch.setattr(control_groups, "MEMBERSHIP", tmp_path / "membership")
    monkeypatch.setattr(control_groups, "MOUNT", tmp_path)
    return groups


@pytest.mark.parametrize(
    ("membership", "files"),
    [
        (
            f"5:cpu,cpuacct:/\n4:memory:/{JOB}/step_0\n0::/",
            {
                "memory/memory.limit_in_bytes": NO_LIMIT,
                f"memory/{JOB}/step_0/memory.limit_in_bytes": NO_LIMIT,
                f"memory/{JOB}/memory.limit_in_bytes": 100 * MIB,
                f"memory/{JOB}/memory.usage_in_bytes": 90 * MIB,
                f"memory/{JOB}/memory.stat": f"inactive_file 0\ntotal_inactive_file {20 * MIB}",
            },
        ),
        (
            f"0::/{JOB}/step_0/task_3",
            {
                f"{JOB}/step_0/task_3/memory.max": "max",
                f"{JOB}/step_0/memory.max": 80 * MIB,
                f"{JOB}/step_0/memory.current": 10 * MIB,
                f"{JOB}/memory.max": 100 * MIB,
                f"{JOB}/memory.current": 90 * MIB,
                f"{JOB}/memory.stat": f"anon 1\nactive_file {5 * MIB}\ninactive_file {15 * MIB}",
            },
        ),
        (
            "4:memory:/docker/abc",
            {
                "memory/memory.limit_in_bytes": 100 * MIB,
                "memory/memory.usage_in_bytes": 70 * MIB,
            },
        ),
    ],
    ids=["Slurm v1", "Slurm v2", "container"],
)
def test_a_jobs_memory_limit_counts_all_its_processes_but_no_cache(groups, membership, files):
    groups(membership, files)
    assert memory.available_bytes() == memory.shared_bytes() == 30 * MIB


@pytest.mark.skipif(not psutil.LINUX, reason="only Linux enforces these limits")
@pytest.mark.parametrize(("kind", "used"), [("RLIMIT_AS", "vms"), ("RLIMIT_DATA", "data")])
def test_ulimit_is_compared_with_one_ranks_need(groups, monkeypatch, kind, used):
    limit = getattr(psutil.Process().memory_info(), used) + 200 * MIB
    limits = {getattr(psutil, kind): limit}
    monkeypatch.setattr(
        psutil.Process, "rlimit", lambda _, which: (limits.get(which, psutil.RLIM_INFINITY),) * 2
    )
    groups("0::/", {"memory.max": GIB // 2, "memory.current": 1})
    memory.require_memory(100 * MIB, "this", by_others=300 * MIB)
    with pytest.raises(InputError, match=r"0\.293 GiB of memory in one process"):
        memory.require_memory(300 * MIB, "this", by_others=100 * MIB)
    with pytest.raises(InputError, match=r"0\.586 GiB of memory, but 0\.5 GiB"):
        memory.require_memory(100 * MIB, "this", by_others=500 * MIB)


@pytest.mark.parametrize(
    ("membership", "files", "cores"),
    [
        ("0::/", {"cpu.max": "200000 100000"}, 2),
        ("0::/pod/box", {"pod/box/cpu.max": "max 100000", "pod/cpu.max": "250000 100000"}, 3),
        ("0::/", {"cpu.max": "10000 100000"}, 1),
        ("0::/", {"cpu.max": "max 100000"}, 64),
        ("0::/", {"cpu.max": "12800000 100000"}, 64),
        ("3:cpu:/", {"cpu/cpu.cfs_quota_us": -1, "cpu/cpu.cfs_period_us": 100000}, 64),
        (
            "3:cpu,cpuacct:/box",
            {"cpu,cpuacct/box/cpu.cfs_quota_us": 4000, "cpu,cpuacct/box/cpu.cfs_period_us": 1000},
            4,
        ),
        ("nonsense", {}, 64),
    ],
)
def test_threads_keep_to_the_cpu_quota(groups, monkeypatch, membership, files, cores):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    groups(membership, files)
    assert threads.cores() == cores
