"""Looks ahead at what varies in time, so that an adaptive step misses none of it."""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rlm_fem.base import Floats, parallel
from rlm_fem.formulas.data import Data
from rlm_fem.formulas.graph import evaluate
from rlm_fem.formulas.symbols import TIME

#: How often in a run a value is looked at. A function of t alone is cheaper to look at.
_LOOKS = 10_500
_LOOKS_AT_A_SIGNAL = 210_000
#: A value may stray from a parabola by this fraction of its change over a step.
_STRAY = 0.02
#: A value that is no rate may also stray by this fraction of its size.
_TRIFLE = 1e-7
#: Half of a span that holds this fraction of a value's change may hold a jump.
_MOST = 0.8


class TimedData(NamedTuple):
    data: Data
    points: Floats
    #: Whether it is a source, so that its integral over time is a change of a field.
    is_a_rate: bool
    #: Whether a field is held at it. No step can then pass over a jump, so that must be found.
    is_held: bool = False


class EventDetector:
    """All methods are collective."""

    def __init__(self, comm: parallel.Comm, timed: Sequence[TimedData]) -> None:
        self._comm, self._timed_parts = comm, timed
        self._sizes: dict[tuple[int, float], Floats] = {}

    def first_switch(self, start: float, end: float, run_length: float) -> float | None:
        inner = _grid(start, end, run_length / _LOOKS_AT_A_SIGNAL)
        times = np.concatenate([[start], inner, [end]])
        found = (data.events.first_switch(times) for data, *_ in self._timed_parts if data.events)
        first = min((time for time in found if time is not None), default=math.inf)
        if held := [item for item in self._timed_parts if item.is_held]:
            inside = start + 8 * math.ulp(start), min(end, first - 8 * math.ulp(min(first, end)))
            with parallel.failing_together(self._comm):
                first = min(first, *(_jump(item, *inside) for item in held))
            first = -parallel.largest(self._comm, [-first])[0]
        return first if first < math.inf else None

    def sees_an_event(self, start: float, end: float, run_length: float, trifle: float) -> bool:
        """Whether a step over these times would miss more than a trifle in a field."""
        with parallel.failing_together(self._comm):
            seen = any(
                self._strays(item, start, end, run_length, trifle) for item in self._timed_parts
            )
        return parallel.anywhere(self._comm, seen)

    def _strays(
        self, timed: TimedData, start: float, end: float, run_length: float, trifle: float
    ) -> bool:
        data, points, is_a_rate, _ = timed
        signals = data.events and data.events.signals
        spacing = run_length / (_LOOKS_AT_A_SIGNAL if signals else _LOOKS)
        if end - start <= spacing:
            return False
        knots, times = np.array([start, (start + end) / 2, end]), _grid(start, end, spacing)
        s = (times - start) / (end - start)
        parabola = np.column_stack([(2 * s - 1) * (s - 1), 4 * s * (1 - s), s * (2 * s - 1)])
        if signals and len(times):
            strays = (
                evaluate(s, {TIME: times}) - parabola @ evaluate(s, {TIME: knots}) for s in signals
            )
            worst = np.unique([np.argmax(np.nan_to_num(np.abs(stray))) for stray in strays])
            times, parabola = times[worst], parabola[worst]
        seen = np.array([data(points, time) for time in knots.tolist()])
        allowed = _STRAY * np.ptp(seen, axis=0) + _TRIFLE * np.abs(seen[1]) * (not is_a_rate)
        allowed += trifle / (end - start) if is_a_rate else _TRIFLE * self._size(timed, run_length)
        return any(
            (np.abs(data(points, time) - weights @ seen) > allowed).any()
            for time, weights in zip(times.tolist(), parabola, strict=True)
        )

    def _size(self, timed: TimedData, run_length: float) -> Floats:
        """At each point, over the whole run: the far tail of a pulse is no event."""
        span = 2.0 ** math.ceil(math.log2(run_length))
        if (key := (id(timed), span)) not in self._sizes:
            times = np.linspace(0, span, 65).tolist()
            sizes = (np.abs(timed.data(timed.points, time)) for time in times)
            self._sizes[key] = functools.reduce(np.maximum, sizes)
        return self._sizes[key]


def jumps_at(comm: parallel.Comm, timed: Sequence[TimedData], time: float) -> bool:
    """Whether any of these values does. Collective."""
    if not (timed and time):
        return False
    sizes, blur = list[float](), 8 * math.ulp(time)
    with parallel.failing_together(comm):
        for data, points, *_ in timed:
            before, after, far = (data(points, t) for t in (time - blur, time + blur, 0.99 * time))
            sizes += [abs(own).max(initial=0.0) for own in (after - before, np.append(before, far))]
    jumps, wholes = np.reshape(parallel.largest(comm, sizes), (-1, 2)).T
    return bool((jumps > 1e-6 * wholes + 1e-100).any())


def _jump(timed: TimedData, start: float, end: float) -> float:
    """The first float after a jump, or infinity. It follows the half with most of the change."""
    data, points = timed[:2]
    before, after = data(points, start), data(points, end)
    change = whole = np.abs(after - before).max(initial=0.0)
    while change > max(whole / 10, _TRIFLE * np.abs(after).max(initial=0.0)) and start < end:
        if not start < (middle := (start + end) / 2) < end:
            return end
        between = data(points, middle)
        halves = np.abs(between - before).max(), np.abs(after - between).max()
        if halves[0] > _MOST * change:
            end, after, change = middle, between, halves[0]
        elif halves[1] > _MOST * change:
            start, before, change = middle, between, halves[1]
        else:
            break
    return math.inf


def _grid(start: float, end: float, spacing: float) -> Floats:
    """The multiples of the spacing between two times."""
    times: Floats = spacing * np.arange(math.floor(start / spacing), math.ceil(end / spacing), 1.0)
    return times[(start < times) & (times < end)]
