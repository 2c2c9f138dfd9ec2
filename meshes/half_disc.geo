// The domain of PFHub's benchmark 6b, in curved quadrilaterals. Mesh it with: gmsh -2 half_disc.geo
Point(1) = {0, 0, 0};    Point(2) = {50, 0, 0}; Point(3) = {100, 50, 0};
Point(4) = {50, 100, 0}; Point(5) = {0, 100, 0}; Point(6) = {50, 50, 0};
Line(1) = {1, 2}; Circle(2) = {2, 6, 3}; Circle(3) = {3, 6, 4}; Line(4) = {4, 5}; Line(5) = {5, 1};
Curve Loop(1) = {1:5};
Plane Surface(1) = {1};
Recombine Surface{1};
Mesh.Algorithm = 8;
Mesh.MeshSizeMin = 4; Mesh.MeshSizeMax = 4;
Mesh.ElementOrder = 2;
Physical Surface("mixture") = {1};
Physical Curve("left") = {5};
Physical Curve("right") = {2, 3};
