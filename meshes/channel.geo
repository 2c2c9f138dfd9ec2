// PFHub's benchmark 5b, in curved quadrilaterals. Mesh it with: gmsh -2 channel.geo
SetFactory("OpenCASCADE");
Rectangle(1) = {0, 0, 0, 30, 6};
Disk(2) = {7, 2.5, 0, 1.5, 1};
Rotate {{0, 0, 1}, {7, 2.5, 0}, Pi / 2} { Surface{2}; }
BooleanDifference(3) = { Surface{1}; Delete; }{ Surface{2}; Delete; };
Physical Surface("fluid") = {3};
Physical Curve("left") = Curve In BoundingBox {-1, -1, -1, 1, 7, 1};
Physical Curve("right") = Curve In BoundingBox {29, -1, -1, 31, 7, 1};
Recombine Surface{3};
Mesh.MeshSizeMax = 1;
Mesh.MeshSizeFromCurvature = 20;
Mesh.ElementOrder = 2;
