"""How large a step the explicit parts allow, and the stabiliser that lifts the limit of F'."""

import functools
import itertools
import math
from collections.abc import Sequence

import numpy as np

from rlm_fem.base import changed
from rlm_fem.stepping import stabiliser
from rlm_fem.stepping.landing import just_after
from rlm_fem.stepping.state import State
from rlm_fem.stepping.stencils import Method
from rlm_fem.system import System

_RUNGS_A_DOUBLING = 4
# Keeps the rungs off the round values that F'' takes in pure phases.
_OFFSET = 1.03
_LARGEST_SURPLUS = 1.6
#: A wave bears more inertia by this multiple of its own damping.
_DAMPING_OF_INERTIA = 0.7


class Stability:
    """The time scales at a state. Raises InputError if no step can start there. Collective."""

    def __init__(self, system: System, method: Method, state: State) -> None:
        self.system, self.method, self.state = system, method, state
        now = state.time and just_after(state.time)
        self.dispersions, self.limit = system.check(state.fields, now)
        if system.fluid and state.motion:
            dispersions = itertools.chain(*self.dispersions)
            self.limit = min(self.limit, system.fluid.limit(state.motion, dispersions))

    def with_method(self, method: Method) -> "Stability":
        return self if method is self.method else changed(self, method=method)

    def stabilised_dt(self, stabilization: float | None = None) -> float:
        """The step up to which the method bears the inertia of this S, or of the automatic one."""
        if (most := self.method.most_inertia) == math.inf:
            return math.inf
        limit, summary = math.inf, self.state.summary
        for family, (curvature, own) in enumerate(
            zip(summary.curvature, self.dispersions, strict=True)
        ):
            shift = self.needed(family, curvature) if stabilization is None else stabilization
            limit = min(limit, 2 * self.long_range_dt(family))
            if stabilization is None and family in self._uneven_families():
                continue
            # No wave can swing while F'' is more than half of S everywhere.
            if shift > max(2 * summary.least_curvature[family], 0):
                rates = [d.growth_rate(shift, _DAMPING_OF_INERTIA) for d in own if d.descends]
                limit = min([limit, *(most / rate for rate in rates)])
        return limit

    def stable_dt(self, family: int, curvature: float, stabilization: float = 0.0) -> float:
        """The largest linearly stable step of a family where F'' is at most `curvature`."""
        method, excess = self.method, curvature - stabilization / self.method.stabiliser
        return min(
            [d.stable_dt(method.limit, excess, method.damping) for d in self.dispersions[family]]
        )

    def shortest_time(self) -> float:
        """The time scale of the mesh's finest wave."""
        return self._time_of(self.system.space.top_eigenvalue or 1.0)

    def longest_time(self) -> float:
        """The time scale of a wave as long as the domain."""
        return self._time_of(self.system.space.low_eigenvalue)

    def rate(self, family: int, wave: float) -> float:
        """The largest eigenvalue of a family's G on a wave."""
        return max(dispersion.rate(wave) for dispersion in self.dispersions[family])

    def automatic(self, dt: float) -> list[float]:
        """Each family's S: zero inside the plain scheme's limit, and otherwise on a ladder."""
        chosen = []
        for family, curvature in enumerate(self.state.summary.curvature):
            curvature += self._long_range_curvature(family, dt)
            last = self.state.stabilization[family]
            if dt <= self.stable_dt(family, curvature):
                chosen.append(0.0)
            elif (wanted := self.needed(family, curvature)) <= last <= _LARGEST_SURPLUS * wanted:
                chosen.append(last)
            else:
                chosen.append(self._on_the_ladder(family, wanted))
        return chosen

    def by_node(self, stabilization: Sequence[float], dt: float) -> stabiliser.Stabiliser | None:
        """The automatic stabiliser, if it differs from node to node in any family."""
        added = {k: self._for_a_charge(k, dt) for k in self._uneven_families() if stabilization[k]}
        return stabiliser.by_node(self.system, self.state, stabilization, added) if added else None

    def long_range_dt(self, family: int) -> float:
        """The step up to which a charge needs no stabiliser."""
        wave = self._longest_wave
        rate = self.rate(family, wave) * self.state.summary.reach[family] / wave
        return self.method.limit / 2 / rate if rate else math.inf

    def needed(self, family: int, curvature: float) -> float:
        """The S that makes any step stable. Fine waves need more if no gradient damps them."""
        has_gradient = all(dispersion.kappa for dispersion in self.dispersions[family])
        return curvature * (self.method.stabiliser if has_gradient else 1.0)

    def raised(self, stabilization: Sequence[float], wanted: Sequence[float]) -> list[float]:
        """The stabilisers to try next. They rise by stages, as an overshoot exaggerates F''."""
        short = [need > have for have, need in zip(stabilization, wanted, strict=True)]
        raised = list(stabilization)
        for family, have in enumerate(stabilization):
            if short[family] or not any(short):
                most = max(2 * have, self._unit(family))
                target = min(wanted[family], most) if short[family] else most
                raised[family] = self._on_the_ladder(family, target)
        return raised

    def _uneven_families(self) -> list[int]:
        """A fixed step keeps the constant, which makes it descend at any size."""
        is_multistep = self.method.order > 1 and self.method.implicit == 1
        if not (is_multistep and self.system.preferences.tolerance):
            return []
        return stabiliser.uneven_families(self.system, self.state)

    def _for_a_charge(self, family: int, dt: float) -> float:
        """Only waves that fit where the charge relaxes within a step need a stabiliser."""
        if not (curvature := self._long_range_curvature(family, dt)):
            return 0.0
        system, space, state = self.system, self.system.space, self.state
        own = system.kinetics[system.model.families[family].rows]
        mobility = functools.reduce(np.maximum, (k.mobility.at(state.fields).at_nodes for k in own))
        is_fast = dt * mobility * state.summary.reach[family] > self.method.limit / 2
        (volume,) = system.discrete.total((space.node_volumes * is_fast).sum())
        return curvature * min(2 * volume / space.volume, 1.0) ** (2 / space.dimension)

    def _time_of(self, wave: float) -> float:
        """The time in which the gradient term, or without one F'', moves a wave."""
        fastest = max(
            dispersion.rate(wave) * (dispersion.stiffness(wave) or abs(curvature) or 1.0)
            for own, curvature in zip(self.dispersions, self.state.summary.curvature, strict=True)
            for dispersion in own
        )
        return 1 / (fastest or 1.0)

    def _long_range_curvature(self, family: int, dt: float) -> float:
        """What a charge adds to F'' on the longest wave, beyond what a step of dt bears unaided.

        Counting all of it would give a large domain a stabiliser that slows every short wave.
        """
        if not (reach := self.state.summary.reach[family]):
            return 0.0
        borne = self.method.limit / 2 / dt / self.rate(family, self._longest_wave)
        return max(reach / self._longest_wave - borne, 0.0)

    @property
    def _longest_wave(self) -> float:
        """A quarter of it spans the domain, as from a fixed voltage to a free wall."""
        return self.system.space.low_eigenvalue / 4

    def _unit(self, family: int) -> float:
        row = self.system.model.families[family].rows.start
        return _OFFSET * self.needed(family, self.system.problem.typical_curvature(row))

    def _on_the_ladder(self, family: int, wanted: float) -> float:
        """Few values occur, so that matrices recur."""
        unit = self._unit(family)
        rung = math.ceil(_RUNGS_A_DOUBLING * math.log2(wanted / unit) - 1e-9)
        return unit * 2 ** (rung / _RUNGS_A_DOUBLING)
