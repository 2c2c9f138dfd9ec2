"""A problem that is set up, and its state as it moves."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import dolfinx
import numpy as np

from rlm_fem.base import checks, compat, parallel
from rlm_fem.base.arrays import Floats
from rlm_fem.base.errors import InputError
from rlm_fem.control.adaptive import AdaptiveSteps
from rlm_fem.control.fixed import FixedSteps
from rlm_fem.control.watch import Watch
from rlm_fem.mesh.domain import Domain
from rlm_fem.output.history import Log
from rlm_fem.physics import initial as initial_states
from rlm_fem.physics.interface import Interface
from rlm_fem.physics.models import Model
from rlm_fem.running import advice
from rlm_fem.schemes.scheme import Scheme
from rlm_fem.space.space import Space, space_on
from rlm_fem.stepping.state import State
from rlm_fem.system import System

DEFAULT_TOLERANCE = 1e-5


@dataclass
class Settings:
    """The arguments of `Simulation`, but for the domain and the initial state."""

    model: Model
    scheme: Scheme
    dt: float | None
    tolerance: float | None
    degree: int
    mass: str
    solver: str
    petsc_options: Mapping[str, Any] | None
    max_dt: float | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.model, Model):
            raise InputError(f"model must be one such as CahnHilliard(...), got {self.model!r}.")
        if not isinstance(self.scheme, Scheme):
            raise InputError(f'scheme must be one such as RLMPC("cn"), got {self.scheme!r}.')
        if self.dt is None:
            tolerance = DEFAULT_TOLERANCE if self.tolerance is None else self.tolerance
            self.tolerance = checks.within("tolerance", tolerance, 1e-12, 0.1)
        elif self.tolerance is None:
            self.dt = checks.positive("dt", self.dt)
        else:
            raise InputError("Give dt for fixed steps or tolerance for adaptive ones, not both.")
        if self.max_dt is not None:
            self.max_dt = checks.positive("max_dt", self.max_dt)
            if self.dt is not None:
                raise InputError("max_dt limits adaptive steps, and dt fixes the step. Keep one.")
        self.solver = checks.choice("solver", self.solver, System.SOLVERS)

    def space_on(self, domain: Domain) -> Space:
        for name in (*self.model.angles, *self.model._fixed_phi, *self.model._fixed_mu):
            checks.choice("boundary", name, domain.boundary_names)
        return space_on(domain, self.degree, self.mass)

    def system_on(self, space: Space, interface: Interface) -> System:
        return System(
            space,
            self.model,
            interface,
            solver=self.solver,
            petsc_options=self.petsc_options,
            tolerance=self.tolerance,
        )


@dataclass
class Engine:
    settings: Settings
    system: System
    control: FixedSteps | AdaptiveSteps
    watch: Watch
    state: State
    log: Log

    def advance(self, target: float = math.inf) -> None:
        """One step. Collective. If it fails, the state stays as it was."""
        scheme = self.settings.scheme
        self.state = self.control.advance(self.system, scheme, self.watch, self.state, target)
        self.log.add(self.state)

    def mu(self) -> Floats:
        """Collective."""
        return self.system.chemical_potential(self.state.mu_load(self.system))


def start(domain: Domain, settings: Settings, initial: Any) -> Engine:
    """Collective."""
    space, model = settings.space_on(domain), settings.model
    phi = _initial_field(space, Interface(model.potential, model.kappa), initial)
    negated_low, high = parallel.largest(
        space.comm, [-phi.min(initial=math.inf), phi.max(initial=-math.inf)]
    )
    system = settings.system_on(
        space, Interface(model.potential, model.kappa, (-negated_low, high))
    )
    phi = np.where(system.fixed_phi.mask, system.fixed_phi.values, phi)
    state = settings.scheme.start(system, phi)
    advice.check(system, state)
    control: FixedSteps | AdaptiveSteps
    if settings.tolerance is not None:
        control = AdaptiveSteps(settings.tolerance, state.survey.low, state.survey.high)
        control.max_dt = settings.max_dt
    else:
        assert settings.dt is not None
        control = FixedSteps(settings.dt)
    log = Log()
    log.add(state)
    return Engine(settings, system, control, Watch(state.survey.energy), state, log)


def _initial_field(space: Space, interface: Interface, initial: Any) -> Floats:
    numbering, domain = space.numbering, space.domain
    if isinstance(initial, dolfinx.fem.Function):
        return _field_of_function(space, initial)
    surroundings = initial_states.Surroundings(
        numbering.lower, numbering.upper, domain.mesh.geometry.dim, domain.periodic_axes, interface
    )
    with parallel.failing_together(space.comm):
        return initial_states.values_at(initial, numbering.points, surroundings)


def _field_of_function(space: Space, function: Any) -> Floats:
    if function.ufl_shape:
        raise InputError(f"initial must be a scalar Function, got shape {function.ufl_shape}.")
    target = space.new_function("initial")
    function.x.scatter_forward()
    if not compat.interpolate(target, function):
        raise InputError(
            "The initial Function lives on another mesh, which needs DOLFINx 0.9 or later. "
            "Build it on domain.mesh."
        )
    phi = space.numbering.from_dofs(target.x.array)
    if parallel.anywhere(space.comm, not np.isfinite(phi).all()):
        raise InputError(
            "The initial Function holds NaN or infinity, or its mesh does not cover the domain."
        )
    return phi
