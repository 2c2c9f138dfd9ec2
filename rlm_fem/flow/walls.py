"""In which directions the fluid may move at each node of the boundary. All of it is collective."""

import itertools

import numpy as np

from rlm_fem.base import Floats, InputError, Integers, Mask, parallel
from rlm_fem.mesh.domain import facets_in
from rlm_fem.physics.flow import Hydrodynamics, two_conditions
from rlm_fem.space.boundaries import require_off_the_axis
from rlm_fem.space.facets import OnFacets
from rlm_fem.space.space import Space

#: tan^2 of half the angle between two facets that make a corner, and no longer a curve: 32 degrees.
_CORNER = 0.08


class Walls:
    def __init__(self, space: Space, flow: Hydrodynamics) -> None:
        self._space, domain, axes = space, space.domain, space.dimension
        exposed = domain.exposed_bits()
        #: The facets of each boundary that the flow names.
        self.bits = {name: self._facets_of(name, exposed) for name in flow.boundary_names()}
        for (one, first), (other, second) in itertools.combinations(self.bits.items(), 2):
            if parallel.anywhere(space.comm, (first & second).any()):
                raise two_conditions(one, other)
        for name in (*flow.fixed, *flow.pressure):
            require_off_the_axis(space, name, "a fixed velocity or pressure")
        #: The facets of all openings.
        self.open = self._of(*flow.pressure)
        sliding = self._of(*flow.slip) | self._on_the_axis(exposed)
        #: The nodes at which the fluid is at rest.
        self.at_rest = self._nodes_on(exposed & ~(self._of(*self.bits) | sliding))
        is_held = self.at_rest | self._nodes_on(self._of(*flow.fixed))
        blocked, normals = self._across(sliding), self._across(self.open)
        #: The nodes with a constraint, and for each the projection on what that leaves free.
        (self.nodes,) = np.nonzero(is_held | blocked.any(axis=(1, 2)) | normals.any(axis=(1, 2)))
        blocked, normals, everything = blocked[self.nodes], normals[self.nodes], np.eye(axes)
        ranks = np.rint(np.trace(normals, axis1=1, axis2=2))[:, None, None]
        blocked += np.where(ranks == 1, everything - normals, everything * (ranks > 1))
        sizes, directions = np.linalg.eigh(blocked + everything * is_held[self.nodes, None, None])
        self._free = directions * (sizes < _CORNER)[:, None] @ directions.swapaxes(1, 2)

    def freed(self, vectors: Floats) -> Floats:
        """Keeps the free part of these, which have a row for each axis, in place."""
        vectors[:, self.nodes] = np.einsum("nab,bn->an", self._free, vectors[:, self.nodes])
        return vectors

    def held(self, axis: int) -> Mask:
        """The nodes at which little of this component is free."""
        mask = np.zeros(self._space.size, dtype=bool)
        mask[self.nodes] = self._free[:, axis, axis] < 1e-3
        return mask

    def _facets_of(self, name: str, exposed: Integers) -> Integers:
        domain = self._space.domain
        bits = domain.facet_bits[domain.boundary_called(name)]
        if parallel.anywhere(domain.comm, (bits & ~exposed).any()):
            raise InputError(
                f"{name!r} lies inside the domain, so the flow can have no condition on it. Cut "
                "the obstacle out of the mesh."
            )
        return bits

    def _of(self, *names: str) -> Integers:
        nothing = np.zeros(self._space.domain.cell_count, dtype=np.uint8)
        return np.bitwise_or.reduce([nothing, *(self.bits[name] for name in names)])

    def _on_the_axis(self, exposed: Integers) -> Integers:
        space, bits = self._space, np.zeros_like(exposed)
        if not space.domain.is_cartesian:
            cells, sides = facets_in(exposed)
            radii = OnFacets(space, exposed, True).points[0].reshape(len(cells), space.degree + 1)
            is_on = (radii <= 1e-9 * space.numbering.upper[0]).all(axis=1)
            np.bitwise_or.at(bits, cells[is_on], (1 << sides[is_on]).astype(np.uint8))
        return bits

    def _nodes_on(self, bits: Integers) -> Mask:
        nodes = OnFacets(self._space, bits, True).nodes
        return self._space.numbering.mean_of(nodes, np.ones(len(nodes))) > 0

    def _across(self, bits: Integers) -> Floats:
        """For each node, the projection on these facets' normals: one, or more at a corner."""
        space, axes, facets = self._space, self._space.dimension, OnFacets(self._space, bits, True)
        products = (facets.normals[:, None] * facets.normals).reshape(axes**2, -1)
        plain, weighted = (
            np.transpose([space.numbering.mean_of(facets.nodes, own * weight) for own in products])
            for weight in (1.0, facets.sizes)
        )
        (on,) = np.nonzero(plain.any(axis=1))
        sizes = np.linalg.eigvalsh(plain[on].reshape(-1, axes, axes))
        directions = np.linalg.eigh(weighted[on].reshape(-1, axes, axes))[1]
        counts = (sizes > _CORNER * sizes[:, -1:])[:, None]
        projections = np.zeros((space.size, axes, axes))
        projections[on] = directions * counts @ directions.swapaxes(1, 2)
        return projections
