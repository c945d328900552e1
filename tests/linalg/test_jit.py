"""The cache of compiled code, and numba's settings. Only tiny kernels are compiled."""

import ast
import errno
import importlib
import inspect
import json
import os
import pkgutil
import shutil
from pathlib import Path

import numba
import pytest
from launch import run_cli, run_script
from numba.core.compiler import CompileResult
from numba.core.registry import cpu_target
from numba.extending import is_jitted

import pymhd
from pymhd.linalg.compiler import code_cache, jit, kernel_cache, processor

ON_A_WIDE_HOST = """
import json
from llvmlite import binding

binding.get_host_cpu_name = lambda: "skylake-avx512"
binding.get_host_cpu_features = lambda: binding.FeatureMap(avx512f=True)
from pymhd.linalg.patches import batches
from pymhd.linalg.compiler import native
from pymhd.linalg.compiler import registers

made_for = []
create = binding.Target.create_target_machine
binding.Target.create_target_machine = lambda target, *names, **options: (
    made_for.extend(names) or create(target, *names, **options)
)
native._compiler()
print(json.dumps([made_for, batches.BATCH_SIZE, registers.TILE_LANES, native.WIDTH]))
"""


def double(x):
    return 2 * x


def is_loaded(argument=3):
    """Whether a new process would find the kernel in the cache. It must be right either way."""
    compiled = jit.kernel(double)
    assert compiled(argument) == 2 * argument
    return bool(compiled.stats.cache_hits)


def failing(error):
    def fail(*_):
        raise error

    return fail


@pytest.fixture
def places(tmp_path, monkeypatch):
    """The two places for the cache. A file in the way of one blocks it even for the superuser."""
    chosen, usual = tmp_path / "chosen", tmp_path / "usual"
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(chosen))
    monkeypatch.setattr(code_cache, "user_cache_dir", lambda: str(usual))
    code_cache.folder.cache_clear()
    code_cache.notice_failure.cache_clear()
    yield chosen, usual
    code_cache.folder.cache_clear()


@pytest.mark.parametrize("blocked", [0, 1])
def test_each_signature_is_kept_in_the_first_writable_place(places, blocked, caplog):
    for place in places[:blocked]:
        place.touch()
    assert [is_loaded(x) for x in (2, 0.25, 3, 0.75)] == [False, False, True, True]
    assert len(list(places[blocked].glob("pymhd/*/*"))) == 2
    assert not caplog.text


@pytest.mark.parametrize("has_chosen", [True, False])
def test_a_user_needs_no_home(places, monkeypatch, caplog, has_chosen):
    monkeypatch.setattr(code_cache, "user_cache_dir", failing(RuntimeError("no home")))
    if not has_chosen:
        monkeypatch.delenv("NUMBA_CACHE_DIR")
    assert [is_loaded(), is_loaded()] == [False, has_chosen]
    assert caplog.text.count("set NUMBA_CACHE_DIR") == (not has_chosen)


def test_the_cache_needs_no_locks_and_may_be_cleared_under_a_run(places, monkeypatch):
    fcntl = pytest.importorskip("fcntl")
    monkeypatch.setattr(fcntl, "flock", failing(OSError(errno.ENOLCK, "No locks available")))
    compiled = jit.kernel(double)
    shutil.rmtree(places[0])
    assert compiled(2) == 4
    assert is_loaded()


def test_a_full_disk_is_named_and_leaves_nothing_behind(places, monkeypatch, caplog):
    monkeypatch.setattr(Path, "replace", failing(OSError(errno.ENOSPC, "No space left")))
    assert not is_loaded()
    assert "No space left" in caplog.text
    assert not os.listdir(code_cache.folder())


def test_a_kernel_with_zeros_in_its_machine_code_is_compiled_again(places):
    assert not is_loaded()
    (path,) = code_cache.folder().iterdir()
    whole = path.read_bytes()
    path.write_bytes(whole[:256] + bytes(512) + whole[768:])
    assert [is_loaded(), is_loaded()] == [False, True]


def test_no_damaged_truncated_or_misnamed_file_is_loaded(places):
    code_cache.save("a", b"machine code")
    assert code_cache.load("a") == b"machine code"
    path = code_cache.folder() / "a"
    whole = path.read_bytes()
    path.with_name("b").write_bytes(whole)
    assert code_cache.load("b") is None
    for i in range(len(whole)):
        for damaged in whole[:i], whole[:i] + bytes([whole[i] ^ 1]) + whole[i + 1 :]:
            path.write_bytes(damaged)
            assert code_cache.load("a") is None


