import numpy as np
import pytest
from samples import complex_of, shuffled, unit_box

from pymhd.fem.assembly.batches import among_threads, cell_batches, facet_batches
from pymhd.fem.meshes.mesh import INTERIOR
from pymhd.linalg.parallel import threads


@pytest.mark.parametrize(
    "mesh", [unit_box(2, 9), shuffled(unit_box(3, 4)), unit_box(2, 8, periodic="xy")]
)
@threads.using(3)
def test_batches_cover_the_mesh_once_and_no_two_lanes_of_a_round_write_to_one_unknown(mesh):
    cells, facets, work = (
        np.arange(len(mesh.cells)),
        mesh.facets_of([INTERIOR]),
        threads.SMALLEST_SHARE // 10,
    )
    on_cells = list(cell_batches(mesh, among_threads(mesh, cells, cells[None], work), 1, 7))
    on_facets = list(
        facet_batches(mesh, among_threads(mesh, facets, mesh.facet_cells[0], work), 1, 7)
    )
    assert sorted(np.hstack([batch.cells[0] for batch in on_cells])) == [*cells]
    assert sorted(
        np.hstack([mesh.entities[-2][batch.cells[0], batch.places[0]] for batch in on_facets])
    ) == [*facets]
    assert {batch.thread_part.number for batch in on_cells} == {0, 1, 2}
    for space in complex_of(mesh, 2):
        written = {}
        for batch in on_cells + on_facets:
            by_lane = written.setdefault(
                batch.thread_part.colour, np.zeros((3, space.size), dtype=bool)
            )
            by_lane[batch.thread_part.number, space.cell_unknowns["f"][batch.cells]] = True
        assert all(by_lane.sum(axis=0).max() == 1 for by_lane in written.values())
