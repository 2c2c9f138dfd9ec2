"""Tells a steady state from an instability that has yet to grow."""

import math

from rlm_fem.stepping.stability import Stability
from rlm_fem.stepping.state import State
from rlm_fem.system import System


class SteadyTest:
    """Each field's rate must be below the limit, and not rise while an instability would grow."""

    def __init__(self, stability: Stability, limit: float) -> None:
        system, self._limit = stability.system, limit
        times = [0.0]
        for family, own in zip(system.model.families, stability.dispersions, strict=True):
            if barrier := system.problem.interface(family.rows.start).barrier:
                times += [1 / dispersion.growth_rate(barrier) for dispersion in own]
        self._window = max(times)
        self._since, self._rate = 0.0, -1.0

    def passes(self, system: System, state: State) -> bool:
        """Collective."""
        # A field that has just been set has no step behind it.
        change = state.changes([1.0])
        rate = max(system.discrete.root_mean_squares(*change)) / state.dt if change else math.inf
        if change and system.fluid and (motion := state.motion):
            gained = system.fluid.size(motion.now.velocity - motion.past[1].velocity)
            rate = max(rate, gained / state.dt)
        if rate >= self._limit or rate > 1.001 * self._rate:
            self._since, self._rate = state.time, rate if rate < self._limit else -1.0
            return False
        return state.time - self._since >= self._window
