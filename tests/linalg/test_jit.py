import shutil

import pytest

from pymhd.linalg import jit


def double(x):
    return 2 * x


@pytest.fixture
def places(tmp_path, monkeypatch):
    """The two places for the cache. A file in the way of one blocks it even for the superuser."""
    chosen, usual = tmp_path / "chosen", tmp_path / "usual"
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(chosen))
    monkeypatch.setattr(jit, "user_cache_dir", lambda: str(usual))
    jit.cache_folder.cache_clear()
    yield chosen, usual
    jit.cache_folder.cache_clear()


@pytest.mark.parametrize("blocked", [0, 1])
def test_a_kernel_is_kept_in_the_first_writable_place(places, blocked):
    for place in places[:blocked]:
        place.touch()
    assert jit.kernel(double)(2) == 4
    assert list(places[blocked].rglob("*.nbc"))
    again = jit.kernel(double)
    assert again(3) == 6
    assert again.stats.cache_hits


def test_kernels_run_with_no_writable_place(places):
    for place in places:
        place.touch()
    assert jit.cache_folder() is None
    assert jit.kernel(double)(2) == 4


def test_kernels_run_when_the_cache_is_cleared_under_them(places):
    compiled = jit.kernel(double)
    shutil.rmtree(places[0])
    assert compiled(2) == 4


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_truncated_cache_file_is_compiled_again(places, suffix):
    jit.kernel(double)(2)
    (path,) = places[0].rglob(f"*.{suffix}")
    path.write_bytes(b"")
    assert jit.kernel(double)(2) == 4
