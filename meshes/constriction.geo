// Half of a channel that narrows, in curved quadrilaterals. Mesh it with: gmsh -2 constriction.geo
SetFactory("OpenCASCADE");
Rectangle(1) = {0, 0, 0, 8, 1.5};
Disk(2) = {4, 1.75, 0, 1.3};
BooleanDifference(3) = { Surface{1}; Delete; }{ Surface{2}; Delete; };
Physical Surface("fluid") = {3};
Physical Curve("inlet") = Curve In BoundingBox {-1, -1, -1, 0.1, 2, 1};
Physical Curve("outlet") = Curve In BoundingBox {7.9, -1, -1, 9, 2, 1};
Physical Curve("middle") = Curve In BoundingBox {-1, -1, -1, 9, 0.1, 1};
Physical Curve("wall") = Curve In BoundingBox {-1, 0.1, -1, 9, 2, 1};
Recombine Surface{3};
Mesh.RecombinationAlgorithm = 3;
Mesh.MeshSizeMax = 0.5;
Mesh.ElementOrder = 2;
