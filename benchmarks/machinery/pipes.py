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


def layered_pipe(
    folder: Path, size: float = 0.4, layers: int = 5, Re: float = 100, Ha: float = 100
) -> Path:
    """Write a pipe with layers of flat cells at its wall, and return its case file.

    The first layer is 1/Ha thick, and the core is unstructured.
    """
    name = f"layered{size}"
    depths = [(2 ** (layer + 1) - 1) / Ha for layer in range(layers)]
    with _meshing(folder / f"{name}.msh", size) as model:
        geo = model.geo
        centre = geo.addPoint(0, 0, 0)
        rim = [geo.addPoint(0, y, z) for y, z in ((1, 0), (0, 1), (-1, 0), (0, -1))]
        arcs = [(1, geo.addCircleArc(rim[i - 1], centre, rim[i])) for i in range(4)]
        wall = [entity for entity in geo.extrude(arcs, LENGTH, 0, 0) if entity[0] == 2]
        shell = geo.extrudeBoundaryLayer(wall, [1] * layers, [-depth for depth in depths], False)
        inner = [shell[i - 1] for i, entity in enumerate(shell) if entity[0] == 3]
        geo.synchronize()
        loops = geo.addCurveLoops([abs(tag) for _, tag in model.getBoundary(inner)])
        ends = [geo.addPlaneSurface([loop]) for loop in loops]
        geo.addVolume([geo.addSurfaceLoop([*ends, *(tag for _, tag in inner)])])
        geo.synchronize()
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
