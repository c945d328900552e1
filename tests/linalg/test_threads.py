from functools import partial
from threading import Barrier

import numpy as np
import pytest

from pymhd.linalg import threads


@pytest.fixture(autouse=True)
def three_threads(monkeypatch):
    monkeypatch.setattr(threads, "SMALLEST_SHARE", 1)
    with threads.using(3):
        yield


def fail_at(bad, item):
    if item == bad:
        raise KeyError(item)
    return item


def test_the_count_is_restored_after_an_error():
    with pytest.raises(KeyError), threads.using(5):
        fail_at(5, threads.count())
    assert threads.count() == 3


def test_bounds_cover_the_items_and_balance_the_work():
    assert threads.even(10, 100) == [0, 3, 6, 10]
    assert threads.even(10, 0) == [0, 10]
    assert threads.balanced(np.cumsum([0, 6, 3, 3, 2, 2, 2])) == [0, 1, 3, 6]
    assert threads.balanced(np.array([0])) == [0, 0]


def test_shares_run_at_the_same_time_and_answer_in_order():
    def meet(barrier, start, stop):
        barrier.wait(timeout=30)
        return start, stop

    assert threads.over([0, 2, 2, 7], meet, Barrier(3)) == [(0, 2), (2, 2), (2, 7)]


@pytest.mark.parametrize("bad", range(3))
def test_an_error_in_any_share_reaches_the_caller(bad):
    with pytest.raises(KeyError, match=str(bad)):
        threads.together([partial(fail_at, bad, i) for i in range(3)])


@pytest.mark.parametrize("items", [0, 1, 2, 50])
def test_a_pipeline_commits_in_order(items):
    committed = []
    threads.pipeline(range(items), lambda i: i * i, committed.append, work=100)
    assert committed == [i * i for i in range(items)]


@pytest.mark.parametrize("bad", [0, 4, 8])
@pytest.mark.parametrize("stage", ["compute", "commit"])
def test_an_error_in_a_pipeline_leaves_nobody_waiting(stage, bad):
    stages = {"compute": int, "commit": int, stage: partial(fail_at, bad)}
    with pytest.raises(KeyError, match=str(bad)):
        threads.pipeline(range(9), **stages, work=100)
