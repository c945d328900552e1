"""Locks on shared file systems, and files that cannot be written."""

import errno
import os
import stat

import meshio
import pytest

import pymhd
from pymhd.io.results.folder import claimed
from pymhd.linalg.parallel.ranks import Ranks

fcntl = pytest.importorskip("fcntl")


@pytest.fixture(scope="module", params=["ldc2d", "ldc3d"])
def solution(request):
    problem = getattr(pymhd.problems, request.param)(base=1, levels=0, Re=1)
    return pymhd.Solver(problem, threads=1).solve()


def test_the_lock_holds_where_only_writable_files_can_be_locked(tmp_path, monkeypatch):
    def as_on_nfs(descriptor, operation, flock=fcntl.flock):
        is_writable = fcntl.fcntl(descriptor, fcntl.F_GETFL) & (os.O_RDWR | os.O_WRONLY)
        if not stat.S_ISREG(os.fstat(descriptor).st_mode) or not is_writable:
            raise OSError(errno.EBADF, "not a file that is open for writing")
        flock(descriptor, operation)

    monkeypatch.setattr(fcntl, "flock", as_on_nfs)
    with claimed(tmp_path, Ranks()):
        for _ in range(2):  # a refused run leaves the lock in place
            with pytest.raises(pymhd.InputError, match="another run"), claimed(tmp_path, Ranks()):
                pass
    assert not os.listdir(tmp_path)


@pytest.mark.parametrize("number", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def test_a_file_system_without_locks_is_noted(tmp_path, monkeypatch, caplog, number):
    def absent(*_):
        raise OSError(number, os.strerror(number))

    monkeypatch.setattr(fcntl, "flock", absent)
    with claimed(tmp_path, Ranks()):
        assert "without locks" in caplog.text
    assert not os.listdir(tmp_path)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("suffix", sorted(meshio.extension_to_filetypes))
def test_an_export_is_whole_or_refused_with_nothing_lost(solution, tmp_path, suffix):
    path = tmp_path / f"flow{suffix}"
    path.write_text("earlier")
    try:
        pymhd.export_mesh(solution, path)
    except pymhd.InputError as error:
        assert "meshio" in str(error) and "\n" not in str(error)
        assert os.listdir(tmp_path) == [path.name] and path.read_text() == "earlier"
    else:
        mesh = solution.problem.mesh
        cells = path.read_text().count("<path") if suffix == ".svg" else None
        assert (cells or len(meshio.read(path).cells[0])) == len(mesh.cells) * 2**mesh.dim


@pytest.mark.parametrize("name", ["a\x01.pvd", "a\x1b.pvtu", "a\udcff.pvd", "a\0.vtu", "\0/a.pvd"])
def test_a_name_that_vtk_cannot_hold_is_refused(solution, tmp_path, name):
    with pytest.raises(pymhd.InputError, match="has a character that") as refusal:
        pymhd.write_vtk(solution, tmp_path / name)
    assert str(refusal.value).isprintable() and not os.listdir(tmp_path)


def test_every_writer_refuses_a_name_that_the_system_cannot_hold(solution, tmp_path):
    for write in pymhd.export_mesh, pymhd.save_checkpoint:
        with pytest.raises(pymhd.InputError, match="has a character that"):
            write(solution, tmp_path / "a\0.vtu")
    with pytest.raises(pymhd.InputError, match="has a character that"):
        pymhd.record(pymhd.Solver(solution.problem), tmp_path / "a\0")
