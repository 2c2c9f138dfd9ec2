"""The relaxed Lagrange multiplier schemes of Jing and Zhao, in their letters.

    phi' = -M mu,    mu = L phi + q f(phi),    (F, 1)' + alpha (q^2)' = q (f, phi')

With theta = 1 for BDF1 and 1/2 for Crank-Nicolson, and f taken at an extrapolation, a step is

    phi^(n+1) = phi_1 + q^(n+1) phi_2
    (F^(n+1) - F^n, 1) + alpha [(q^(n+1))^2 - (q^n)^2] = q^(n+theta) (f, phi^(n+1) - phi^n).

RLM-Q and RLM-PC make the last line a quadratic in x = q^(n+1) - q^n:

    alpha [(q^n + x)^2 - (q^n)^2] + A x^2 + B x + C = 0.

With several fields each product is a sum over them, and there is still one q. The code holds
d = phi^(n+1) - phi^n and q - 1, which lose no digits. work.py adds BDF and the stabiliser.
"""

import math
from typing import NamedTuple

from rlm_fem.base import Floats, InputError, StepError, checks
from rlm_fem.schemes import surrogates
from rlm_fem.schemes.scheme import Scheme, remember
from rlm_fem.schemes.work import MultistepWork, OneStepWork, Work
from rlm_fem.space.stored import Distributed, Memory
from rlm_fem.stepping.roots import Quadratic
from rlm_fem.stepping.state import State
from rlm_fem.stepping.step import Outcome, Step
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

    def memory(self, lags: list[Floats]) -> Memory:
        memory = remember(q := self.q, q, self.potential_energy + self.penalty)
        memory.update(zip(self._fields, self, strict=False))
        for k, lag in enumerate(lags):
            memory[f"lag_{k}"] = Distributed(lag, "load")
        return memory


#: A step's outcome, with q and the lags after it.
_Relaxed = tuple[Outcome, Relaxation, list[Floats]]


def _work_of(step: Step) -> Work:
    memory, method = step.state.memory, step.method
    if method.order == 1 or method.implicit < 1:
        return OneStepWork(step, memory["stabiliser"])
    lags = [memory[name].values for k in range(method.depth - 1) if (name := f"lag_{k}") in memory]
    return MultistepWork(step, memory["stabiliser"], lags)


class _AlphaTooSmallError(Exception):
    def __init__(self, needed: float) -> None:
        self.needed = needed


