"""Values of phi or mu that are held fixed on boundaries."""

from collections.abc import Mapping

import numpy as np

from rlm_fem.base import parallel
from rlm_fem.formulas.data import Data
from rlm_fem.space.space import Space


class Constraint:
    """Where two boundaries meet, the one named later sets the value."""

    def __init__(self, space: Space, by_boundary: Mapping[str, Data]) -> None:
        #: Whether any rank has a fixed node.
        self.active, self._comm = bool(by_boundary), space.comm
        self.mask = np.zeros(space.size, dtype=bool)
        self.values = np.zeros(space.size)
        for name, data in by_boundary.items():
            nodes = space.nodes_on(name)
            with parallel.failing_together(space.comm):
                self.values[nodes] = data(space.numbering.points[:, nodes])
            self.mask |= nodes

    def ends(self) -> list[float]:
        """The least and the largest value, if there is any. Collective."""
        return parallel.ranges(self._comm, self.values[self.mask][None])[0] if self.active else []
