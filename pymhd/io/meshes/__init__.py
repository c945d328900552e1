"""Reading meshes: Gmsh files by our own reader, other formats through meshio."""
