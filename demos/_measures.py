"""What several demos measure, in plain DOLFINx."""

from typing import Any

import rlm_fem as rlm

# isort: split
import dolfinx
import numpy as np
import ufl

from _reports import WORLD


def integral(integrand: Any, degree: int = 4) -> float:
    form = dolfinx.fem.form(integrand * ufl.dx(metadata={"quadrature_degree": degree}))
    return WORLD.allreduce(dolfinx.fem.assemble_scalar(form))


def distance(first: rlm.Simulation, second: rlm.Simulation) -> float:
    """The L2 norm of the difference of two simulations on one domain."""
    difference = dolfinx.fem.Function(first.phi.function_space)
    difference.x.array[:] = first.phi.x.array - second.phi.x.array
    return integral(difference**2) ** 0.5


def crossing(phi: Any, level: float = 0, slope: float = 0) -> float:
    """How far out on the line y = slope x a tanh profile falls from 1 through `level`."""
    x = phi.function_space.tabulate_dof_coordinates()
    on_the_line = np.abs(x[:, 1] - slope * x[:, 0]) + np.abs(x[:, 2]) < 1e-9
    profile = (phi.x.array - level) / (1 - level)
    own = np.column_stack([x[:, 0] * np.hypot(1, slope), profile])[on_the_line]
    nodes = np.concatenate(WORLD.allgather(own))
    nodes = nodes[np.unique(nodes[:, 0].round(9), return_index=True)[1]]
    last = np.flatnonzero(nodes[:, 1] > 0).max(initial=0)
    places, values = nodes[last : last + 2][::-1].T
    return float(np.interp(0, np.arctanh(values.clip(-0.999, 0.999)), places))
