import numpy as np
import pytest
from launch import run_script
from scipy.io import mmread

from pymhd import InputError, Solver
from pymhd.inspection import Matrices, export_matrices
from pymhd.problems import mms2d

PROBLEMS = {
    "periodic": "island(base=3, levels=1, Re=10, Rem=10, S=10, dt=0.1, t_end=0.1)",
    "3D": "mms3d(base=1, levels=1)",
}
SCRIPT = """
import sys
import pymhd
from pymhd.inspection import Matrices, export_matrices, plot_star

for name, problem in {problems}.items():
    solver = pymhd.Solver(eval("pymhd.problems." + problem), threads=1, tolerance=1e-9)
    export_matrices(solver.solve(), f"{{sys.argv[1]}}/{{name}}")
for serial in (Matrices, plot_star) if solver.ranks.size > 1 else ():
    try:
        serial(solver)
    except pymhd.InputError as error:
        print(error)
"""


def read_key(folder):
    return np.genfromtxt(
        folder / "key.csv", delimiter=",", names=True, dtype=None, encoding="utf-8"
    )


def test_the_files_hold_the_jacobian_and_its_key(tmp_path):
    solver = Solver(mms2d(base=2, levels=0), solver="direct", threads=1)
    export_matrices(solver.solve(), tmp_path / "new")
    m, key = Matrices(solver), read_key(tmp_path / "new")
    for row in "upEB":
        for column in "upEB":
            path, block = tmp_path / "new" / f"{row}_{column}.mtx", m.block(row, column).toarray()
            assert np.allclose(
                mmread(path).toarray() if path.exists() else 0, block, rtol=1e-13, atol=0
            )
        unknowns, lines = m.unknowns(row), key[m.slices[row]]
        assert set(lines["field"]) == {row} and list(lines["row"]) == list(range(1, len(lines) + 1))
        assert np.allclose(np.transpose([lines["x"], lines["y"]]), unknowns.position[unknowns.free])
    assert np.array_equal(key["value"], m.state)
    assert set(key["entity"][m.slices["E"]]) == {"vertex", "edge"}
    assert max(abs(key["x"]).max(), abs(key["y"]).max()) < 0.5


def test_one_rank_and_two_write_the_same(tmp_path):
    for ranks in (1, 2):
        run = run_script(SCRIPT.format(problems=PROBLEMS), tmp_path / str(ranks), ranks=ranks)
        assert run.returncode == 0, run.stderr
    assert run.stdout.count("needs one rank") == 4
    for name in PROBLEMS:
        one, two = tmp_path / "1" / name, tmp_path / "2" / name
        keys, paths = (read_key(one), read_key(two)), list(one.glob("*.mtx"))
        for column in keys[0].dtype.names:
            a, b = (key[column] for key in keys)
            assert np.allclose(a, b, atol=1e-6) if a.dtype.kind == "f" else np.array_equal(a, b)
        assert len(paths) == 10
        for path in paths:
            a, b = mmread(path), mmread(two / path.name)
            assert abs(a - b).max() < 1e-6 * abs(a).max()


def test_an_unwritable_folder_is_reported(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="cannot write matrices"):
        export_matrices(Solver(mms2d(base=2, levels=0), threads=1).solve(), tmp_path / "file")
