from functools import partial
from itertools import combinations
from threading import Barrier, local

import numpy as np
import pytest
from threadpoolctl import ThreadpoolController

from pymhd.linalg.parallel import colouring, threads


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


def test_all_threads_share_the_callers_handling_of_floating_point_errors():
    with np.errstate(all="ignore"):
        assert threads.together([np.geterr] * 3) == [np.geterr()] * 3


class BlasLimitedByThread(local):
    """A library as threadpoolctl describes it. Each new thread starts with all the cores."""

    user_api = "blas"
    prefix = filepath = "libblas"
    num_threads = 64

    def __init__(self, internal_api, threading_layer):
        self.internal_api = internal_api
        self.threading_layer = threading_layer

    def set_num_threads(self, count):
        self.num_threads = count

    def info(self, **_):
        names = "user_api", "prefix", "filepath", "internal_api", "num_threads"
        return {name: getattr(self, name) for name in names}


@pytest.mark.parametrize("kind", [("openblas", "openmp"), ("mkl", "intel")])
def test_the_limit_on_blas_holds_on_every_thread(monkeypatch, kind):
    def limit():
        return blas.num_threads

    blas, libraries = BlasLimitedByThread(*kind), ThreadpoolController()
    libraries.lib_controllers = [blas]
    monkeypatch.setattr(threads, "_libraries", lambda: libraries)
    monkeypatch.setattr(threads, "_limited_by_thread", threads._limited_by_thread.__wrapped__)
    in_background = []
    with threads.using(2):
        with threads.threaded_blas(work=1e20):
            threads.in_background(lambda: in_background.append(limit()), poll=lambda: None)
        assert threads.together([limit] * 2) == [1, 1]
    assert (in_background, limit()) == ([2], 64)


@pytest.mark.parametrize("items", [1, 2, 7])
def test_each_returns_the_results_in_order(items):
    assert threads.each(str, range(items), work=100) == [*map(str, range(items))]


def test_elementwise_covers_the_vectors():
    a, b = np.arange(11.0), np.ones(11)
    np.testing.assert_array_equal(threads.elementwise(np.subtract, a, b), a - b)
    np.testing.assert_array_equal(threads.copy(a, into=b), a)


@pytest.mark.parametrize("seed", range(20))
def test_a_plan_holds_each_item_once_and_keeps_neighbours_out_of_other_lanes(seed):
    rng = np.random.default_rng(seed)
    count, reach = rng.integers(0, 200), rng.integers(0, 30)

    def clashes(items, runs):
        return ((np.abs(items[:, None] - items) <= reach) & (runs[:, None] > runs)).any(axis=1)

    colours = colouring.plan(
        np.arange(count), rng.integers(1, 10 ** rng.integers(1, 6, count)), clashes
    )
    assert sorted(item for each in colours for thread_part in each for item in thread_part) == [
        *range(count)
    ]
    for each in colours:
        assert all((np.abs(a[:, None] - b) > reach).all() for a, b in combinations(each, 2))


def test_rounds_follow_each_other_and_lanes_keep_their_order():
    done, given = (
        [],
        [colouring.ThreadPart(turn, number) for turn in "aba" for number in (2, 0, 4, 2, 1, 0)],
    )
    assert colouring.run(lambda i: done.append(i) or i, range(18), given) == [*range(18)]
    assert done == sorted(done, key=lambda i: i // 6)
    assert all(
        done.index(i) < done.index(j) for i, j in combinations(range(18), 2) if given[i] == given[j]
    )


def test_lanes_run_at_the_same_time():
    barrier, given = Barrier(3), [colouring.ThreadPart("only", number) for number in range(3)]
    assert sorted(colouring.run(lambda _: barrier.wait(timeout=30), "abc", given)) == [0, 1, 2]
