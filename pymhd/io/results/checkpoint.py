"""Checkpoints: a snapshot on disk, which survives a crash and is read on any number of ranks.

Each rank writes its unknowns under the name of a new generation. Replacing the manifest then makes
that generation the checkpoint, and only afterwards are the older ones removed. docs/output.md
defines the format.
"""

from __future__ import annotations

import hashlib
import json
import re
from pathlib import Path
from typing import Any, get_type_hints

import numpy as np

from pymhd import __version__
from pymhd.discrete.stored_fields import StoredField
from pymhd.errors import InputError
from pymhd.files import located
from pymhd.io.results.writing import replace_text, replacing, writing
from pymhd.linalg.arrays import Array
from pymhd.linalg.parallel.launcher import world
from pymhd.linalg.parallel.ranks import Ranks
from pymhd.solve.snapshot import Snapshot
from pymhd.solve.solution import Solution

FORMAT = 2
FOLDER = "checkpoint"
MANIFEST = "manifest.json"
DATA_FILE = re.compile(r"(\d+)_\d+\.bin(\.part)?")  # the generation and the rank
SEGMENT = 2**16  # unknowns; the ranks that read share the segments out, however few wrote them
REAL = (int, float)
STATE: dict[str, Any] = {  # what the manifest says of the snapshot, with the types
    "mesh": str,
    "extent": list,
    "levels": int,
    "degree": int,
    "velocity_element": str,
    "Re": REAL,
    "Rem": REAL,
    "S": REAL,
    "times": list,
    "steps": int,
    "initial_current": (*REAL, type(None)),
}


def has_checkpoint(folder: Path) -> bool:
    try:
        return (folder / FOLDER / MANIFEST).is_file()
    except OSError:
        return False


def save_checkpoint(solution: Solution, folder: str | Path) -> None:
    """Write a solution to `folder`/checkpoint, in place of any that is there.

    Parameters
    ----------
    solution : Solution
    folder : str or Path
        Under MPI, one that all ranks see.

    Examples
    --------
    >>> solution = pymhd.Solver(pymhd.problems.ldc2d(base=2, levels=0)).solve()
    >>> pymhd.save_checkpoint(solution, "cavity")
    """
    save_snapshot(solution.snapshot(), solution.problem.name, folder, solution.system.ranks)


def save_snapshot(snapshot: Snapshot, name: str, folder: str | Path, ranks: Ranks) -> None:
    """Write a state of the problem with this name to `folder`/checkpoint."""
    home = Path(folder) / FOLDER
    with writing(home, ranks):
        older = _generations(home) if ranks.rank == 0 else {}
    generation = ranks.broadcast(max(older.values(), default=0) + 1)
    with writing(home, ranks):
        mine = _write_segments(snapshot, home / f"{generation}_{ranks.rank}.bin")
    segments = [segment for some in ranks.gather(mine) for segment in some]
    with writing(home, ranks):
        if ranks.rank == 0:
            manifest = {
                "format": FORMAT,
                "pymhd": __version__,
                "problem": name,
                "unfinished": snapshot.unfinished,
                **{key: getattr(snapshot, key) for key in STATE},
                "fields": [field._asdict() for field in snapshot.fields],
                "data_moments": snapshot.data_moments,
                "segments": segments,
            }
            manifest["sha256"] = _checksum(manifest)
            replace_text(home / MANIFEST, json.dumps(manifest, indent=1) + "\n")
            for path in older:
                path.unlink(missing_ok=True)


def load_checkpoint(folder: str | Path, comm: Any = None) -> Snapshot:
    """Return the state in `folder`/checkpoint, for `Solver.solve(start=...)`.

    Parameters
    ----------
    folder : str or Path
    comm : mpi4py communicator, optional
        That of the solver.

    Raises
    ------
    InputError
        If the checkpoint is missing, damaged, or of a later format.

    Examples
    --------
    >>> coarse = pymhd.Solver(pymhd.problems.ldc2d(base=2, levels=0)).solve()
    >>> pymhd.save_checkpoint(coarse, "coarse")
    >>> start = pymhd.load_checkpoint("coarse")
    >>> fine = pymhd.Solver(pymhd.problems.ldc2d(base=2, levels=1)).solve(start)
    """
    folder = Path(folder)
    ranks = Ranks(world() if comm is None else comm)
    home = folder if folder.name == FOLDER and not has_checkpoint(folder) else folder / FOLDER
    with located(folder), ranks.agreeing():
        manifest = _read_manifest(home / MANIFEST)
        try:
            return _read_snapshot(home, manifest, ranks)
        except InputError:
            raise
        except (AttributeError, KeyError, TypeError, ValueError, OverflowError):
            raise _damaged(f"{MANIFEST} does not follow format {manifest['format']}") from None


def _generations(home: Path) -> dict[Path, int]:
    """The data files in a checkpoint's folder, each with its generation."""
    matches = {path: DATA_FILE.fullmatch(path.name) for path in home.glob("*")}
    return {path: int(match[1]) for path, match in matches.items() if match}


