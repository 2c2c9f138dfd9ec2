"""A source on a space."""

from rlm_fem.base import parallel
from rlm_fem.base.arrays import Floats
from rlm_fem.formulas.data import Data
from rlm_fem.space.space import Space

_REMEMBERED = 3


class Source:
    def __init__(self, space: Space, data: Data) -> None:
        self._space, self._data = space, data
        self._points = space.quadrature.points
        self._recent: dict[float, Floats] = {}

    def load(self, time: float) -> Floats:
        """The same for the same time, also if a callable draws random numbers. Collective."""
        time = time if self._data.varies_in_time else 0.0
        if time not in self._recent:
            with parallel.failing_together(self._space.comm):
                values = self._data(self._points, time)
            self._recent = dict(list(self._recent.items())[-_REMEMBERED:])
            self._recent[time] = self._space.quadrature.load(values)
        return self._recent[time]
