import importlib
import inspect
import os
import pkgutil
import shutil

import pytest
from numba.core.caching import IndexDataCacheFile
from numba.extending import is_jitted

import pymhd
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


def test_a_failed_write_does_not_bring_old_code_back(places, tmp_path, monkeypatch):
    def full(*_):
        raise OSError("the disk is full")

    def scaled_by(factor):
        """The kernel of a file that has just been changed."""
        path = tmp_path / "changing.py"
        path.write_text(f"def scale(x):\n    return {factor} * x\n")
        os.utime(path, (factor, factor))
        names = {"__name__": __name__}
        exec(compile(path.read_text(), path, "exec"), names)
        return jit.kernel(names["scale"])

    assert scaled_by(2)(1) == 2
    with monkeypatch.context() as patch:
        patch.setattr(IndexDataCacheFile, "_save_data", full)
        assert scaled_by(30)(1) == 30
    assert scaled_by(30)(1) == 30


def test_the_folder_changes_with_any_kernel_file_and_with_numba(tmp_path, monkeypatch):
    monkeypatch.setattr(jit, "PACKAGE", tmp_path)
    (tmp_path / "mg").mkdir()
    names = [jit._code_hash()]
    for code in "", "# changed":
        (tmp_path / "mg" / "lines.py").write_text(f"from pymhd.linalg.jit import kernel\n{code}")
        names.append(jit._code_hash())
    monkeypatch.setattr(jit.numba, "__version__", "0.0")
    names.append(jit._code_hash())
    assert len(set(names)) == 4
    (tmp_path / "plots.py").write_text("# no kernels")
    assert jit._code_hash() == names[-1]


def test_no_compiled_code_calls_a_kernel():
    """A cached kernel keeps no LLVM code that another could link."""
    modules = [
        importlib.import_module(found.name)
        for found in pkgutil.walk_packages(pymhd.__path__, "pymhd.")
        if "linalg.jit" in found.module_finder.find_spec(found.name).loader.get_source(found.name)
    ]
    compiled = {each for module in modules for each in vars(module).values() if is_jitted(each)}
    kernels = {each for each in compiled if not each.targetoptions.get("no_cpython_wrapper")}
    assert len(kernels) > 30
    for caller in compiled:
        names = caller.py_func.__code__.co_names
        known = caller.py_func.__globals__
        used = [known[name] for name in names if name in known]
        used += [
            getattr(each, name, None) for each in used if inspect.ismodule(each) for name in names
        ]
        assert not [each for each in used if is_jitted(each) and each in kernels], caller
