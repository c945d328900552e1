// The cross-section of a steel pipe: a bore of radius 20 mm, and a wall of 2 mm.
//
//     gmsh -2 developed.geo

radii[] = {0.016, 0.02, 0.022};    // of the core, the bore and the wall
Point(100) = {0, 0, 0};
For ring In {0 : 2}
  For k In {0 : 3}
    Point(10 * ring + k + 1) = {radii[ring] * Cos(k * Pi / 2), radii[ring] * Sin(k * Pi / 2), 0};
  EndFor
  For k In {1 : 4}
    Circle(10 * ring + k) = {10 * ring + k, 100, 10 * ring + k % 4 + 1};
  EndFor
EndFor
Transfinite Curve{1:4, 11:14, 21:24} = 9;
Curve Loop(100) = {1:4};
Plane Surface(100) = {100};

// Two rings of structured cells. Those of the fluid thin towards the wall, for the Hartmann layer.
For ring In {0 : 1}
  For k In {1 : 4}
    Line(100 + 10 * ring + k) = {10 * ring + k, 10 * ring + 10 + k};
  EndFor
  For k In {1 : 4}
    i = 10 * ring + k;
    Curve Loop(i) = {100 + i, i + 10, -(101 + 10 * ring + k % 4), -i};
    Plane Surface(i) = {i};
    Transfinite Surface{i};
  EndFor
EndFor
Transfinite Curve{101:104} = 6 Using Progression 0.35;
Transfinite Curve{111:114} = 2;

Physical Surface("fluid") = {100, 1:4};
Physical Surface("steel") = {11:14};
Physical Curve("outside") = {21:24};

Mesh.MeshSizeExtendFromBoundary = 0;
Mesh.MeshSizeMax = 0.008;