class RLM(Scheme, abstract=True):
    _offered = ("auto", "bdf1", "cn", "bdf2", "bdf3")
    remedy = 'a larger alpha, or alpha="auto"'

    def __init__(
        self,
        method: str = "auto",
        *,
        alpha: float | str = "auto",
        stabilization: float | str = "auto",
    ) -> None:
        """`method` is "bdf1", "cn", "bdf2" or "bdf3". With "auto", adaptive steps choose between
        the last two, and a fixed step is "bdf2".

        `alpha` weighs the penalty that holds q near 1; "auto" makes it large enough.
        `stabilization` is the constant S of the stabiliser, or "auto".
        """
        super().__init__(method, stabilization=stabilization)
        self._alpha = checks.auto_or_non_negative("alpha", alpha)

    def _relax(self, step: Step, work: Work, old: Relaxation) -> _Relaxed:
        raise NotImplementedError

    def _begin(self, system: System, state: State) -> Memory:
        return Relaxation(self._alpha or 0.0, 0.0, state.summary.potential_energy, 1.0).memory([])

    def after_a_new_mesh(self, system: System, state: State, rise: float) -> State:
        shifted = {name: state.memory[name] + rise for name in ("potential", "potential_energy")}
        return state._replace(memory={**state.memory, **shifted})

    def _solve(self, step: Step) -> tuple[Outcome, Memory]:
        memory, work = step.state.memory, _work_of(step)
        F = memory["potential_energy"] + step.work
        old = Relaxation(memory["alpha"], memory["excess"], F, memory["last_move"])
        wanted = _ALPHA_OVER_ENERGY * step.state.summary.scale
        if self._alpha is None and old.alpha < wanted / 10:
            old = old.with_alpha(wanted)
        while True:
            try:
                outcome, new, lags = self._relax(step, work, old)
            except _AlphaTooSmallError as shortfall:
                old = old.with_alpha(max(shortfall.needed, 2 * old.alpha))
            else:
                return outcome, new.memory(lags)

    def _move_of_q(self, step: Step, equation: Quadratic, old: Relaxation) -> float:
        size = _ALPHA_OVER_ENERGY * sum(map(abs, equation))
        step.discrete.require_finite(size * size)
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

    @property
    def may_tie_fields(self) -> bool:
        is_automatic = self._alpha is None and self.given_stabilization is None
        return is_automatic and self.method not in ("bdf1", "cn")

    @property
    def _takes_bounds(self) -> bool:
        return self._alpha is None

    def _relax(self, step: Step, work: Work, old: Relaxation) -> _Relaxed:
        discrete, theta = step.discrete, step.theta
        if (step.system.preferences.tolerance or step.system.bounded) and self._alpha is None:
            return self._relax_with_one_solve(step, work, old)
        # The paper's phi_1 + phi_2 - phi^n.
        d = step.first_solve(1 + (1 - theta) * old.excess)
        F, f_d, remainder = discrete.total(
            step.evaluate(discrete.combine((1.0, step.state.phi), (1.0, d))).value(),
            work.weight * discrete.pair(step.force, d),
            work.remainder(d)[0],
        )
        C = F - old.potential_energy - old.q * f_d - remainder - work.constant
        new = old.moved(self._move_of_q(step, Quadratic(A=0, B=-theta * f_d, C=C), old), F)
        # phi_2 is theta times the second solve.
        e = step.second_solve(d, use=new.excess)
        outcome = step.outcome(discrete.combine((1.0, d), (theta * new.excess, e)))
        return outcome, new, work.lags(new.q, outcome)

    def _relax_with_one_solve(self, step: Step, work: Work, old: Relaxation) -> _Relaxed:
        """An automatic alpha moves q by far less than an adaptive step's tolerance.

        So the prediction at the old q needs no correction, and the next step takes up the move.
        """
        solve = step.rough_first_solve if step.system.preferences.tolerance else step.first_solve
        outcome = step.outcome(solve(old.q))
        F, lags = outcome.summary.potential_energy, work.lags(old.q, outcome)
        (whole,) = step.discrete.total(work.whole(old.q, outcome, lags))
        C = F - old.potential_energy - whole - work.constant
        return outcome, old.moved(self._move_of_q(step, Quadratic(A=0, B=0, C=C), old), F), lags


class RLMQ(RLM):
    """Quadratisation: F is replaced by a surrogate that is quadratic in the new phi."""

    def __init__(
        self,
        method: str = "auto",
        *,
        alpha: float | str = "auto",
        stabilization: float | str = "auto",
        surrogate: float | str = "auto",
    ) -> None:
        """`method`, `alpha` and `stabilization` are as for RLMPC.

        `surrogate` is "product", for a DoubleWell, or the constant of the general surrogate. "auto"
        is the product where it applies, and otherwise 1.
        """
        super().__init__(method, alpha=alpha, stabilization=stabilization)
        self._surrogate = (
            checks.choice("surrogate", surrogate, ("auto", "product"))
            if isinstance(surrogate, str)
            else checks.non_negative("surrogate", surrogate)
        )

    def _begin(self, system: System, state: State) -> Memory:
        if self._surrogate == "product" and not surrogates.double_well_of(system.model):
            raise InputError('surrogate="product" needs a DoubleWell. Give a number, such as 1.')
        return super()._begin(system, state)

    def _relax(self, step: Step, work: Work, old: Relaxation) -> _Relaxed:
        discrete, theta, weight = step.discrete, step.theta, work.weight
        d = step.first_solve(old.q)
        use = min(10 * abs(old.last_move), 1.0)
        while True:
            # The change is d + y e, and the factor on f is q + y, with y = theta x.
            e = step.second_solve(d, use)
            C0, B0, A0, r0, r1, r2, f_d, f_e = discrete.total(
                *surrogates.integrals(step, self._surrogate, d, e),
                *work.remainder(d, e),
                weight * discrete.pair(step.force, d),
                weight * discrete.pair(step.force, e),
            )
            equation = Quadratic(
                A=theta**2 * (A0 - r2 - f_e),
                B=theta * (B0 - r1 - f_d - old.q * f_e),
                C=C0 - old.potential_energy - r0 - work.constant - old.q * f_d,
            )
            x = self._move_of_q(step, equation, old)
            if use == 1 or abs(x) <= 10 * use + step.system.preferences.accuracy:
                break
            use = min(10 * abs(x), 1.0)
        y = theta * x
        new = old.moved(x, C0 + y * (B0 + y * A0))
        outcome = step.outcome(discrete.combine((1.0, d), (y, e)))
        return outcome, new, work.lags(new.q, outcome)
