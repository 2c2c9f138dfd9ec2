"""The user's mesh, whose cells are halved. Every rank holds all of it, in the same order."""

from typing import Any

import numpy as np

from rlm_fem.base import Floats, InputError, Integers, compat
from rlm_fem.base.arrays import along_a_curve
from rlm_fem.mesh import reference, rows
from rlm_fem.mesh.domain import Domain, as_arrays
from rlm_fem.mesh.tree import halving
from rlm_fem.mesh.tree.labels import Labels, in_order_of_use

#: The orders of a tetrahedron's vertices that cut its middle along each of the three diagonals.
_DIAGONALS = np.array([[0, 1, 2, 3], [0, 2, 1, 3], [0, 1, 3, 2]])
#: Keys of cells are multiplied by the number of their quadrature points.
_BITS_OF_A_KEY = 53
#: A direction across which no edge is likely to lie.
SLANT = np.array([1.0, 0.7548776662, 0.5698402910])


class Roots:
    def __init__(self, domain: Domain, levels: int, joined_nodes: Integers | None) -> None:
        """`joined_nodes` are the own cells' of degree 3, with periodic images alike. Collective."""
        self.domain, self.levels, self.comm = domain, levels, domain.comm
        self.cell_type, self.dimension = domain.cell_type, domain.mesh.topology.dim
        arrays, corners = as_arrays(domain), len(reference.vertices(self.cell_type))
        cells, points = self._gathered(arrays.cells), self._gathered(arrays.points)
        if len(cells) << self.dimension * levels > 2**_BITS_OF_A_KEY:
            raise InputError(f"refine = {levels} is too deep for this mesh. Use fewer levels.")
        middles = points[cells].mean(axis=1)
        bins = (middles - points.min(axis=0)) / np.ptp(points, axis=0).max() * 2**30 + 0.1234567
        order = np.lexsort((self._gathered(domain.cell_keys), along_a_curve(bins)))
        #: Each cell's points, and the element that maps the reference cell to them.
        self.points: Floats = points[cells[order]]
        self.shape = compat.shape_element(domain.mesh)
        in_3d = np.pad(points, ((0, 0), (0, 3 - points.shape[1])))
        self.bounds = in_3d.min(axis=0), in_3d.max(axis=0)
        self._frames = self._if_affine()
        self.are_affine = self._frames is not None
        self.zones = self._gathered(domain.marks[:, 0])[order]
        self.facet_bits = {n: self._gathered(b)[order] for n, b in domain.facet_bits.items()}
        self.exposed_bits = self._gathered(domain.exposed_bits())[order]
        vertices = in_order_of_use(cells[order, :corners])
        #: Labels of places as they lie in space, and with periodic images alike.
        self.apart = self.joined = Labels(
            self.cell_type, names := self._named(vertices), vertices, levels
        )
        if joined_nodes is not None:
            self.joined = self._across_seams(in_order_of_use(self._gathered(joined_nodes)[order]))
        is_outer = np.bincount(names[-2].ravel())[names[-2]] == 1
        self.outer_bits = np.packbits(is_outer, axis=0, bitorder="little")[0]
        sides = zip(reference.facets(self.cell_type), is_outer, strict=True)
        outside = np.concatenate([vertices[own][:, side] for side, own in sides], axis=None)
        #: Whether a cell has no inner vertex, at which a kink could show.
        self.is_thin = np.isin(vertices, outside).all(axis=1)

    def __len__(self) -> int:
        return len(self.points)

    def frames(self, cells: Integers) -> Floats:
        """A tetrahedron is turned so that it will be cut along its shortest diagonal."""
        whole = halving.whole_frame(self.dimension)
        if self.cell_type != "tetrahedron":
            return np.tile(whole, (len(cells), 1, 1))
        lengths = np.linalg.norm([1, -1, 1, -1] @ self.points[cells][:, _DIAGONALS], axis=-1)
        return whole[_DIAGONALS[(lengths * [1, 1.001, 1.002]).argmin(axis=1)]]

    def in_space(self, cells: Integers, places: Floats) -> Floats:
        """`places` has several for each of the cells, in the reference cell."""
        if self._frames is not None:
            frames = self._frames.take(cells, axis=0)
            return frames[:, :1] + places @ frames[:, 1:]
        if self.shape.degree > 1:
            basis = self.shape.tabulate(0, places.reshape(-1, self.dimension))[0, :, :, 0]
            basis = basis.reshape(*places.shape[:2], self.shape.dim)
        else:
            basis = np.ones((*places.shape[:2], 1))
            for axis in np.split(places, self.dimension, axis=2):
                basis = np.concatenate([basis * (1 - axis), basis * axis], axis=2)
        points = self.points[cells]
        return points[:, :1] + basis @ (points - points[:, :1])

    def _if_affine(self) -> Floats | None:
        """Each cell's origin and axes, if these say all about every cell's shape."""
        nodes, offsets = np.array(self.shape.points), self.points - self.points[:, :1]
        axes = offsets[
            :, [np.abs(nodes - end).sum(axis=1).argmin() for end in np.eye(self.dimension)]
        ]
        is_simplex = self.shape.dim == self.dimension + 1
        if is_simplex or np.abs(nodes @ axes - offsets).max() <= 1e-14 * np.abs(self.points).max():
            return np.concatenate([self.points[:, :1], axes], axis=1)
        return None

    def _gathered(self, own: Any) -> Any:
        return np.concatenate(self.comm.allgather(own))

    def _named(self, vertices: Integers) -> list[Integers]:
        """The entities, by their vertices."""
        return [_by_their_parts(vertices, own) for own in reference.entities(self.cell_type)]

    def _across_seams(self, nodes: Integers) -> Labels:
        """On a coarse mesh two edges or faces may have the same vertices, but no inner node."""
        element = reference.element(self.cell_type, 3)
        names = [_by_their_parts(nodes, own) for own in element.entity_closure_dofs]
        corners = len(names[0])
        along = self.points[:, :corners] @ SLANT[: self.points.shape[2]]
        order = np.lexsort((along, nodes[:, :corners]), axis=1).argsort(axis=1)
        return Labels(self.cell_type, names, order, self.levels)


def _by_their_parts(numbers: Integers, entities: list[list[int]]) -> Integers:
    return rows.labels(np.concatenate([numbers[:, own] for own in entities])).reshape(
        len(entities), -1
    )
