"""The relaxed Lagrange multiplier schemes of Jing and Zhao.

Their energy is the gradient energy + an approximation of the integral of F + alpha (q^2 - 1).
"""

import math
from typing import NamedTuple

from rlm_fem.base import checks
from rlm_fem.base.arrays import Floats
from rlm_fem.base.errors import InputError, StepError
from rlm_fem.schemes import surrogates
from rlm_fem.schemes.scheme import Scheme
from rlm_fem.schemes.work import OneStepWork, TwoStepWork, Work
from rlm_fem.stepping.roots import Quadratic
from rlm_fem.stepping.state import Memory, State
from rlm_fem.stepping.step import Step
from rlm_fem.system import System

# q - 1 is a lasting error in F, of the size of all energy errors so far over 2 alpha.
_ALPHA_OVER_ENERGY = 1e5
# With an automatic alpha, a step that moves q further than this is taken as a root being lost.
_LARGEST_MOVE = 1e-3


class Relaxation(NamedTuple):
    alpha: float
    #: q - 1. Rounding q itself would move the energy by 4e-16 alpha a step.
    excess: float
    #: The scheme's approximation of the integral of F.
    potential_energy: float
    last_move: float

    @property
    def q(self) -> float:
        return 1 + self.excess

    @property
    def penalty(self) -> float:
        return self.alpha * self.excess * (2 + self.excess)

    def moved(self, move: float, potential_energy: float) -> "Relaxation":
        return Relaxation(self.alpha, self.excess + move, potential_energy, move)

    def with_alpha(self, alpha: float) -> "Relaxation":
        """q moves towards 1 so that the scheme's energy stays."""
        square = self.penalty / alpha
        return self._replace(alpha=alpha, excess=square / (1 + math.sqrt(1 + square)))


class _AlphaTooSmallError(Exception):
    def __init__(self, needed: float) -> None:
        self.needed = needed


class RLM(Scheme, abstract=True):
    _offered = ("bdf1", "cn", "bdf2")
    remedy = 'a larger alpha, or alpha="auto"'

    def __init__(
        self,
        method: str = "bdf2",
        *,
        alpha: float | str = "auto",
        stabilization: float | str = "auto",
    ) -> None:
        super().__init__(method, stabilization=stabilization)
        self._alpha = checks.auto_or_non_negative("alpha", alpha)

    def _relax(self, step: Step, work: Work, old: Relaxation) -> tuple[Floats, Relaxation]:
        raise NotImplementedError

    def _begin(self, system: System, state: State) -> Memory:
        start = Relaxation(self._alpha or 0.0, 0.0, state.survey.potential_energy, 1.0)
        return state.memory._replace(numbers=start._asdict())

    def _solve(self, step: Step) -> tuple[Floats, Memory]:
        work = TwoStepWork(step) if self.method == "bdf2" else OneStepWork(step)
        old = Relaxation(**step.state.memory.numbers)
        wanted = _ALPHA_OVER_ENERGY * step.state.survey.scale
        if self._alpha is None and old.alpha < wanted / 10:
            old = old.with_alpha(wanted)
        while True:
            try:
                change, new = self._relax(step, work, old)
                break
            except _AlphaTooSmallError as shortfall:
                old = old.with_alpha(max(shortfall.needed, 2 * old.alpha))
        stand_in = new.potential_energy + new.penalty
        return change, Memory(new.q, new.q, stand_in, new._asdict(), work.fields(new.q, change))

    def _move_of_q(self, step: Step, equation: Quadratic, old: Relaxation) -> float:
        size = _ALPHA_OVER_ENERGY * sum(map(abs, equation))
        step.system.require_finite(size * size)
        move = equation.root(old.alpha, old.q)
        if self._alpha is None and (move is None or abs(move) > _LARGEST_MOVE):
            raise _AlphaTooSmallError(size)
        if move is None:
            raise StepError(
                f"The quadratic for q has no real root with alpha = {old.alpha:g}. This step "
                f"needs alpha >= {equation.least_alpha(old.q) * (1 + 1e-5):.6g}, and "
                'far more to hold q near 1. Use alpha="auto".'
            )
        return move


class RLMPC(RLM):
    """Prediction and correction: F and the work of F' are taken at the step that has q = 1."""

    def _relax(self, step: Step, work: Work, old: Relaxation) -> tuple[Floats, Relaxation]:
        system, theta = step.system, step.implicit
        predicted = step.predict(1 + (1 - theta) * old.excess)
        energy, power, remainder = system.total(
            system.energy.potential_energy(system.combine((1.0, step.state.phi), (1.0, predicted))),
            work.weight * system.pair(step.force, predicted),
            work.remainder(predicted)[0],
        )
        mismatch = energy - old.potential_energy - old.q * power - remainder - work.constant()
        new = old.moved(self._move_of_q(step, Quadratic(0, -theta * power, mismatch), old), energy)
        response = step.response(use=new.excess)
        return system.combine((1.0, predicted), (theta * new.excess, response)), new


class RLMQ(RLM):
    """Quadratisation: F is replaced by a surrogate that is quadratic in the new phi."""

    def __init__(
        self,
        method: str = "bdf2",
        *,
        alpha: float | str = "auto",
        stabilization: float | str = "auto",
        surrogate: float | str = "auto",
    ) -> None:
        """`surrogate` is "product", for a DoubleWell, or the constant of the general surrogate.

        "auto" is the product where it applies, and otherwise 1.
        """
        super().__init__(method, alpha=alpha, stabilization=stabilization)
        self._surrogate = (
            checks.choice("surrogate", surrogate, ("auto", "product"))
            if isinstance(surrogate, str)
            else checks.non_negative("surrogate", surrogate)
        )

    def _begin(self, system: System, state: State) -> Memory:
        if self._surrogate == "product" and not surrogates.has_product(system.model.potential):
            raise InputError('surrogate="product" needs a DoubleWell. Give a number, such as 1.')
        return super()._begin(system, state)

    def _relax(self, step: Step, work: Work, old: Relaxation) -> tuple[Floats, Relaxation]:
        system, theta, weight = step.system, step.implicit, work.weight
        first = step.predict(old.q)
        use = 10 * abs(old.last_move)
        while True:
            # The change is first + y second, and the factor on F' is q + y, with y = theta move.
            second = step.response(use)
            f0, f1, f2, r0, r1, r2, p0, p1 = system.total(
                *surrogates.integrals(step, self._surrogate, first, second),
                *work.remainder(first, second),
                weight * system.pair(step.force, first),
                weight * system.pair(step.force, second),
            )
            equation = Quadratic(
                square=theta**2 * (f2 - r2 - p1),
                linear=theta * (f1 - r1 - p0 - old.q * p1),
                constant=f0 - old.potential_energy - r0 - work.constant() - old.q * p0,
            )
            move = self._move_of_q(step, equation, old)
            if abs(move) <= 10 * use + system.accuracy:
                break
            use = 10 * abs(move)
        y = theta * move
        return system.combine((1.0, first), (y, second)), old.moved(move, f0 + y * (f1 + y * f2))
