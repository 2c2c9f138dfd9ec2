"""The finite element space: its nodes, quadrature and constant matrices."""
