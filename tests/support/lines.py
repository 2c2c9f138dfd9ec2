"""The method of lines on a grid of one dimension, with SciPy's stiff integrators."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.integrate import solve_ivp

import rlm_fem as rlm

from helpers import points, run


class Line:
    """Linear elements with a lumped mass, in finite differences."""

    def __init__(self, length, cells, coordinates="cartesian"):
        self.arguments, self.coordinates = (length, cells), coordinates
        self.x, self.h = np.linspace(0, length, cells + 1), length / cells
        power = ["cartesian", "cylindrical", "spherical"].index(coordinates)
        places, weights = np.polynomial.legendre.leggauss(2)
        places = (places + 1) / 2
        areas = (1, 2 * np.pi, 4 * np.pi)[power] * (self.x[:-1, None] + self.h * places) ** power
        areas = areas * weights / 2
        self.areas = areas.sum(axis=1)
        self.volumes = self.h * (np.append(areas @ (1 - places), 0) + np.append(0, areas @ places))

    def box(self):
        return rlm.box(*self.arguments, coordinates=self.coordinates)

    def laplace(self, u, mobility=None):
        weights = 1 if mobility is None else (mobility[1:] + mobility[:-1]) / 2
        flow = weights * self.areas * np.diff(u) / self.h
        return np.diff(flow, prepend=0, append=0) / self.volumes

    def integral(self, u):
        return self.volumes @ u


class Problem(NamedTuple):
    label: str
    line: Line
    model: rlm.Model
    #: The values at the nodes, with a row for each field.
    initial: np.ndarray
    #: From t and the fields to their rates.
    rates: Callable
    times: list
    #: From the fields to what a user measures.
    measure: Callable
    #: Whether a node's rate depends on its near neighbours alone.
    is_local: bool = True
    #: The absolute tolerance of the reference.
    nothing: float = 1e-13

    def reference(self):
        count, size = np.shape(self.initial)
        near = sparse.diags([1.0] * 5, range(-2, 3), shape=(size, size))
        solution = solve_ivp(
            lambda t, u: np.ravel(self.rates(t, *u.reshape(count, size))),
            (0, self.times[-1]),
            np.ravel(self.initial),
            "Radau",
            self.times,
            rtol=1e-7,
            atol=self.nothing,
            jac_sparsity=sparse.kron(np.ones((count, count)), near) if self.is_local else None,
        )
        assert solution.success, solution.message
        return np.array([self.measure(*u.reshape(count, size)) for u in solution.y.T])

    def simulation(self, **options):
        initial = {
            name: lambda x, values=values: np.interp(x[0], self.line.x, values)
            for name, values in zip(self.model.members, self.initial, strict=True)
        }
        return rlm.Simulation(self.line.box(), self.model, initial=initial, **options)

    def measured(self, sim):
        order, found = np.argsort(points(sim)[0]), []
        for time in self.times:
            run(sim, time)
            found.append(self.measure(*(sim.fields[u].x.array[order] for u in self.model.members)))
        return np.array(found)

    def error(self, sim):
        """The largest relative error of a measure."""
        return np.abs(self.measured(sim) / self.reference() - 1).max()
