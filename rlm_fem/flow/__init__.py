"""An incompressible flow that carries the fields and feels them. docs/flow.md derives it."""
