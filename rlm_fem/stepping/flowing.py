"""Gives a state its flow: at the start, and after the fields' step. All of it is collective.

The fields are carried by an extrapolation of the flow, which then follows from the new fields.
"""

import numpy as np

from rlm_fem.base import Floats
from rlm_fem.flow.fluid import Stage
from rlm_fem.flow.motion import Instant, Motion
from rlm_fem.stepping.landing import just_after
from rlm_fem.stepping.state import State
from rlm_fem.stepping.stencils import METHODS, extrapolation
from rlm_fem.stepping.step import Step
from rlm_fem.system import System

#: By how much a solve improves on the extrapolation, in an adaptive step and otherwise.
_ROUGH, _FULL = 3e-3, 1e-9
#: A start is made by steps of this fraction of the flow's shortest time.
_INSTANT = 1e-6


def followed(step: Step, new: State) -> State:
    """The state after the fields' step, with its flow."""
    system, old = step.system, step.state.motion
    assert system.fluid and old
    method = step.method if step.theta == 1 else METHODS["bdf2"]
    stencil, axes = method.stencil(step.sizes), system.space.dimension
    guess = old.along(extrapolation(step.sizes[: method.order]))[:-1]
    # A higher order would magnify what rough solves leave in the pressure, from step to step.
    guess[-1] = old.along(extrapolation(step.sizes[:1]))[-2]
    past, ahead = (old.along(weights)[:axes] for weights in (stencil.drift, stencil.ahead))
    accuracy = _ROUGH if system.preferences.tolerance else _FULL
    motion = _advanced(
        system, new, old, Stage(stencil.lead / step.dt, past, ahead, guess, accuracy)
    )
    return new.with_motion(
        system, motion._replace(past=(motion.now, *old.past[: len(new.history)]))
    )


def shifted(step: Step, new: State) -> Motion:
    """The flow before a trial step, with all its past moved by what the step ended off course."""
    old, weights = step.state.motion, extrapolation(step.sizes[: step.method.order])
    assert old and new.motion
    shifts = [getattr(new.motion.now, part) - old.along(weights, part) for part in Instant._fields]
    return old._replace(past=tuple(Instant(*map(np.add, own, shifts)) for own in old.past))


def begun(system: System, state: State, velocity: Floats) -> State:
    """With inertia: the nearest flow that keeps its volume and its boundaries, and its pressure."""
    assert system.fluid
    now = state._replace(evaluation=state.evaluation.at(state.fields.at(just_after(state.time))))
    motion, pace = state.motion, system.fluid.fastest_rate(now.fields, velocity) / _INSTANT
    guess = np.vstack([velocity, np.zeros(system.space.size)])
    motion = _advanced(system, now, motion, Stage(pace, velocity, velocity, guess, _FULL))
    if system.fluid.has_inertia:
        # The first pressure was that of a blow.
        guess[:-1] = velocity = motion.now.velocity
        stage = Stage(pace, velocity, velocity, guess, _FULL, keeps_divergence=True)
        motion = _advanced(system, now, motion, stage)
    return state.afresh().with_motion(system, motion)


def _advanced(system: System, state: State, old: Motion | None, stage: Stage) -> Motion:
    assert system.fluid
    mu = system.mu(state.mu_load(), state.time)
    with system.time_in_solves:
        return system.fluid.advanced(old, state.fields, mu, stage)
