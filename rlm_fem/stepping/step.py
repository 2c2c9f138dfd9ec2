"""The two solves that every scheme shares. The change of phi is affine in the factor on F':

change(factor) = predict(guess) + (factor - guess) response()
"""

from dataclasses import dataclass

from rlm_fem.base.arrays import Floats
from rlm_fem.solvers.equations import Operator
from rlm_fem.stepping.landing import Stride, just_before
from rlm_fem.stepping.state import State
from rlm_fem.stepping.stencils import Method
from rlm_fem.system import System

# After a sliver of a step its change is mostly round-off, so extrapolation starts afresh.
_LARGEST_RATIO = 1e3


@dataclass
class Step:
    system: System
    state: State
    method: Method
    stride: Stride
    stabilization: float
    #: This much of F'' moves from the explicit `force` into the matrix.
    implicit_curvature: float = 0.0
    #: A coefficient and a vector that lead from phi to where F' is taken, if not the stencil's.
    ahead: tuple[float, Floats] | None = None

    def __post_init__(self) -> None:
        system, state = self.system, self.state
        self.dt = self.stride.dt
        self.ratio = self.dt / state.dt if self.dt < _LARGEST_RATIO * state.dt else 0.0
        self.stencil = self.method.stencil(self.ratio)
        self.implicit = self.stencil.implicit
        self.source_time = state.time + self.implicit * self.dt
        if self.stride.at_a_switch:
            self.source_time = min(self.source_time, just_before(self.stride.time))
        self._ahead = self.ahead or (self.stencil.ahead, state.change)
        self.extrapolated = system.combine((1.0, state.phi), self._ahead)
        #: The load of F' at the extrapolated phi.
        self.force = system.energy.potential_force(self.extrapolated)
        if self.implicit_curvature:
            self.force -= self.implicit_curvature * system.load_of(self.extrapolated)
        mobility = system.model.mobility
        self.operator = Operator(
            tau=mobility * self.dt / self.stencil.lead,
            kappa=self.implicit * system.model.kappa,
            shift=self.implicit * (self.stabilization + self.implicit_curvature),
            usual_tau=mobility * self.stride.usual_dt / self.method.stencil(1.0).lead,
        )

    def predict(self, factor: float, force: Floats | None = None) -> Floats:
        """The first solve: the change of phi if mu holds this factor times the force."""
        system, state, drift = self.system, self.state, self.stencil.drift
        return system.solve(
            self.operator,
            self._explicit_part(factor, self.force if force is None else force),
            accuracy=system.accuracy,
            drift=system.combine((drift, state.change)) if drift else None,
            time=self.source_time,
        )

    def response(self, use: float = 1.0, force: Floats | None = None) -> Floats:
        """The second solve: what one more unit of the factor adds to the change.

        It needs fewer digits if it will be multiplied by no more than a small `use`.
        """
        accuracy = min(self.system.accuracy * max(0.01 / (abs(use) + 1e-300), 1), 0.1)
        force = self.force if force is None else force
        return self.system.solve(self.operator, force, accuracy=accuracy)

    def mu(self, factor: float, change: Floats) -> Floats:
        """The load of the mu that drove this change."""
        system = self.system
        return system.combine(
            (1.0, self._explicit_part(factor, self.force)),
            (self.implicit, system.energy.gradient_force(change)),
            (self.operator.shift, system.load_of(change)),
        )

    def _explicit_part(self, factor: float, force: Floats) -> Floats:
        system, state = self.system, self.state
        terms = [(1.0, state.gradient_force), (factor, force)]
        if weight := self.stabilization * self._ahead[0]:
            terms.append((-weight, system.load_of(self._ahead[1])))
        if self.implicit_curvature:
            terms.append((self.implicit_curvature, system.load_of(state.phi)))
        return system.combine(*terms)
