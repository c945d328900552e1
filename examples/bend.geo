// The mesh of bend.toml, in metres: the upper half of a square duct with a steel wall.
// It comes in along x, turns about the z axis, and leaves along y.
//
//     gmsh -3 bend.geo

a = 0.025;       // the half-width
steel = 0.002;   // the wall's thickness
radius = 0.075;  // of the centre line
leg = 0.15;      // the length of each straight part

// Each list of layers has their numbers of cells, and the shares of the way at which they end.
// A line crosses the inlet: steel, fluid and steel. At Ha = 300 the side layers are a/17 thick.
Point(1) = {-leg, -radius - a - steel, 0};
outer[] = Extrude {0, steel, 0} {Point{1}; Layers{1};};
bore[] = Extrude {0, 2*a, 0} {
  Point{outer[0]}; Layers{{1, 1, 1, 2, 1, 1, 1}, {0.025, 0.1, 0.275, 0.725, 0.9, 0.975, 1}};
};
inner[] = Extrude {0, steel, 0} {Point{bore[0]}; Layers{1};};

// Swept along the duct, it makes the middle plane.
lines[] = {outer[1], bore[1], inner[1]};
For i In {0 : 2}
  first[] = Extrude {leg, 0, 0} {Curve{lines[i]}; Layers{{1, 1, 1}, {0.3, 0.7, 1}};};
  turn[] = Extrude {{0, 0, 1}, {0, 0, 0}, Pi/2} {Curve{first[0]}; Layers{8};};
  last[] = Extrude {0, leg, 0} {Curve{turn[0]}; Layers{{1, 1, 1}, {0.3, 0.7, 1}};};
  middle[] += {first[1], turn[1], last[1]};
EndFor

// That is raised to the top of the fluid, whose last cell is two Hartmann layers thick, and then
// through the steel.
For i In {0 : 8}
  lower[] = Extrude {0, 0, a} {Surface{middle[i]}; Layers{{1, 1, 1, 1}, {0.7, 0.96, 0.994, 1}};};
  Extrude {0, 0, steel} {Surface{lower[0]}; Layers{1};}
  If (i >= 3 && i < 6)
    fluid[] += lower[1];
  EndIf
EndFor
solid[] = Volume{:};
solid[] -= fluid[];

e = 1e-6;
inlet[] = Surface In BoundingBox{-1, -radius - a - e, -1, e - leg, a - radius + e, a + e};
outlet[] = Surface In BoundingBox{radius - a - e, leg - e, -1, radius + a + e, 1, a + e};
outside[] = Abs(CombinedBoundary{Volume{:};});
outside[] -= {inlet[], outlet[], middle[]};

Physical Volume("fluid") = fluid[];
Physical Volume("steel") = solid[];
Physical Surface("inlet") = inlet[];
Physical Surface("outlet") = outlet[];
Physical Surface("middle") = middle[];
Physical Surface("outside") = outside[];
