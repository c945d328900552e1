"""Gmsh meshes of a pipe of radius one, with their case files. Needs `pip install gmsh`."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

LENGTH = 4
CELLS_A_VOLUME = 4.8  # of Gmsh's tetrahedra, in a cube whose side is their size
CASE = """
[mesh]
file = "{name}.msh"
levels = 0
[physics]
Re = {Re}
Rem = 1e-4
Ha = {Ha}
B0 = [0, 1, 0]
[boundary]
inlet.velocity = ["2 * (1 - y^2 - z^2)", 0, 0]
inlet.magnetic = "insulating"
outlet.velocity = "outflow"
outlet.magnetic = "insulating"
wall.magnetic = "insulating"
"""


def plain_pipe(folder: Path, cells: int, Re: float = 10, Ha: float = 10) -> Path:
    """Write an unstructured pipe of about this many tetrahedra, and return its case file."""
    name = f"pipe{cells}"
    size = (CELLS_A_VOLUME * math.pi * LENGTH / cells) ** (1 / 3)
    with _meshing(folder / f"{name}.msh", size) as model:
        model.occ.addCylinder(0, 0, 0, LENGTH, 0, 0, 1)
        model.occ.synchronize()
    return _case(folder, name, Re, Ha)


@contextmanager
def _meshing(path: Path, size: float) -> Iterator[Any]:
    """Yield a model to draw in; then mesh it, name its inlet, outlet and wall, and save it."""
    import gmsh

    gmsh.initialize()
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        gmsh.option.setNumber("Mesh.MeshSizeMin", size)
        gmsh.option.setNumber("Mesh.MeshSizeMax", size)
        model = gmsh.model
        yield model
        model.mesh.generate(3)
        groups: dict[str, list[int]] = {"inlet": [], "outlet": [], "wall": []}
        for _, tag in model.getBoundary(model.getEntities(3), oriented=False):
            x = model.mesh.getNodes(2, tag, includeBoundary=True)[1][::3]
            if x.max() < size / 2:
                groups["inlet"].append(tag)
            elif x.min() > LENGTH - size / 2:
                groups["outlet"].append(tag)
            else:
                groups["wall"].append(tag)
        for name, tags in groups.items():
            model.addPhysicalGroup(2, tags, name=name)
        model.addPhysicalGroup(3, [tag for _, tag in model.getEntities(3)], name="fluid")
        gmsh.write(str(path))
    finally:
        gmsh.finalize()


def _case(folder: Path, name: str, Re: float, Ha: float) -> Path:
    path = folder / f"{name}.toml"
    path.write_text(CASE.format(name=name, Re=Re, Ha=Ha), encoding="utf-8")
    return path
