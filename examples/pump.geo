// The mesh of pump.toml, in metres: the upper half of a flat duct along x, with an electrode on
// each narrow side.
//
//     gmsh -3 pump.geo

half_width = 0.02;    // between the electrodes, along y
half_height = 0.005;  // along the field, z
electrode = 0.06;     // its length
lead = 0.09;          // the length of the duct before and after the electrodes

// The middle plane is three rectangles. Their cells crowd towards the side walls, and towards the
// ends of the electrodes, where the current peaks.
ends[] = {-electrode/2 - lead, -electrode/2, electrode/2, electrode/2 + lead};
For i In {1 : 4}
  Point(i) = {ends[i - 1], -half_width, 0};
  Point(10 + i) = {ends[i - 1], half_width, 0};
  Line(20 + i) = {i, 10 + i};
EndFor
For i In {1 : 3}
  Line(i) = {i, i + 1};
  Line(10 + i) = {10 + i, 11 + i};
  Curve Loop(i) = {i, 21 + i, -10 - i, -20 - i};
  Plane Surface(i) = {i};
EndFor
Transfinite Curve{21 : 24} = 9 Using Bump 0.06;
Transfinite Curve{1, 11} = 7 Using Progression 1/1.7;
Transfinite Curve{2, 12} = 7 Using Bump 0.1;
Transfinite Curve{3, 13} = 7 Using Progression 1.7;
Transfinite Surface{1 : 3};

// Three layers, of which the last is two Hartmann layers thick.
Extrude {0, 0, half_height} {Surface{1 : 3}; Layers{{1, 1, 1}, {0.75, 0.96, 1}};}

e = 1e-6;
inlet[] = Surface In BoundingBox{-1, -1, -1, ends[0] + e, 1, 1};
outlet[] = Surface In BoundingBox{ends[3] - e, -1, -1, 1, 1, 1};
anode[] = Surface In BoundingBox{ends[1] - e, -1, -1, ends[2] + e, e - half_width, 1};
cathode[] = Surface In BoundingBox{ends[1] - e, half_width - e, -1, ends[2] + e, 1, 1};
walls[] = Abs(CombinedBoundary{Volume{:};});
walls[] -= {1 : 3, inlet[], outlet[], anode[], cathode[]};

Physical Volume("fluid") = Volume{:};
Physical Surface("middle") = {1 : 3};
Physical Surface("inlet") = inlet[];
Physical Surface("outlet") = outlet[];
Physical Surface("anode") = anode[];
Physical Surface("cathode") = cathode[];
Physical Surface("walls") = walls[];
