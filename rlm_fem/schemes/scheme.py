"""What all schemes have in common. A scheme itself is only `_begin` and `_solve`."""

from collections.abc import Sequence
from typing import Any, ClassVar, NamedTuple

from rlm_fem.base import InputError, checks
from rlm_fem.base.settings import Configurable
from rlm_fem.space.stored import Memory
from rlm_fem.stepping import flowing, reservoirs
from rlm_fem.stepping.landing import Interval, just_after
from rlm_fem.stepping.stability import Stability
from rlm_fem.stepping.state import State
from rlm_fem.stepping.stencils import METHODS, Method
from rlm_fem.stepping.step import Outcome, Step
from rlm_fem.system import System


class Report(NamedTuple):
    """All that a scheme tells others of its memory."""

    q: float
    #: The factor that F' had in the last step. It is 1 in the exact flow.
    multiplier: float
    #: The relaxed or modified energy.
    energy: float


def remember(q: float, multiplier: float, potential: float, **own: Any) -> dict[str, Any]:
    """`potential` is what the scheme's energy has in place of the integral of F."""
    return {"q": q, "multiplier": multiplier, "potential": potential, **own}


class Scheme(Configurable, abstract=True):
    """Holds settings only, so one scheme may serve many simulations."""

    _offered: ClassVar[tuple[str, ...]] = ("bdf1", "cn")
    #: What to advise when the factor on F' strays from 1, besides a smaller step.
    remedy: ClassVar[str] = "RLMPC, which keeps it near 1"
    _takes_noise: ClassVar[bool] = True

    def __init__(self, method: str = "cn", *, stabilization: float | str = "auto") -> None:
        """`method` is "cn" or "bdf1"; SVM has "cn" alone.

        `stabilization` is the constant S of the stabiliser, or "auto".
        """
        self.method = checks.choice(f"method for {type(self).__name__}:", method, self._offered)
        self.given_stabilization = checks.auto_or_non_negative("stabilization", stabilization)

    @property
    def stencils(self) -> Method:
        return METHODS[self.method]

    def _begin(self, system: System, state: State) -> Memory:
        """The scheme's memory for a state that it has not stepped to."""
        return remember(1.0, 1.0, state.summary.potential_energy)

    def _solve(self, step: Step) -> tuple[Outcome, Memory]:
        """The change of phi with what follows from it, and the memory after it."""
        raise NotImplementedError

    @property
    def may_tie_fields(self) -> bool:
        """Whether its adaptive steps can take the part of energy/ties.py implicitly."""
        return False

    @property
    def _takes_bounds(self) -> bool:
        return False

    def begun(self, system: System, state: State) -> State:
        """The state with a memory that starts from it. Collective."""
        if system.is_noisy and not self._takes_noise:
            raise InputError(
                f"{type(self).__name__} enforces an energy law that thermal noise breaks. Use "
                'RLMPC("cn"), or leave out temperature.'
            )
        if system.bounded and not self._takes_bounds:
            raise InputError(
                f"{self!r} adds up two solves, which would leave the bounds. Use RLMPC with "
                'alpha="auto", or leave out bounds.'
            )
        return state._replace(memory={**self._begin(system, state), "stabiliser": 0.0})

    def after_a_new_mesh(self, system: System, state: State, rise: float) -> State:
        """The integral of F rose by so much, which is no work of the scheme's. Collective."""
        return self.begun(system, state)

    def settled(self, stability: Stability, after_a_jump: bool = True) -> State:
        """The state with the fixed values of its time, or those just after it. Collective."""
        time = stability.state.time
        state = reservoirs.settled(
            stability, just_after(just_after(time)) if after_a_jump else time
        )
        return self.begun(stability.system, state)

    def report(self, state: State) -> Report:
        memory = state.memory
        energy = state.summary.gradient_energy + memory["potential"] + memory["stabiliser"]
        energy += state.summary.flow_energy
        return Report(memory["q"], memory["multiplier"], energy)

    def stabilization_for(self, stability: Stability, dt: float) -> list[float]:
        if self.given_stabilization is None:
            return stability.automatic(dt)
        return [self.given_stabilization] * len(stability.dispersions)

    def step(
        self, stability: Stability, state: State, interval: Interval, stabilization: Sequence[float]
    ) -> Step:
        """A step of the stability's method. Collective."""
        is_automatic = self.given_stabilization is None
        own = stability.by_node(stabilization, interval.usual_dt) if is_automatic else None
        return Step(stability.system, state, stability.method, interval, stabilization, (), own)

    def advance(self, step: Step) -> State:
        """The state after the step. Nothing else changes. Collective."""
        (change, evaluation, force, summary), memory = self._solve(step)
        discrete, old = step.discrete, step.state
        discrete.require_finite(summary.energy + summary.scale + memory["potential"])
        if step.system.hurdles:
            step.system.hurdles.require_none_jumped(old.fields, evaluation.fields, step.dt)
        if stored := step.method.stored * any(step.stabilization):
            load = [(step.stabiliser, change.load)]
            stored *= discrete.total(discrete.pair_sum(load, change.values))[0]
        history = (change, *old.history[: step.method.depth - 1])
        memory = {**memory, "stabiliser": stored}
        time, steps = step.interval.end, old.steps + 1
        new = State(time, steps, history, step.stabilization, memory, evaluation, force, summary)
        if old.motion:
            new = flowing.followed(step, new)
        # Noise would drive q away from 1 step by step, though nothing is wrong.
        return self.begun(step.system, new) if step.system.is_noisy else new

    def _refuse_time_in_the_energy(self, system: System) -> None:
        if system.energy.varies:
            raise self._refusal("an energy that holds a Function or depends on t")

    def _refusal(self, what: str) -> InputError:
        return InputError(
            f"{type(self).__name__} cannot take {what}. Use RLMPC, RLMQ, LM or one of the SAV "
            "schemes."
        )
