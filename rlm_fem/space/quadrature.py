"""Quadrature rules. One rule serves an energy and its derivative, so the energy law is exact."""

from functools import cached_property
from typing import Protocol

import numpy as np
import ufl

from rlm_fem.base import Floats, Integers, compat, parallel
from rlm_fem.kernels import compiler
from rlm_fem.kernels.compiler import pointer
from rlm_fem.mesh import reference, symmetry
from rlm_fem.mesh.domain import Domain
from rlm_fem.space.numbering import Numbering


class Quadrature(Protocol):
    """A rule for integrals. Its arrays may have a row for each of several fields."""

    weights: Floats

    @property
    def points(self) -> Floats:
        """The points, of shape (3, n). Collective."""

    def keys(self) -> Integers:
        """A number for each point that is the same on any number of ranks. Collective."""

    def values(self, field: Floats) -> Floats:
        """The field at this rank's points. Collective."""

    def load(self, values: Floats) -> Floats:
        """The load that integrates these values against any field. Collective."""


class AtNodes:
    """The lumped rule. Fields, values and loads are all the same array."""

    def __init__(self, numbering: Numbering, volumes: Floats) -> None:
        self.weights, self.points = volumes, numbering.points
        self._numbering = numbering

    def keys(self) -> Integers:
        return self._numbering.keys

    def values(self, field: Floats) -> Floats:
        return field

    def load(self, values: Floats) -> Floats:
        return values


class AtGaussPoints:
    def __init__(
        self,
        domain: Domain,
        degree: int,
        numbering: Numbering,
        rule: tuple[Floats, Floats],
        unit_volume: float,
    ) -> None:
        self._domain, self._numbering, self._places = domain, numbering, rule[0]
        basis = reference.basis_at(domain.cell_type, degree, rule[0])
        sizes = "enum {{ POINTS = {}, NODES = {} }};\n".format(*basis.shape)
        with parallel.failing_together(domain.comm):
            self._kernels = compiler.load_in(np.float64, "basis.c", sizes)
        self._cells = domain.cell_count, pointer(np.ascontiguousarray(numbering.cell_nodes()))
        self._basis = pointer(basis.T.copy())
        self._to_nodes = _padded(basis / unit_volume)
        jacobian = abs(ufl.JacobianDeterminant(domain.mesh))
        volumes = compat.evaluate(domain.mesh, jacobian, rule[0], domain.cell_count)
        if not domain.is_cartesian:
            volumes = volumes * symmetry.weight(domain.coordinates, self.points[0])
        volumes = volumes.reshape(-1, len(rule[1]))
        self.weights: Floats = (volumes * rule[1]).ravel()
        self._affine = None
        if not parallel.anywhere(domain.comm, (abs(volumes / volumes[:, :1] - 1) > 1e-13).any()):
            self._affine = _padded(basis.T * rule[1] @ basis), pointer(volumes[:, 0] / unit_volume)

    @cached_property
    def points(self) -> Floats:
        mesh = self._domain.mesh
        x = compat.evaluate(
            mesh, ufl.SpatialCoordinate(mesh), self._places, self._domain.cell_count
        )
        return np.pad(x.reshape(-1, mesh.geometry.dim).T, ((0, 3 - mesh.geometry.dim), (0, 0)))

    def keys(self) -> Integers:
        count = len(self._places)
        return (self._domain.cell_keys[:, None] * count + np.arange(count)).ravel()

    def values(self, field: Floats) -> Floats:
        values = np.empty((*field.shape[:-1], len(self.weights)))
        for row, out in zip(np.atleast_2d(field), np.atleast_2d(values), strict=True):
            ghosted = self._numbering.with_ghosts(row)
            self._kernels.at_points(*self._cells, self._basis, pointer(ghosted), pointer(out))
        return values

    def load(self, values: Floats) -> Floats:
        if values.ndim > 1:
            return np.array(list(map(self.load, values)))
        values = np.ascontiguousarray(np.broadcast_to(values, self.weights.shape), np.float64)
        given = self._to_nodes, pointer(self.weights), pointer(values)
        return self._numbering.gathered(
            lambda load: self._kernels.to_nodes(*self._cells, *given, pointer(load))
        )

    def times_mass(self, field: Floats) -> Floats:
        """The load of a field's values."""
        if field.ndim > 1:
            return np.array(list(map(self.times_mass, field)))
        if not self._affine:
            return self.load(self.values(field))
        given = *self._affine, pointer(self._numbering.with_ghosts(field).copy())
        return self._numbering.gathered(
            lambda load: self._kernels.times_mass(*self._cells, *given, pointer(load))
        )


def _padded(table: Floats) -> object:
    return pointer(np.ascontiguousarray(np.pad(table, ((0, 0), (0, -table.shape[1] % 4)))))


class OnWall:
    """The nodes of a boundary, each with its part of the area."""

    def __init__(self, numbering: Numbering, areas: Floats, pairing: Floats) -> None:
        (self.nodes,) = np.nonzero(areas)
        self.weights, self.points = areas[self.nodes], numbering.points[:, self.nodes]
        self._numbering, self._pairing = numbering, pairing

    def keys(self) -> Integers:
        return self._numbering.keys[self.nodes]

    def values(self, field: Floats) -> Floats:
        return field.take(self.nodes, axis=-1)

    def load(self, values: Floats, add_to: Floats | None = None) -> Floats:
        load = np.zeros((*values.shape[:-1], len(self._pairing))) if add_to is None else add_to
        load[..., self.nodes] += self.weights * values / self._pairing[self.nodes]
        return load
