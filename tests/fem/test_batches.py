import numpy as np
import pytest
from samples import complex_of, shuffled, unit_box

from pymhd.fem.batches import cell_batches, cell_lanes, facet_batches
from pymhd.fem.mesh import INTERIOR
from pymhd.linalg.threads import SEAM


@pytest.mark.parametrize("mesh", [unit_box(2, 9), shuffled(unit_box(3, 4)), unit_box(2, 8, periodic="xy")])
def test_batches_cover_the_mesh_once_and_no_two_lanes_write_to_one_unknown(mesh):
    count, facets = len(mesh.cells), mesh.facets_of([INTERIOR])
    lanes = cell_lanes(mesh, [0, count // 3, 2 * count // 3, count])
    on_cells = list(cell_batches(mesh, lanes, np.arange(count), 1, 7))
    on_facets = list(facet_batches(mesh, lanes, facets, 1, 7))
    assert sorted(np.hstack([batch.cells[0] for batch in on_cells])) == [*range(count)]
    assert sorted(np.hstack([mesh.entities[-2][batch.cells[0], batch.places[0]] for batch in on_facets])) == [*facets]
    assert {batch.lane for batch in on_cells} == {SEAM, 0, 1, 2}
    for space in complex_of(mesh, 2):
        written = np.zeros((3, space.size), dtype=bool)
        for batch in on_cells + on_facets:
            written[batch.lane, space.cell_unknowns["f"][batch.cells]] |= batch.lane != SEAM
        assert written.sum(axis=0).max() == 1
