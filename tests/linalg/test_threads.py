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


@pytest.mark.parametrize("lanes", [[], [0], [threads.SEAM], [2, threads.SEAM, 0, 4, 2, 1, 3, threads.SEAM, 0]])
def test_each_lane_is_done_in_order_and_the_seam_last(lanes):
    done = []
    assert threads.in_lanes(lambda i: done.append(i) or i, range(len(lanes)), lanes) == [*range(len(lanes))]
    for lane in lanes:
        assert [i for i in done if lanes[i] == lane] == [i for i, each in enumerate(lanes) if each == lane]
    assert done == sorted(done, key=lambda i: lanes[i] == threads.SEAM)


def test_lanes_run_at_the_same_time():
    barrier = Barrier(3)
    assert sorted(threads.in_lanes(lambda _: barrier.wait(timeout=30), "abc", [0, 1, 2])) == [0, 1, 2]
