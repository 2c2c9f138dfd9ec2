"""Values of phi or mu that are held fixed on boundaries."""

import math
from collections.abc import Mapping
from functools import cached_property

import numpy as np

from rlm_fem.base import Floats, LastFew, parallel
from rlm_fem.formulas.data import Data
from rlm_fem.space.boundaries import require_off_the_axis
from rlm_fem.space.events import TimedData
from rlm_fem.space.space import Space

_REMEMBERED = 4
#: A sudden change counts as a jump from this fraction of the values' size on.
_LEAST_JUMP = 1e-6


class Constraint:
    """Where two boundaries meet, the one named later sets the value. Methods are collective."""

    def __init__(self, space: Space, by_boundary: Mapping[str, Data]) -> None:
        #: Whether any rank has a fixed node.
        self.active, self._space, self.by_boundary = bool(by_boundary), space, by_boundary
        self.timed = any(data.varies_in_time for data in by_boundary.values())
        self.mask = np.zeros(space.size, dtype=bool)
        self._parts = []
        for name, data in by_boundary.items():
            require_off_the_axis(space, name, "a fixed value")
            self.mask |= (nodes := space.nodes_on(name))
            self._parts.append((np.flatnonzero(nodes), data))
        self._recent = LastFew[Floats](_REMEMBERED)
        # A mistake in the values is then named at the start.
        self.until(0.0)

    @cached_property
    def free(self) -> Floats:
        """0 on the fixed nodes, and 1 on the others."""
        return 1.0 * ~self.mask

    def until(self, time: float) -> Floats:
        """The values just before this time, so that a jump belongs to the step that follows it."""
        return self.at(max(time - 8 * math.ulp(time), 0.0))

    def jumps_at(self, time: float, last_dt: float) -> bool:
        if not self.timed:
            return False
        earlier, before = self.until(time - last_dt), self.until(time)
        after = self.at(time + 8 * math.ulp(time))
        sizes = (np.abs(part).max(initial=0.0) for part in (after - before, earlier, before))
        jump, *others = parallel.largest(self._space.comm, list(sizes))
        return jump > _LEAST_JUMP * max(others) + 1e-100

    def timed_data(self, is_held: bool) -> list[TimedData]:
        points = self._space.numbering.points
        timed = ((nodes, data) for nodes, data in self._parts if data.varies_in_time)
        return [TimedData(data, points[:, nodes], False, is_held) for nodes, data in timed]

    def ends(self, time: float) -> list[float]:
        """The least and the largest value, if there is any."""
        comm = self._space.comm
        return parallel.ranges(comm, self.until(time)[self.mask][None])[0] if self.active else []

    def at(self, time: float) -> Floats:
        time *= self.timed
        return self._recent.get(time, lambda: self._evaluated(time))

    def _evaluated(self, time: float) -> Floats:
        space, values = self._space, np.zeros(self._space.size)
        for nodes, data in self._parts:
            with parallel.failing_together(space.comm):
                when = [time] * data.varies_in_time
                values[nodes] = data(space.numbering.points[:, nodes], *when)
        return values
