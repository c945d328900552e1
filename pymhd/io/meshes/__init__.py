"""Reading meshes: Gmsh, Netgen, Abaqus and FreeFEM by our own readers, the rest through meshio."""
