"""What all schemes have in common. A scheme itself is only `_begin` and `_solve`."""

import math
from typing import ClassVar

import numpy as np

from rlm_fem.base import checks
from rlm_fem.base.arrays import Floats
from rlm_fem.base.errors import InputError
from rlm_fem.base.settings import Configurable
from rlm_fem.stepping import reservoirs, stability
from rlm_fem.stepping.landing import Stride
from rlm_fem.stepping.state import Memory, State
from rlm_fem.stepping.stencils import METHODS, Method
from rlm_fem.stepping.step import Step
from rlm_fem.system import System

# A typed logarithm may start at exactly 0, where it is continued, but not below.
_INWARDS = np.array([1e-12, -1e-12])


class Scheme(Configurable, abstract=True):
    """Holds settings only, so one scheme may serve many simulations."""

    _offered: ClassVar[tuple[str, ...]] = ("bdf1", "cn")
    #: What to advise when the factor on F' strays from 1, besides a smaller step.
    remedy: ClassVar[str] = "RLMPC, which keeps it near 1"
    _implicit_curvature = 0.0

    def __init__(self, method: str = "cn", *, stabilization: float | str = "auto") -> None:
        self.method = checks.choice(f"method for {type(self).__name__}:", method, self._offered)
        self.given_stabilization = checks.auto_or_non_negative("stabilization", stabilization)

    @property
    def stencils(self) -> Method:
        return METHODS[self.method]

    def _begin(self, system: System, state: State) -> Memory:
        """The scheme's memory at t = 0."""
        return state.memory

    def _solve(self, step: Step) -> tuple[Floats, Memory]:
        """The change of phi, and the memory after it."""
        raise NotImplementedError

    def start(self, system: System, phi: Floats) -> State:
        force = system.energy.gradient_force(phi)
        survey = system.energy.survey(phi, force)
        ends = system.model.potential(
            np.array([survey.low, survey.high]) + _INWARDS * (survey.high - survey.low)
        )
        if not math.isfinite(survey.energy + survey.scale + ends.sum()):
            raise InputError(
                f"The initial state runs from {survey.low:g} to {survey.high:g}, and "
                f"{system.model.potential!r} is not defined on all of that. {_domain(system)}"
            )
        if system.model._fixed_mu:
            phi = reservoirs.settled(system, phi)
            survey = system.energy.survey(phi, force := system.energy.gradient_force(phi))
        rest, memory = np.zeros_like(phi), Memory(1.0, 1.0, survey.potential_energy)
        state = State(0.0, 0, phi, rest, rest, 0.0, 0.0, 0.0, 0.0, memory, force, survey)
        return state._replace(memory=self._begin(system, state))

    def stabilization_for(self, system: System, state: State, dt: float) -> float:
        if self.given_stabilization is None:
            return stability.automatic_stabilization(system, self.stencils, state, dt)
        return self.given_stabilization

    def advance(self, system: System, state: State, stride: Stride, stabilization: float) -> State:
        """Collective."""
        method, (time, dt, *_) = self.stencils, stride
        step = Step(system, state, method, stride, stabilization, self._implicit_curvature)
        change, memory = self._solve(step)
        phi = system.combine((1.0, state.phi), (1.0, change))
        force = system.energy.gradient_force(phi)
        survey = system.energy.survey(phi, force)
        system.require_finite(survey.energy + survey.scale + memory.stand_in)
        share = method.share * stabilization
        if share:
            share *= system.total(system.square(change))[0]
        return State(
            time=time,
            steps=state.steps + 1,
            phi=phi,
            change=change,
            older_change=state.change,
            dt=dt,
            older_dt=state.dt,
            stabilization=stabilization,
            share=share,
            memory=memory,
            gradient_force=force,
            survey=survey,
            source_time=step.source_time,
        )


def _domain(system: System) -> str:
    floor = system.model.potential.floor
    if math.isfinite(floor):
        return f"phi must be greater than {floor:g} everywhere."
    return "F and its first two derivatives must be finite for every initial value."
