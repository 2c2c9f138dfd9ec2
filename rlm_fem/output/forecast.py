"""Estimates the wall time that a run still needs. It reads no clock."""

import math
from collections import deque
from typing import NamedTuple

_LEAST_STEPS, _LEAST_ADAPTIVE_STEPS = 10, 30
#: The fractions of a run's steps that are remembered, that set the pace, and that must be calm.
_REMEMBERED, _RECENT, _LATEST = 0.8, 0.3, 0.1
#: Steps that have shrunk or grown by such a factor belong to an event, such as a droplet's end.
_SWING = 2.5
#: So do all recent steps, if their mean is this many times shorter than before, or than in all.
_SLOWED, _SLOWED_IN_ALL = 1.2, 2
#: The widest ratio between the forecasts for a level and for a growing step.
_DOUBT = 5
#: Adaptive steps to come, for each one taken. Fewer drown in one event, and more are a guess.
_NEAREST, _FURTHEST = 0.02, 3


class _Mark(NamedTuple):
    wall: float
    time: float
    steps: int
    #: The shortest step since the mark before.
    dt: float


class Forecast:
    """Give it the start of the run, and then every step."""

    def __init__(self, until: float, *, adaptive: bool) -> None:
        self._until, self._adaptive = until, adaptive
        self._marks: deque[_Mark] = deque()
        self._shortest = math.inf

    def add(self, wall: float, time: float, dt: float, steps: int) -> None:
        marks = self._marks
        if not marks:
            self._first_step = steps
        self._now, self._taken = _Mark(wall, time, steps, dt), steps - self._first_step
        self._shortest = min(self._shortest, dt)
        # Thinned out, so that a long run needs no more memory than a short one.
        if not marks or steps - marks[-1].steps > self._taken / 100:
            marks.append(self._now._replace(dt=self._shortest))
            self._shortest = math.inf
            while len(marks) > 2 and steps - marks[1].steps >= _REMEMBERED * self._taken:
                marks.popleft()

    def seconds_left(self) -> float | None:
        """None while the steps so far say too little about those to come."""
        marks, now = self._marks, self._now
        if now.time >= self._until:
            return 0.0
        if self._taken < (_LEAST_ADAPTIVE_STEPS if self._adaptive else _LEAST_STEPS):
            return None
        older = [mark for mark in marks if now.steps - mark.steps >= _RECENT * self._taken]
        first, then = older[0], older[-1]
        steps = now.steps - then.steps
        mean_dt, pace = (now.time - then.time) / steps, (now.wall - then.wall) / steps
        if_level = (self._until - now.time) / mean_dt
        if not self._adaptive:
            return pace * max(if_level, 1)
        # As a pattern coarsens or settles, the step grows about in proportion to the time.
        growth = math.log1p((now.time - then.time) / then.time)
        if_growing = steps * math.log(self._until / now.time) / growth
        latest = [mark.dt for mark in marks if now.steps - mark.steps <= _LATEST * self._taken]
        shortest = min([self._shortest, *latest])
        calm = (
            shortest >= mean_dt / _SWING
            and now.dt <= _SWING * min(mean_dt, shortest)
            and now.time <= _SLOWED_IN_ALL * mean_dt * now.steps
            and then.time - first.time <= _SLOWED * mean_dt * (then.steps - first.steps)
        )
        in_sight = _NEAREST * self._taken <= if_growing <= _FURTHEST * now.steps
        return pace * if_growing if calm and in_sight and if_level <= _DOUBT * if_growing else None
