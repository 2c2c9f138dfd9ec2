"""A source on a space, and a look ahead at what it will do."""

import math

import numpy as np

from rlm_fem.base import parallel
from rlm_fem.base.arrays import Floats
from rlm_fem.formulas.data import Data
from rlm_fem.formulas.expressions import evaluate
from rlm_fem.space.space import Space

#: How often in a run a source is looked at. A function of t alone is cheaper to look at.
_LOOKS = 10_500
_LOOKS_AT_A_SIGNAL = 210_000
#: A source may stray from a parabola by this share of its change over a step.
_STRAY = 0.02
_REMEMBERED = 3


class Source:
    """All methods are collective."""

    def __init__(self, space: Space, data: Data) -> None:
        self._space, self._data = space, data
        self._points = space.quadrature.points
        self._recent: dict[float, Floats] = {}

    def load(self, time: float) -> Floats:
        """The same for the same time, also if a callable draws random numbers."""
        with parallel.failing_together(self._space.comm):
            values = self._values(time)
        return self._space.quadrature.load(values)

    def first_switch(self, start: float, end: float, run_length: float) -> float | None:
        if self._data.events is None:
            return None
        inner = _grid(start, end, run_length / _LOOKS_AT_A_SIGNAL)
        return self._data.events.first_switch(np.concatenate([[start], inner, [end]]))

    def hides_an_event(self, start: float, end: float, run_length: float, trifle: float) -> bool:
        """Whether a step over these times would miss more than a trifle in the field."""
        if not self._data.varies_in_time:
            return False
        signals = self._data.events and self._data.events.signals
        spacing = run_length / (_LOOKS_AT_A_SIGNAL if signals else _LOOKS)
        if end - start <= spacing:
            return False
        start += 8 * math.ulp(start)
        knots, times = np.array([start, (start + end) / 2, end]), _grid(start, end, spacing)
        share = (times - start) / (end - start)
        parabola = np.column_stack(
            [(2 * share - 1) * (share - 1), 4 * share * (1 - share), share * (2 * share - 1)]
        )
        if signals and len(times):
            strays = (evaluate(s, t=times) - parabola @ evaluate(s, t=knots) for s in signals)
            worst = np.unique([np.argmax(np.abs(stray)) for stray in strays])
            times, parabola = times[worst], parabola[worst]
        with parallel.failing_together(self._space.comm):
            seen = np.array([self._values(time) for time in knots.tolist()])
            allowed = _STRAY * np.ptp(seen, axis=0) + trifle / (end - start)
            hidden = any(
                (np.abs(self._data(self._points, time) - weights @ seen) > allowed).any()
                for time, weights in zip(times.tolist(), parabola, strict=True)
            )
        return parallel.anywhere(self._space.comm, hidden)

    def _values(self, time: float) -> Floats:
        time = time if self._data.varies_in_time else 0.0
        if time not in self._recent:
            self._recent = dict(list(self._recent.items())[-_REMEMBERED:])
            self._recent[time] = self._data(self._points, time)
        return self._recent[time]


def _grid(start: float, end: float, spacing: float) -> Floats:
    """The multiples of the spacing between two times."""
    times: Floats = spacing * np.arange(math.floor(start / spacing), math.ceil(end / spacing), 1.0)
    return times[(start < times) & (times < end)]