def _write_segments(snapshot: Snapshot, path: Path) -> list[dict[str, Any]]:
    segments = []
    with replacing(path) as file:
        for block in snapshot.ids:
            for first in range(0, len(snapshot.ids[block]), SEGMENT):
                ids = snapshot.ids[block][first : first + SEGMENT]
                values = snapshot.values[block][:, first : first + SEGMENT]
                data = ids.astype("<i8").tobytes() + values.astype("<f8").tobytes()
                segment = {
                    "file": path.name,
                    "offset": file.tell(),
                    "block": block,
                    "count": len(ids),
                    "sha256": hashlib.sha256(data).hexdigest(),
                }
                segments.append(segment)
                file.write(data)
    return segments


def _read_manifest(path: Path) -> dict[str, Any]:
    try:
        manifest = json.loads(path.read_bytes())
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(f"there is no checkpoint here: {FOLDER}/{MANIFEST} is missing") from None
    except OSError as error:
        raise InputError(f"the checkpoint cannot be read: {error.strerror}") from None
    except (ValueError, RecursionError):
        raise _damaged(f"{MANIFEST} is not JSON") from None
    version = manifest.get("format") if isinstance(manifest, dict) else None
    if not isinstance(version, int) or version < 1:
        raise _damaged(f"{MANIFEST} names no format")
    if version > FORMAT:
        raise InputError(
            f"the checkpoint has format {version}, but pymhd {__version__} reads none newer than "
            f"{FORMAT}; upgrade pymhd"
        )
    if manifest.pop("sha256", None) != _checksum(manifest):
        raise _damaged(f"{MANIFEST} does not match its checksum")
    return manifest


def _read_snapshot(home: Path, manifest: dict[str, Any], ranks: Ranks) -> Snapshot:
    if not all(isinstance(manifest[key], kind) for key, kind in STATE.items()):
        raise TypeError
    states = max(len(manifest["times"]), 1)
    blocks = [segment["block"] for segment in manifest["segments"]]
    if not all(isinstance(block, str) for block in blocks):
        raise TypeError
    ids = {block: [np.empty(0, dtype=np.int64)] for block in blocks}
    values = {block: [np.empty((states, 0))] for block in blocks}
    for segment in manifest["segments"][ranks.rank :: ranks.size]:
        its_ids, its_values = _read_segment(home, segment, states)
        ids[segment["block"]].append(its_ids)
        values[segment["block"]].append(its_values)
    return Snapshot(
        **{key: manifest[key] for key in STATE},
        ids={block: np.hstack(parts) for block, parts in ids.items()},
        values={block: np.hstack(parts) for block, parts in values.items()},
        unfinished=bool(manifest.get("unfinished")),
        **_read_description(manifest),
    )


def _read_description(manifest: dict[str, Any]) -> dict[str, Any]:
    """What the manifest says of the fields and the data."""
    if manifest["format"] == 1:
        return {"fields": [], "format1_release": str(manifest["pymhd"])}
    kinds = get_type_hints(StoredField)
    fields = [{key: field[key] for key in kinds} for field in manifest["fields"]]
    if not all(isinstance(field[key], kinds[key]) for field in fields for key in kinds):
        raise TypeError
    if {field["block"] for field in fields} != {each["block"] for each in manifest["segments"]}:
        raise ValueError
    moments = manifest["data_moments"].items()
    return {
        "fields": [StoredField(**field) for field in fields],
        "data_moments": {name: [float(each) for each in numbers] for name, numbers in moments},
    }


def _read_segment(home: Path, segment: dict[str, Any], states: int) -> tuple[Array, Array]:
    name = segment["file"]
    count = segment["count"]
    if not DATA_FILE.fullmatch(name) or not 0 < count <= SEGMENT:
        raise ValueError
    length = 8 * count * (1 + states)
    try:
        with (home / name).open("rb") as file:
            file.seek(segment["offset"])
            data = file.read(length)
    except FileNotFoundError:
        raise _damaged(f"{name} is missing") from None
    except OSError as error:
        raise InputError(f"the checkpoint's file {name} cannot be read: {error.strerror}") from None
    if len(data) < length:
        raise _damaged(f"{name} is cut short")
    if hashlib.sha256(data).hexdigest() != segment["sha256"]:
        raise _damaged(f"{name} does not match its checksum")
    ids = np.frombuffer(data, "<i8", count)
    values = np.frombuffer(data, "<f8", offset=ids.nbytes)
    return ids, values.reshape(states, count)


def _checksum(manifest: dict[str, Any]) -> str:
    text = json.dumps(manifest, sort_keys=True, separators=(",", ":"))
    return hashlib.sha256(text.encode()).hexdigest()


def _damaged(reason: str) -> InputError:
    return InputError(f"the checkpoint is damaged: {reason}")
