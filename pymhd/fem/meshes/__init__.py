"""Meshes of triangles and tetrahedra: making, refining, partitioning and searching them."""
