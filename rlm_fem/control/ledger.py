"""The balance of the true energy over one step. docs/method.md derives it.

Whatever does work reports the most that it can have done. The rest of the step dissipates, so the
energy must not rise by more than the sum. All of it is collective.
"""

import math

from rlm_fem.flow.work import End
from rlm_fem.flow.work import work as flow_work
from rlm_fem.schemes.scheme import Scheme
from rlm_fem.stepping.landing import just_after
from rlm_fem.stepping.state import State
from rlm_fem.stepping.step import Step
from rlm_fem.system import System

#: A change of this fraction of a field's size is so small that mu varies linearly along it.
_TINY = 1e-6


def unexplained_rise(scheme: Scheme, step: Step, new: State) -> float:
    """By how much the true energy rose beyond the work. A fall needs no explanation."""
    old, summary = step.state.summary, new.summary
    rise, round_off = summary.energy - old.energy, max(old.round_off, summary.round_off)
    if rise > round_off and not (step.system.energy.varies or new.motion):
        rise = min(rise, _bound_from_the_slopes(step, new))
    rise -= round_off
    # With a factor other than 1 on F', the flow lowers the energy with that factor on F.
    stray = scheme.report(new).multiplier - 1
    rise -= abs(stray * (summary.potential_energy - old.potential_energy))
    return rise - sum(work(step, new).values()) if rise > 0 else rise


def _bound_from_the_slopes(step: Step, new: State) -> float:
    """Terms of F that cancel, as in a long polynomial, add noise to its values but not to this."""
    discrete, change = step.discrete, new.history[0].values
    sizes = zip(discrete.largest((1.0, change)), discrete.largest((1.0, new.phi)), strict=True)
    if any(moved > _TINY * size for moved, size in sizes):
        return math.inf
    return max(discrete.total(*(discrete.pair(end.mu_load(), change) for end in (step.state, new))))


def work(step: Step, new: State) -> dict[str, float]:
    """What came from outside the model's own flow, by its cause."""
    system, old, entries = step.system, step.state, {}
    if system.is_noisy:
        return {"heat bath": math.inf}
    if system.energy.varies:
        later = old.evaluation.at(old.fields.at(new.fields.time), new.evaluation.terms)
        earlier = new.evaluation.at(new.fields.at(old.fields.time))
        gains = later.value() - old.evaluation.value(), new.evaluation.value() - earlier.value()
        entries["time"] = max(system.discrete.total(*gains))
    if system.worked_on:
        ends, change = {old.time: old.mu_load(), new.time: new.mu_load()}, new.history[0].values
        entries |= step.operator.work(step.implicit, step.drift, change, ends, system.worked_on)
    if system.fluid:
        both = _end(system, old, just_after(old.time)), _end(system, new, new.fields.time)
        entries["flow"] = flow_work(system.space, system.fluid, both, step.dt, system.worked_on)
    return entries


def _end(system: System, state: State, time: float) -> End:
    assert state.motion
    return End(state.fields.at(time), system.mu(state.mu_load(), state.time), state.motion.now)
