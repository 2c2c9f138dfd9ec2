"""A problem that is set up, and its state as it moves."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from rlm_fem.base import Floats, InputError, NonFiniteError, parallel, threads
from rlm_fem.control.adaptive import AdaptiveSteps
from rlm_fem.control.error import ErrorNorm
from rlm_fem.control.fixed import FixedSteps
from rlm_fem.control.monitor import Monitor
from rlm_fem.mesh.domain import Domain
from rlm_fem.output.history import Log
from rlm_fem.physics.problem import Origin
from rlm_fem.running import advice, flow_advice, starting_flow
from rlm_fem.running.initial_fields import Sites, initial_fields
from rlm_fem.running.ranges import RangeWatch
from rlm_fem.running.settings import Settings
from rlm_fem.schemes.scheme import Scheme
from rlm_fem.space.discretisation import Fields
from rlm_fem.space.events import jumps_at
from rlm_fem.space.expression import integrals
from rlm_fem.space.functions import Functions
from rlm_fem.space.space import Space
from rlm_fem.stepping import flowing
from rlm_fem.stepping.landing import just_after
from rlm_fem.stepping.stability import Stability
from rlm_fem.stepping.state import Record, State
from rlm_fem.system import System

if TYPE_CHECKING:
    from rlm_fem.running.adapting.mesher import Mesher


@dataclass
class Engine:
    settings: Settings
    system: System
    control: FixedSteps | AdaptiveSteps
    monitor: Monitor
    state: State
    log: Log
    mesher: "Mesher | None" = None

    def __post_init__(self) -> None:
        names = self.system.model.names
        self._formulas = [
            names.formula_of(given, f"the measure {name!r}", names.measurables)
            for name, given in (self.settings.measure or {}).items()
        ]
        advice.tell_doubts(self.system)
        self._resolution, self._ranges = flow_advice.Resolution(), RangeWatch()
        self._ranges.check(self.system.discrete, self.state.fields)
        self._measures = self._formulas and integrals(self.system.discrete, self._formulas)
        if not len(self.log):
            self._log_the_state()

    def adopt(self, system: System, record: Record, velocity: Floats | None = None) -> None:
        """Goes on from other fields or another mesh, unless they are refused. Collective."""
        state = state_of(system, self.settings.scheme, record, velocity)
        if system is not self.system:
            self._measures = self._formulas and integrals(system.discrete, self._formulas)
        self.monitor.accept_a_jump(state.summary.energy - self.state.summary.energy)
        if isinstance(self.control, AdaptiveSteps):
            self.control.adopt(state)
        self.system, self.state = system, state

    def advance(self, target: float = math.inf) -> None:
        """One step. Collective. If it fails, the fields stay as they were."""
        if self.mesher:
            self.mesher.advance(self, target)
        else:
            self.accept(self.stepped(target))

    def stepped(self, target: float) -> State:
        system, scheme, state = self.system, self.settings.scheme, self.state
        with threads.one_meanwhile(system.space.size):
            system.discrete.functions.read(just_after(state.time))
            if system.moving and any(c.jumps_at(state.time, state.dt) for c in system.moving):
                state = scheme.settled(Stability(system, scheme.stencils, state))
            if (
                system.fluid
                and state.motion
                and jumps_at(system.space.comm, system.fluid.timed, state.time)
            ):
                state = flowing.begun(system, state, state.motion.now.velocity)
            return self.control.advance(system, scheme, self.monitor, state, target)

    def accept(self, new: State) -> None:
        self._ranges.check(self.system.discrete, new.fields)
        # A fixed step may be made of several.
        gap, self.state = new.time - self.state.time, new
        self._log_the_state(gap if gap > 1.9 * new.dt else new.dt)
        self._resolution.note(self.system, new)

    @property
    def given_domain(self) -> Domain:
        """The one that the user gave."""
        return self.mesher.roots.domain if self.mesher else self.system.space.domain

    def _log_the_state(self, dt: float = 0.0) -> None:
        state = self.state
        measures = self._measures(state.fields.at(state.time)) if self._measures else ()
        self.log.add(
            state,
            dt,
            self.settings.scheme.report(state),
            measures,
            self.system.space.numbering.total,
        )

    def fields(self) -> dict[str, Floats]:
        """Each field's values, by name. Not collective."""
        return dict(zip(self.system.model.members, self.state.fields.members, strict=True))

    def solved_fields(self, for_a_frame: bool = False) -> dict[str, Floats]:
        """What interactions and a flow add, at the local degrees of freedom. Collective."""
        (fields, terms), arrays = self.state.evaluation, dict[str, Floats]()
        for term in terms:
            arrays |= term.frame(fields) if for_a_frame else term.solved_fields(fields)
        if motion := self.state.motion:
            *parts, _, pressure = map(self.system.space.numbering.to_dofs, motion.now.rows)
            parts += [0 * pressure] * (3 - len(parts)) * for_a_frame
            arrays |= {"velocity": np.column_stack(parts), "pressure": pressure}
        return arrays

    def potentials(self) -> dict[str, Floats]:
        """Each field's mu, by the name that it has in the output. Collective."""
        system = self.system
        values = system.problem.potentials_of(system.mu(self.state.mu_load(), self.state.time))
        return dict(zip(system.model.potential_names, values, strict=True))