def test_an_edited_kernel_is_compiled_again(places, tmp_path):
    path = tmp_path / "changing.py"
    for factor in 2, 30:
        path.write_text(f"def scale(x):\n    return {factor} * x\n")
        names = {"__name__": __name__}
        exec(compile(path.read_text(), path, "exec"), names)
        assert jit.kernel(names["scale"])(1) == factor


@pytest.mark.parametrize("has_hooks", [True, False])
def test_an_unknown_numba_keeps_its_kernels(places, monkeypatch, has_hooks):
    monkeypatch.setattr(kernel_cache, "KNOWN_INTERNALS", {(0, 1)})
    if not has_hooks:
        monkeypatch.delattr("numba.core.serialize.dumps")
    assert [is_loaded(), is_loaded()] == [False, True]
    assert any(places[0].rglob("*.nbi")) != has_hooks  # the index of numba's own cache


def test_a_numba_whose_internals_have_changed_runs_and_is_named(places, monkeypatch, caplog):
    monkeypatch.setattr(CompileResult, "_reduce", failing(TypeError()))
    assert not is_loaded()
    assert f"TypeError with numba {numba.__version__}" in caplog.text


def test_the_folder_changes_with_all_that_the_code_depends_on(tmp_path, monkeypatch):
    monkeypatch.setattr(code_cache, "PACKAGE", tmp_path)
    (tmp_path / "mg").mkdir()
    names = [code_cache._code_hash()]
    for code in "", "# changed":
        (tmp_path / "mg" / "lines.py").write_text(
            f"from pymhd.linalg.compiler.jit import kernel\n{code}"
        )
        names.append(code_cache._code_hash())
    for owner, name, value in [
        (numba, "__version__", "0.0"),
        (numba.config, "BOUNDSCHECK", not numba.config.BOUNDSCHECK),
        (code_cache, "PROCESSOR", processor.PROCESSOR._replace(name="another")),
        (code_cache, "PROCESSOR", processor.PROCESSOR._replace(features="+another")),
        (code_cache.simd, "HAS_WIDE_VECTORS", not code_cache.simd.HAS_WIDE_VECTORS),
    ]:
        monkeypatch.setattr(owner, name, value)
        names.append(code_cache._code_hash())
    assert len(set(names)) == len(names)
    (tmp_path / "plots.py").write_text("# no kernels")
    assert code_cache._code_hash() == names[-1]


def test_the_processor_is_the_one_that_numba_compiles_for(monkeypatch):
    assert cpu_target.target_context.codegen().magic_tuple() == processor.PROCESSOR
    monkeypatch.setattr(numba.config, "CPU_FEATURES", None)
    monkeypatch.setattr(numba.config, "ENABLE_AVX", False)
    assert "+avx" not in processor.target().features


def test_formulas_and_the_widths_of_vectors_follow_the_chosen_processor(tmp_path):
    chosen = {"NUMBA_CPU_NAME": "generic", "NUMBA_CACHE_DIR": str(tmp_path)}
    done = run_script(ON_A_WIDE_HOST, env=chosen)
    assert json.loads(done.stdout) == [["generic", ""], 8, 8, 4], done.stderr


def test_a_run_without_the_compiler_is_refused():
    done = run_cli("ldc2d", env={"NUMBA_DISABLE_JIT": "1"})
    assert done.returncode == 2
    assert "error: NUMBA_DISABLE_JIT is set" in done.stderr


@pytest.fixture(scope="module")
def compiled():
    """Every compiled function of the package."""
    names = [found.name for found in pkgutil.walk_packages(pymhd.__path__, "pymhd.")]
    modules = [importlib.import_module(name) for name in names if "__main__" not in name]
    return {each for module in modules for each in vars(module).values() if is_jitted(each)}


def imported_files(function):
    """The package's files from which a function takes a name."""
    tree = ast.parse(Path(inspect.getfile(function)).read_bytes())
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("pymhd"):
            module = importlib.import_module(node.module)
            for alias in node.names:
                if (alias.asname or alias.name) in function.__code__.co_names:
                    value = getattr(module, alias.name)
                    yield Path((value if inspect.ismodule(value) else module).__file__)


def test_the_hash_covers_every_file_that_goes_into_a_kernel(compiled):
    defining = {Path(inspect.getfile(each.py_func)) for each in compiled}
    imported = {path for each in compiled for path in imported_files(each.py_func)}
    assert Path(code_cache.simd.__file__) in imported - defining
    assert (defining | imported) - set(code_cache.hashed_files()) == set()


def test_no_compiled_code_calls_a_kernel(compiled):
    """A cached kernel keeps no LLVM code that another could link."""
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
