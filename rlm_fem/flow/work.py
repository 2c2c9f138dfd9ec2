"""The work that comes into the flow from outside, for the ledger. All of it is collective."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rlm_fem.base import Floats, parallel
from rlm_fem.flow.fluid import Fluid, Stage
from rlm_fem.flow.motion import Instant
from rlm_fem.space.discretisation import Fields
from rlm_fem.space.space import Space


class End(NamedTuple):
    """One end of a step."""

    fields: Fields
    mu: Floats
    flow: Instant


def work(
    space: Space, fluid: Fluid, ends: tuple[End, End], dt: float, driven: Sequence[int]
) -> float:
    """The most that it can have been, with each of its causes as at either end of the step.

    The ledger counts what the flow brings to the `driven` modes as their work, and so here it must
    count what they give to the flow.
    """
    before, after = (fluid.medium.density(end.fields) for end in ends)
    acceleration, works = (ends[1].flow.velocity - ends[0].flow.velocity) / dt, []
    for end in ends:
        # Mass that appears or is lifted brings its energy with it.
        new, old = (sum(fluid.energies(own, end.flow.velocity)) for own in (after, before))
        power = _power(space, fluid, end, acceleration, dt) + _pull(space, fluid, end, driven)
        works.append(new - old + dt * parallel.total(space.comm, [power])[0])
    return max(works)


def _power(space: Space, fluid: Fluid, end: End, acceleration: Floats, dt: float) -> float:
    """This rank's part of that of gravity, the force, convection and the boundaries."""
    (fields, mu, flow), ports = end, fluid.ports
    medium, velocity = fluid.medium.at(fields), flow.velocity
    pulls, osmotic, gauge, _ = fluid.coupling.pull(fields, mu)
    _, (power,) = fluid.forms.power(*pulls[len(mu) :], *fluid.forcing(medium, velocity))
    imposed = ports.at(fields.time)
    if ports.have_openings:
        power -= np.vdot(ports.push(imposed.pressure - gauge), velocity)
    if ports.have_motion:
        system, state = (
            fluid.system(medium, 1 / dt, 1 / dt),
            np.vstack([velocity, flow.rows[-2] - osmotic]),
        )
        stage = Stage(1 / dt, velocity - dt * acceleration, velocity, state, 0.0)
        reactions = system.times(state) - fluid.right_side(system, medium, pulls, stage)
        power += np.vdot(reactions[:-1], imposed.velocity) - imposed.outflow @ state[-1]
    return float(power)


def _pull(space: Space, fluid: Fluid, end: End, rows: Sequence[int]) -> float:
    """This rank's part of the power of these modes' capillary force."""
    loads, coupling = end.flow.supplies, fluid.coupling
    if fluid.ports.are_open:
        loads = loads + coupling.sharpened(
            coupling.leaving(end.fields, end.flow.velocity) / space.pairing
        )
    return -sum(space.pair(loads[row], end.mu[row]) for row in rows)
