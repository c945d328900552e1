// The mesh of pipe.toml: a pipe of radius 1, from x = 0 to x = 2.
//
//     gmsh -3 pipe.geo

SetFactory("OpenCASCADE");
Cylinder(1) = {0, 0, 0, 2, 0, 0, 1};

Physical Surface("inlet") = {3};
Physical Surface("outlet") = {2};
Physical Surface("wall") = {1};
Physical Volume("fluid") = {1};

Mesh.MeshSizeMin = 0.8;
Mesh.MeshSizeMax = 0.8;
Mesh.ElementOrder = 2;  // a node in the middle of each edge, which curved = true follows
