// A strip of even triangles, for a rippled interface. Mesh it with: gmsh -2 strip.geo
SetFactory("OpenCASCADE");
Rectangle(1) = {0, 0, 0, 40, 16};
Mesh.MeshSizeMin = 0.5; Mesh.MeshSizeMax = 0.5;
Physical Surface("strip") = {1};
