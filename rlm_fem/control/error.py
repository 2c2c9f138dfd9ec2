"""The error of a step, in tolerances. All of it is collective."""

import math
import operator
from dataclasses import dataclass
from typing import NamedTuple

from rlm_fem.base import Floats
from rlm_fem.control import obstacles, velocity
from rlm_fem.control.controller import AIM
from rlm_fem.kernels.vectors import of_row
from rlm_fem.stepping.state import State
from rlm_fem.stepping.stencils import extrapolation
from rlm_fem.stepping.step import Step
from rlm_fem.system import System

#: The tolerance for which the figures below are given.
_USUAL = 1e-5
#: The worst node may be off by so many tolerances, which is about its ratio to the mean when the
#: whole domain moves.
_PEAK = 20
#: The fraction of a step's change by which it may be off, since growth magnifies that. Interfaces
#: that move slowly enough for a stabiliser may be off by the second.
_OF_THE_CHANGE, _OF_A_SLOW_CHANGE = 1.2e-3, 1e-2
#: The same for what the stabiliser's inertia adds, which is an error in the speed itself.
_OF_INERTIA = 6e-3
#: A step is redone only if it misses that fraction by this factor. Otherwise the next one shrinks.
_GROSS = 30
#: A motion is followed in full if it would cover this fraction of the spread in the time so far.
_LEAST_MOTION = 0.03
#: As fractions of a field's size, the least that a change and a range count.
_LEAST_CHANGE, _LEAST_RANGE = 1e-9, 1e-6
#: In a closed system, what has decayed to this fraction of the range does not grow back.
_SPENT = 1e-6
#: A smaller field is the far tail of a pulse, whose hundreds of decades are not worth following.
_NOTHING = 1e-30
#: The shortest step that the digits of t allow, in units of the last one.
FEWEST_ULPS = 1000


class Estimate(NamedTuple):
    #: What sizes the next step, and the order of the extrapolation from which it was measured.
    error: float
    order: int
    #: What decides whether this step stands.
    fault: float
    #: By how much the motion falls short of one that is followed in full, if at all.
    slightness: float = 1.0