def state_of(
    system: System, scheme: Scheme, record: Record, velocity: Floats | None = None
) -> State:
    """The start, `set`, a restart and a change of mesh all get their state here. Collective.

    A record without a memory holds new fields. They are checked, and the scheme begins from them.
    So does a flow, with this velocity, or else with the one that it had.
    """
    system.discrete.functions.read(just_after(record.time))
    if system.bounded:
        record = record._replace(phi=_within_the_bounds(system, record))
    for term in system.energy.terms:
        term.check(Fields(system.discrete, record.phi, record.energy_time))
    try:
        state = State.of(system, record)
    except NonFiniteError as error:
        raise InputError(*error.args) from None
    if record.memory:
        return state
    advice.require_defined(system, state.fields, state.summary)
    stability = Stability(system, scheme.stencils, state)
    if system.has_reservoirs:
        state = scheme.settled(stability, after_a_jump=state.time > 0)
    if system.fluid:
        state = starting_flow.begun(system, state, velocity)
    return scheme.begun(system, state)


def _within_the_bounds(system: System, record: Record) -> Floats:
    """Another mesh may overshoot them a little, but a user's new state must not."""
    ranges = parallel.ranges(system.space.comm, record.phi)
    for own in system.bounded if not record.memory else ():
        (low, high), (least, most) = own.bounds, ranges[own.row]
        if max(low - least, most - high) > 1e-9 * (most - least):
            raise InputError(
                f"{system.model.members[own.row]} goes from {least:g} to {most:g}, beyond its "
                f"bounds. Clip its state, as in min(max(..., {low:g}), {high:g})."
            )
    return system.keep_within_the_bounds(record.phi.copy())


def started(
    domain: Domain, settings: Settings, initial: Any, mesher: "Mesher | None" = None
) -> Engine:
    """Collective."""
    model, fields = settings.model, list[Floats]()

    def origin_of(space: Space, functions: Functions) -> Origin:
        fields.append(initial_fields(Sites(space, functions), model, initial))
        bases = parallel.on_first_rank(space.comm, lambda: [f.basis() for f in model.families])
        return Origin(parallel.ranges(space.comm, fields[0]), bases, functions.ranges())

    system = settings.system_on(domain, origin_of)
    advice.tell_doubts(system, model.doubts)
    phi = system.held(system.problem.state_of(fields.pop()), 0.0)
    state = state_of(system, settings.scheme, Record(phi), starting_flow.read(system, initial))
    control: FixedSteps | AdaptiveSteps = FixedSteps(settings.dt or 0.0)
    if settings.tolerance is not None:
        norm = ErrorNorm(settings.tolerance, state.summary.low, state.summary.high)
        control = AdaptiveSteps(norm, settings.max_dt)
    log = settings.log_for(system)
    return Engine(settings, system, control, Monitor(state.summary.energy), state, log, mesher)
