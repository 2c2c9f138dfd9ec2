"""Tells a steady state from an instability that has yet to grow."""

import math

from rlm_fem.stepping.state import State
from rlm_fem.system import System


class SteadyTest:
    """The rate of phi must be below the limit, and not rise for as long as an instability takes."""

    def __init__(self, system: System, limit: float) -> None:
        self._system, self._limit = system, limit
        model, length = system.model, system.interface.length
        growth_time = (4 * length**4 if model.diffusive else length**2) / (
            model.mobility * model.kappa
        )
        self._window = growth_time if growth_time < math.inf else 0.0
        self._since, self._rate = 0.0, -1.0

    def passes(self, state: State) -> bool:
        """Collective."""
        rate = self._system.root_mean_square(state.change) / state.dt
        if rate >= self._limit or rate > 1.001 * self._rate:
            self._since, self._rate = state.time, rate if rate < self._limit else -1.0
            return False
        return state.time - self._since >= self._window