@dataclass
class ErrorNorm:
    """The worst node counts, so empty space does not. Checkpoints store the fields."""

    tolerance: float
    #: The range that each field has covered.
    low: list[float]
    high: list[float]

    def of_step(self, step: Step, new: State, inertia: float, order: int = 0) -> Estimate:
        """The distance from an extrapolation, against the field's range and against its motion.

        `inertia` is the stabiliser's, which magnifies the third difference at any order.
        """
        old, order = step.state, order or step.method.order
        reached = min(order, len(old.history))
        if not reached and step.dt <= FEWEST_ULPS * math.ulp(old.time):
            # After a switch from rest, t may have too few digits for a shorter step.
            return Estimate(AIM, 0, AIM)
        distances = _distances(step, new, reached)
        fault = max(map(operator.truediv, distances, self.allowed(step.system, new))) / _PEAK
        of_the_flow = velocity.error(step, new, reached, self.tolerance, self.leeway(order))
        if order == 1:
            # No step of the first order could follow a slight motion in full.
            fault = max(fault, of_the_flow)
            moved = self.of(step.system, new, *new.changes([1.0]))
            return Estimate(
                _PEAK / 2 * fault, reached, fault, 1 / (_OF_THE_CHANGE * moved + _NOTHING)
            )
        if reached < order:
            return Estimate(fault := max(fault, of_the_flow), reached, fault)
        inertia *= step.dt * any(new.stabilization)
        thirds = _distances(step, new, 2) if inertia and order > 2 else distances
        # The last change stands for the motion, so that a retry is not judged more strictly.
        moves = step.discrete.largest(*old.changes([max(step.dt / old.dt, 1.0)]))
        error, slightness = of_the_flow, math.inf
        for number, family in enumerate(step.system.model.families):
            rows = family.rows
            move, least = max(moves[rows]), self._least_change(step.system, rows, new)
            miss = max(distances[rows]) / self._fraction(step, new, number) / self.leeway(order)
            miss += inertia * max(thirds[rows]) / _OF_INERTIA / self.leeway(2)
            error = max(error, miss / max(move, least))
            slightness = min(slightness, least / (move or _NOTHING))
        return Estimate(max(error, fault), order, max(error / _GROSS, fault), max(slightness, 1.0))

    def leeway(self, order: int) -> float:
        """How the error of a whole run scales with the tolerance."""
        return (self.tolerance / _USUAL) ** (order / (order + 1))

    def _fraction(self, step: Step, new: State, family: int) -> float:
        """The looser one needs interfaces, and so fades with a wave that decays."""
        rows = step.system.model.families[family].rows
        has_interfaces = all(
            mode.kappa and not mode.reaction for mode in step.system.problem.modes[rows]
        )
        is_jerky = step.system.model.families[family].bounds
        if not (
            has_interfaces
            and (new.stabilization[family] or is_jerky)
            and (spread := _spread(new, rows))
        ):
            return _OF_THE_CHANGE
        covered = max(spread, *map(operator.sub, self.high[rows], self.low[rows]))
        return max(_OF_THE_CHANGE, _OF_A_SLOW_CHANGE * (spread / covered) ** 2)

    def _least_change(self, system: System, rows: slice, new: State) -> float:
        size = self._size(rows, new.summary.low[rows] + new.summary.high[rows])
        least = max(_LEAST_MOTION * _spread(new, rows) * new.dt / new.time, _LEAST_CHANGE * size)
        if system.driven or system.energy.varies:
            return least
        return max(least, _SPENT * max(map(operator.sub, self.high[rows], self.low[rows])))

    def _size(self, rows: slice, values: list[float]) -> float:
        has_size = max(map(abs, self.low[rows] + self.high[rows])) > _NOTHING
        return max(map(abs, values + self.low[rows] + self.high[rows])) if has_size else 1.0

    def of(self, system: System, state: State, *change: tuple[float, Floats]) -> float:
        """The size of a change, in the field where it is worst."""
        sizes = system.discrete.largest(*change)
        return max(map(operator.truediv, sizes, self.allowed(system, state))) / _PEAK

    def allowed(self, system: System, state: State) -> list[float]:
        """Each field's error. A family's members count as the widest, since some may be absent."""
        (lows, highs), allowed = self._range_with(state), []
        for rows in (family.rows for family in system.model.families):
            low, high = lows[rows], highs[rows]
            least = _LEAST_RANGE * self._size(rows, low + high)
            spread = max(*map(operator.sub, high, low), least)
            allowed += [self.tolerance * spread] * len(low)
        return allowed

    def cover(self, state: State) -> None:
        self.low, self.high = self._range_with(state)

    def _range_with(self, state: State) -> tuple[list[float], list[float]]:
        summary = state.summary
        return list(map(min, self.low, summary.low)), list(map(max, self.high, summary.high))


def _spread(state: State, rows: slice) -> float:
    return max(map(operator.sub, state.summary.high[rows], state.summary.low[rows]))


def off_course(step: Step, new: State, order: int) -> list[tuple[float, Floats]]:
    """How far the step ends from the extrapolation of this order."""
    extrapolated = step.state.changes(extrapolation(step.state.sizes(step.dt)[:order]))
    return [*new.changes([1.0]), *[(-weight, past) for weight, past in extrapolated]]


def _distances(step: Step, new: State, order: int) -> list[float]:
    terms, system = off_course(step, new, order), step.system
    distances = step.discrete.largest(*terms)
    for row in (own.row for own in system.bounded if order):
        own = system.space.vectors.combine(*of_row(terms, row))
        distances[row] = obstacles.distance(system, new, row, own)
    return distances
