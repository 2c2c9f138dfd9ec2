"""Ways to solve the linear system of a step, and the choice between them."""
