"""What every source offers, and the one that x and t alone settle. All of it is collective."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import NamedTuple

from rlm_fem.base import Floats, LastFew, parallel
from rlm_fem.formulas.data import Data
from rlm_fem.kinetics.dispersion import Dispersion
from rlm_fem.space.discretisation import Fields
from rlm_fem.space.events import TimedData
from rlm_fem.space.quadrature import Quadrature
from rlm_fem.space.space import Space

_REMEMBERED = 4


class Extrapolation(NamedTuple):
    """Where a step takes all that is explicit. It may be far off, and the step be rejected."""

    fields: Fields
    start: Fields
    #: The step's number and its length, which is 0 where no step is taken.
    step: int = 0
    dt: float = 0.0
    #: For each mode, the load of what a solved flow brings to it.
    carried: Floats | None = None


class Supply(NamedTuple):
    """A source as one step has it. `rates` are du/dt of the modes that are solved earlier."""

    #: The source's load, from the rates.
    load: Callable[[Floats], Floats]
    #: The derivative of that by the rates: at the first argument, and along the second.
    by_rates: Callable[[Floats, Floats], Floats] | None = None
    #: The load's derivative along a change of the state. With it the source is implicit.
    by_state: Callable[[Floats], Floats] | None = None
    #: The fastest rate of that derivative.
    stiffness: float = 0.0

    @classmethod
    def of(cls, load: Floats) -> "Supply":
        return cls(lambda _: load)


class Limit(NamedTuple):
    """Longer steps may be unstable."""

    dt: float
    cause: str


NO_LIMIT = Limit(math.inf, "")


class Source(ABC):
    """Something that adds to du/dt. It never changes."""

    #: What in it varies with time.
    timed: Sequence[TimedData] = ()
    #: The modes whose rates it reads.
    rate_rows: Sequence[int] = ()
    #: Whether its work comes out of another part of the model's energy.
    is_internal = False

    @abstractmethod
    def at(self, extrapolation: Extrapolation) -> Supply: ...

    def check(self, fields: Fields, dispersion: Dispersion) -> Limit:
        """Raises InputError if no step can start from these fields."""
        return NO_LIMIT


class GivenSource(Source):
    def __init__(self, space: Space, data: Data, rule: Quadrature) -> None:
        self._space, self._data, self._rule = space, data, rule
        self._points = rule.points
        self._recent = LastFew[Floats](_REMEMBERED)

    def at(self, extrapolation: Extrapolation) -> Supply:
        """A callable is asked only once for each time, so it may draw random numbers."""
        time = extrapolation.fields.time if self._data.varies_in_time else 0.0
        return Supply.of(self._recent.get(time, lambda: self._evaluated(time)))

    def _evaluated(self, time: float) -> Floats:
        with parallel.failing_together(self._space.comm):
            values = self._data(self._points, time)
        return self._rule.load(values)
