"""What differs from region to region, on cells and on nodes. All of it is collective."""

from collections.abc import Collection
from functools import cached_property

import numpy as np

from rlm_fem.base import Floats, InputError, Integers, checks
from rlm_fem.mesh import reference
from rlm_fem.space.quadrature import AtGaussPoints
from rlm_fem.space.space import Space


class Regions:
    def __init__(self, space: Space) -> None:
        self._space = space

    def entry_of_cells(
        self, label: str, names: Collection[str], zones: Integers | None = None
    ) -> Integers:
        """For each cell, which of these regions it is in. Of several, the later counts.

        The cells are the space's, unless the `zones` of others are given.
        """
        domain = self._space.domain
        regions, zones = domain.traits.known_regions, domain.marks[:, 0] if zones is None else zones
        entry_of = np.full(1 + max(map(max, regions.values()), default=0), -1)
        for entry, name in enumerate(names):
            entry_of[regions[checks.choice(f"region in {label}:", str(name), regions)]] = entry
        entries = entry_of[zones]
        if left := set().union(*domain.comm.allgather(set(np.unique(zones[entries < 0])))):
            missing = [name for name, own in regions.items() if left.issuperset(own)]
            missing += [name for name, own in regions.items() if left.intersection(own)]
            if missing:
                raise InputError(f"{label} has no value for the region {missing[0]!r}. Add one.")
            raise InputError(f"{label} goes by region, but some cells are in none. Group them too.")
        return entries

    def at_nodes(self, values: Floats) -> Floats:
        """A node between regions gets their mean by volume, so that integrals stay as they are."""
        numbering, (cells,) = self._space.numbering, np.nonzero(values)
        weighted = self._parts[cells] * values[cells, None]
        return numbering.sum_from_cells(numbering.cell_dofs()[cells], weighted) / self._wholes

    @cached_property
    def _parts(self) -> Floats:
        """Each cell's volume in each of its nodes. Squares keep them positive at any degree."""
        space, rule = self._space, self._space.quadrature
        places = space.assembler.gauss_rule
        if space.lumped:
            rule = AtGaussPoints(space.domain, space.degree, space.numbering, places, 1.0)
        basis = reference.basis_at(space.domain.cell_type, space.degree, places[0])
        return rule.weights.reshape(-1, len(basis)) @ (basis if space.lumped else basis**2)

    @cached_property
    def _wholes(self) -> Floats:
        numbering = self._space.numbering
        return numbering.sum_from_cells(numbering.cell_dofs(), self._parts)
