"""Values and gradients at points inside the cells, by sparse products."""

from functools import cached_property

import numpy as np

from rlm_fem.base import Floats, Rows, compat, lifetimes
from rlm_fem.mesh import reference, symmetry
from rlm_fem.space import matrices
from rlm_fem.space.space import Space

#: Entries below this fraction of their neighbours are zero but for round-off.
_ROUND_OFF = 1e-11
_RULES: lifetimes.Shared["InCells"] = lifetimes.Shared()


def in_cells(space: Space) -> "InCells":
    """On the rule of the space's own stiffness matrix. All share it. Collective."""
    return _RULES.get(space.comm, id(space), lambda: InCells(space, space.stiffness_rule))


class InCells:
    """A quadrature rule in every cell. Its methods are collective.

    The matrices have a column for each local degree of freedom, or on one rank for each node.
    """

    def __init__(self, space: Space, rule: tuple[Floats, Floats]) -> None:
        from scipy.sparse import vstack

        self._space, self._numbering, domain = space, space.numbering, space.domain
        (places, weights), self._is_alone = rule, space.comm.size == 1 and space.numbering.is_plain
        self._cell_points = compat.cell_points(domain.mesh)
        self._shapes = compat.shape_element(domain.mesh).tabulate(1, places)[..., 0]
        #: The dimension of the space in which the domain lies.
        self.dimension: int = domain.mesh.geometry.dim
        corners = self._corners()[..., : self.dimension]
        jacobians = np.einsum("cix,tqi->cqxt", corners - corners[:, :1], self._shapes[1:])
        jacobians = jacobians.reshape(-1, self.dimension, space.dimension)
        metrics = jacobians.transpose(0, 2, 1) @ jacobians
        self.weights: Floats = np.sqrt(np.linalg.det(metrics)) * np.tile(weights, len(corners))
        if not domain.is_cartesian:
            self.weights *= symmetry.weight(domain.coordinates, self.points[0])
        inverses = _cleaned(np.linalg.solve(metrics, jacobians.transpose(0, 2, 1)))

        basis = reference.element(domain.cell_type, space.degree).tabulate(1, places)[..., 0]
        self.to_values, *slopes = map(self._in_every_cell, _cleaned(basis))
        #: For each axis in turn, a row for each point.
        self.to_gradient = vstack(
            [
                sum(map(matrices.scale_rows, slopes, inverses[..., axis].T))
                for axis in range(self.dimension)
            ],
            format="csr",
        )
        self.to_gradient.eliminate_zeros()

    @cached_property
    def points(self) -> Floats:
        return np.einsum("cix,qi->xcq", self._corners(), self._shapes[0]).reshape(3, -1)

    def values(self, field: Floats) -> Floats:
        return self.to_values @ self.to_columns(field)

    def gradient(self, field: Floats) -> Floats:
        """A row for each axis."""
        return (self.to_gradient @ self.to_columns(field)).reshape(self.dimension, -1)

    def load(self, values: Floats) -> Floats:
        """The load that integrates these values against any field."""
        return self.load_from_columns(self._from_values @ values)

    def load_of_flux(self, flux: Floats) -> Floats:
        """The load that integrates this vector against the gradient of any field."""
        return self.load_from_columns(self.from_flux @ flux.ravel())

    def to_columns(self, field: Floats) -> Floats:
        return field if self._is_alone else self._numbering.to_dofs(field)

    def load_from_columns(self, integrals: Floats) -> Floats:
        """From this rank's part of the integrals against each basis function."""
        sums = integrals if self._is_alone else self._numbering.sum_from_dofs(integrals)
        return sums / self._space.pairing

    @cached_property
    def from_flux(self) -> Rows:
        weights = np.tile(self.weights, self.dimension)
        return matrices.scale_rows(self.to_gradient, weights).T.tocsr()

    @cached_property
    def _from_values(self) -> Rows:
        return matrices.scale_rows(self.to_values, self.weights).T.tocsr()

    def _corners(self) -> Floats:
        domain = self._space.domain
        return domain.mesh.geometry.x[self._cell_points[: domain.cell_count]]

    def _in_every_cell(self, table: Floats) -> Rows:
        """The table has a row for each point of a cell, and a column for each of its nodes."""
        from scipy.sparse import csr_matrix

        dofs, (points, nodes) = self._numbering.cell_dofs(), np.nonzero(table)
        lengths = np.tile(np.bincount(points, minlength=len(table)), len(dofs))
        entries = np.tile(table[points, nodes], len(dofs))
        numbers = self._numbering.number_of_dof()
        dofs = numbers[dofs] if self._is_alone else dofs
        shape = len(lengths), self._space.size if self._is_alone else len(numbers)
        return csr_matrix((entries, dofs[:, nodes].ravel(), np.append(0, lengths.cumsum())), shape)


def _cleaned(rows: Floats) -> Floats:
    sizes = np.abs(rows)
    return np.where(sizes < _ROUND_OFF * sizes.max(axis=-1, keepdims=True), 0.0, rows)
