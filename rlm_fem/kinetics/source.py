"""A source on a space."""

from abc import ABC, abstractmethod

from rlm_fem.base import parallel
from rlm_fem.base.arrays import Floats
from rlm_fem.base.memo import LastFew
from rlm_fem.formulas.data import Data
from rlm_fem.space.quadrature import Quadrature
from rlm_fem.space.space import Space

_REMEMBERED = 4


class Source(ABC):
    """All methods are collective."""

    @abstractmethod
    def load(self, time: float) -> Floats: ...

    def response(self) -> Floats | None:
        """What it gains in a step's second solve, from the fields that were solved before."""
        return None


class SumOfSources(Source):
    def __init__(self, first: Source, second: Source) -> None:
        self._first, self._second = first, second

    def load(self, time: float) -> Floats:
        return self._first.load(time) + self._second.load(time)

    def response(self) -> Floats | None:
        first, second = self._first.response(), self._second.response()
        return first if second is None else second if first is None else first + second


class GivenSource(Source):
    """One that x and t alone settle."""

    def __init__(self, space: Space, data: Data, rule: Quadrature) -> None:
        self._space, self._data, self._rule = space, data, rule
        self._points = rule.points
        self._recent = LastFew[Floats](_REMEMBERED)

    def load(self, time: float) -> Floats:
        """The same for the same time, also if a callable draws random numbers. Collective."""
        time = time if self._data.varies_in_time else 0.0
        return self._recent.get(time, lambda: self._evaluated(time))

    def _evaluated(self, time: float) -> Floats:
        with parallel.failing_together(self._space.comm):
            values = self._data(self._points, time)
        return self._rule.load(values)
