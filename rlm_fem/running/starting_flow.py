"""The velocity that a user gives a flow to start from. All of it is collective."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from rlm_fem.base import Floats, InputError, NonFiniteError, parallel
from rlm_fem.formulas import data
from rlm_fem.formulas.symbols import GivenFunction, is_function
from rlm_fem.physics.velocity import Velocity
from rlm_fem.space.functions import at_nodes
from rlm_fem.stepping import flowing
from rlm_fem.stepping.state import State
from rlm_fem.system import System

_WORTH_A_WORD = 0.05


def read(system: System, initial: Any, time: float = 0.0) -> Floats | None:
    """From the entry "velocity" of the argument `initial`, if there is a flow and it has one."""
    if not (system.fluid and isinstance(initial, Mapping) and "velocity" in initial):
        return None
    if not system.fluid.has_inertia:
        raise InputError(
            "Without inertia the velocity follows from the fields, so it has no state of its own. "
            'Leave "velocity" out.'
        )
    space, given, label = system.space, initial["velocity"], "the state of the velocity"
    if is_function(given) and given.ufl_shape == (space.dimension,):
        parts = (GivenFunction(label, given, axis) for axis in range(space.dimension))
        return np.array([at_nodes(space, part) for part in parts])
    velocity = Velocity(data.of_x_and_t(given), system.model.names, label, ())
    components = velocity.components(space.dimension)
    with parallel.failing_together(space.comm):
        return np.array([part(space.numbering.points, time) for part in components])


def begun(system: System, state: State, given: Floats | None) -> State:
    """With this velocity, or else with the state's own, or at rest."""
    assert system.fluid
    space, size = system.space, system.fluid.size
    own = state.motion.now.velocity if state.motion else np.zeros((space.dimension, space.size))
    try:
        state = flowing.begun(system, state, own if given is None else given)
    except NonFiniteError as error:
        raise InputError(*error.args) from None
    assert state.motion
    if given is None or not size(given):
        return state
    if (moved := size(state.motion.now.velocity - given) / size(given)) > _WORTH_A_WORD:
        parallel.warn(
            space.comm,
            "The given velocity has a divergence, or does not fit the boundaries. The nearest one "
            f"that is possible is taken, which differs from it by {moved:.0%}.",
        )
    return state
