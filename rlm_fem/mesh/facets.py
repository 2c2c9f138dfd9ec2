"""The facets of a whole mesh: which lie outside, which between two cells, and in which groups."""

from collections.abc import Iterable, Mapping
from functools import cached_property

import numpy as np

from rlm_fem.base.arrays import Integers
from rlm_fem.base.errors import InputError
from rlm_fem.mesh import reference, rows
from rlm_fem.mesh.contents import Block


class Facets:
    """Facet k of cell c has the number k * len(cells) + c, so an inner one has two."""

    def __init__(self, cell_type: str, cells: Integers) -> None:
        self.cell_type, self.cells, self.sides = cell_type, cells, reference.facets(cell_type)
        self._width = max(map(len, self.sides))
        prints = np.concatenate([rows.fingerprints(cells[:, side]) for side in self.sides])
        self._order = np.argsort(prints)
        self._prints = prints[self._order]
        if (self._prints[2:] == self._prints[:-2]).any():
            raise InputError("more than two cells share a facet. Remove the overlap or the branch.")
        (firsts,) = np.nonzero(self._prints[1:] == self._prints[:-1])
        #: The two numbers of each inner facet, as two rows.
        self.inner = self._order[firsts + np.arange(2)[:, None]]
        self.outer = np.sort(np.delete(self._order, np.append(firsts, firsts + 1)))

    @cached_property
    def outer_corners(self) -> Integers:
        """A prism's triangles repeat their last corner."""
        sides = np.array([side + side[-1:] * (self._width - len(side)) for side in self.sides])
        side, cell = np.divmod(self.outer, len(self.cells))
        return self.cells[cell[:, None], sides[side]]

    def outer_nodes(self, chosen: Integers) -> Integers:
        """All nodes on these of the outer facets, middle ones included."""
        element = reference.element(self.cell_type, reference.degree_of(self.cell_type, self.cells))
        side, cell = np.divmod(self.outer[chosen], len(self.cells))
        closures = enumerate(element.entity_closure_dofs[-2])
        return np.unique(
            np.concatenate([self.cells[cell[side == k]][:, n] for k, n in closures], None)
        )

    def bits(self, numbers: Integers) -> Integers:
        """For each cell, bit k says that its facet k is one of these."""
        bits = np.zeros(len(self.cells), dtype=np.uint8)
        side, cell = np.divmod(numbers, len(self.cells))
        np.bitwise_or.at(bits, cell, (1 << side).astype(np.uint8))
        return bits

    def named(
        self, blocks: Iterable[Block], node_groups: Mapping[str, Integers], notes: list[str]
    ) -> dict[str, Integers]:
        """The bits of each group. A group of nodes stands for the outer facets that it covers."""
        members: dict[str, list[Integers]] = {}
        strays = 0
        for block in blocks:
            prints = rows.fingerprints(block.corners)
            ends = [np.searchsorted(self._prints, prints, side) for side in ("left", "right")]
            is_found = ends[1] > ends[0]
            strays += len(prints) * (not block.groups and not is_found.any())
            for name, chosen in block.groups.items():
                own = chosen[is_found[chosen]]
                if len(chosen):
                    members.setdefault(name, []).extend([ends[0][own], ends[1][own] - 1])
        bits = {name: self.bits(self._order[np.concatenate(m)]) for name, m in members.items()}
        for name in [name for name, found in bits.items() if not found.any()]:
            notes.append(f"the group {name!r} lies on no cell, so it is no boundary.")
            del bits[name]
        if strays:
            notes.append(f"{strays} elements of lower dimension lie on no cell, and are left out.")
        for name, nodes in node_groups.items():
            if name not in bits and (covered := np.isin(self.outer_corners, nodes).all(1)).any():
                bits[name] = self.bits(self.outer[covered])
        return bits
