"""The stabiliser acts on a slow motion like a mass. All of this is collective.

The path stays smooth, so no extrapolation shows the error in its speed.
"""

import math
from dataclasses import dataclass

from rlm_fem.stepping.stability import Stability
from rlm_fem.stepping.state import State
from rlm_fem.stepping.step import Step

#: The error in the speed, at the default tolerance. A motion that speeds up magnifies it.
_IF_SLOWING, _IF_SPEEDING = 2e-3, 7e-4


@dataclass
class Inertia:
    """Checkpoints store the fields."""

    #: S over the friction of the present motion. Times dt, it magnifies a step's error.
    rate: float = 0.0
    #: A running mean of the stabiliser's work, over the dissipation and over dt^2.
    drag: float = 0.0

    def note(self, stability: Stability, step: Step, new: State) -> None:
        is_closed = not (step.system.driven or step.system.energy.varies)
        if not (step.sizes and any(new.stabilization) and (is_closed or step.method.order > 1)):
            self.drag = 0.0
            return
        discrete, change = step.discrete, new.history[0]
        implicit = [(step.theta * step.stabiliser, change.load)]
        whole, explicit = discrete.total(
            *(
                discrete.pair_sum(load, change.values)
                for load in (implicit, step.stabiliser_ahead())
            )
        )
        released = abs(step.state.summary.energy - new.summary.energy) + new.summary.round_off
        if dissipation := released if is_closed else _least_dissipation(stability, step, new):
            surplus, speeding = step.surplus, (whole + explicit) / (whole or 1.0)
            self.rate = min(whole / dissipation, surplus) / step.dt
            fraction = min(abs(speeding) * whole / dissipation, speeding**2 * surplus, 1.0)
            fraction = math.copysign(fraction, speeding)
            # The mean spans a swing, of which each change of the step sets one off.
            steps = 2 + 3 * math.sqrt(abs(whole) / dissipation)
            self.drag += (fraction / step.dt**2 - self.drag) / steps

    def longest_dt(self, leeway: float) -> float:
        """The step whose error in the speed is `leeway` times the usual one."""
        allowed = leeway * (_IF_SPEEDING if self.drag > 0 else _IF_SLOWING)
        return math.sqrt(allowed / abs(self.drag)) if self.drag else math.inf


def _least_dissipation(stability: Stability, step: Step, new: State) -> float:
    """Where other work hides what was released, the mean wave of the change bounds it."""
    system, space, change = step.system, step.system.space, new.history[0]
    total = 0.0
    for number, family in enumerate(system.model.families):
        for values, load in zip(change.values[family.rows], change.load[family.rows], strict=True):
            if family.field.descends:
                slopes = space.pair(space.laplacian.times(values), values)
                square, slopes = step.discrete.total(space.pair(load, values), slopes)
                wave = max(slopes / (square or 1.0), space.low_eigenvalue)
                total += square / step.dt / stability.rate(number, wave)
    return total
