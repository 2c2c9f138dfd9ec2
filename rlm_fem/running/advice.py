"""Says at the start what will make a run mislead. All of it is collective."""

import math
from collections.abc import Sequence

import numpy as np

from rlm_fem.base import InputError, parallel
from rlm_fem.energy.energy import Summary
from rlm_fem.energy.stiffness import Hessian
from rlm_fem.formulas.derivatives import gradient
from rlm_fem.formulas.graph import evaluate, evaluate_all
from rlm_fem.formulas.logarithms import entropies_in
from rlm_fem.mesh.tree.refined import RefinedDomain
from rlm_fem.physics.one_field import OneField
from rlm_fem.physics.potentials import FloryHuggins
from rlm_fem.space.discretisation import Fields
from rlm_fem.stepping.stability import Stability
from rlm_fem.stepping.state import State
from rlm_fem.system import System

# On coarser meshes an interface sticks to the nodes.
_COARSEST_SPACING = 1.5
#: The step to advise and the one to warn of, in the explicit force's shortest time.
_FRACTIONS_WITH_NOISE = (0.03, 0.2)
#: At degree 1, and above.
_COARSEST_FOR_A_LATTICE = (1.05, 1.7)


def require_defined(system: System, given: Fields, summary: Summary) -> None:
    model, problem = system.model, system.problem
    fields = dict(zip(model.symbols, given.members, strict=True))
    # A typed logarithm may start at exactly 0, where it is continued, but not below.
    built_in = entropies_in(model.density.formula)
    typed = [ratio for term, ratio in entropies_in(problem.bulk).items() if term not in built_in]
    below = any((ratio < -1e-6).any() for ratio in evaluate_all(typed, fields))
    if parallel.anywhere(system.space.comm, below) or not math.isfinite(
        summary.energy + summary.scale
    ):
        ranges = (
            f"{f.name} from {min(summary.low[f.rows]):g} to {max(summary.high[f.rows]):g}"
            for f in model.families
        )
        what = model.density.label + " or a wall's" * (
            bool(problem.walls) and not isinstance(model, OneField)
        )
        raise InputError(
            f"The {'new' if given.time else 'initial'} state has {', '.join(ranges)}, and {what} "
            f"is not defined on all of that. {model.density.where_defined}"
        )


def _check_the_step_with_noise(stability: Stability, dt: float | None) -> None:
    """The gradient term's fluctuations are right at any dt. Those of the explicit force are not."""
    system, state = stability.system, stability.state
    if not system.is_noisy:
        return
    fastest, top = 0.0, system.space.top_eigenvalue
    for number, family in enumerate(system.model.families):
        interface = system.problem.interface(family.rows.start)
        curvature = max(
            abs(state.summary.curvature[number]), interface.barrier, interface.steepest()
        )
        if family.field.descends:
            fastest = max(fastest, stability.rate(number, top) * curvature)
    advised = _FRACTIONS_WITH_NOISE[0] / fastest if fastest else stability.shortest_time()
    if dt is None:
        raise InputError(
            "Thermal noise has no smooth path for adaptive steps to follow. Give a fixed step, "
            f"such as dt = {advised:.1g}, and no tolerance."
        )
    if dt * fastest > _FRACTIONS_WITH_NOISE[1]:
        parallel.warn(
            system.space.comm,
            f"At dt = {dt:g}, the thermal fluctuations of the fastest waves may be off by a tenth "
            f"or more. Use dt = {advised:.1g} if they matter.",
        )


def tell_doubts(system: System, earlier: Sequence[str] = ()) -> None:
    """Warns of what is doubtful in the expressions that were read since the last call."""
    for message in dict.fromkeys([*earlier, *system.model.names.take_doubts()]):
        parallel.warn(system.space.comm, message)


def check(stability: Stability, dt: float | None) -> None:
    _check_the_step_with_noise(stability, dt)
    system, state = stability.system, stability.state
    for concern in (
        _wall_without_gradient,
        _moved_phases,
        _coarse_lattice if system.model.families[0].field.forms_a_lattice else _coarse_mesh,
        _unstable_uniform_state,
    ):
        if message := concern(system, state):
            parallel.warn(system.space.comm, message)


def _wall_without_gradient(system: System, state: State) -> str | None:
    model, problem = system.model, system.problem
    for boundary, wall in problem.walls.items():
        for name, symbol, mode in zip(model.members, model.symbols, problem.modes, strict=True):
            if mode.family.field.descends and not problem.kappas[mode.row] and wall.has(symbol):
                return (
                    f"The wall energy on {boundary!r} holds {name}, whose kappa is 0. It then "
                    f"moves one layer of nodes, so results depend on the mesh. Give it a kappa."
                )
    return None


def _moved_phases(system: System, state: State) -> str | None:
    if len(system.kinetics) > 1:
        return None
    interface, given = system.problem.interface(0), getattr(system.model, "potential", None)
    remedy = "Expect an error of that size in phi."
    if isinstance(given, FloryHuggins):
        if 2 * given.chi * given.sigma >= 1:
            raise InputError(
                f"{given!r} has no lower bound, as chi is above 1 / (2 sigma). Leave sigma out."
            )
        if given.sigma > FloryHuggins(given.chi).sigma:
            remedy = "Leave sigma out, and a smaller one is chosen."
    ratios = entropies_in(interface.potential.formula).values()
    phases = interface.phases_if_any if ratios else None
    if not phases or all(
        evaluate(ratio, {interface.potential.symbol: phases}).min() > 0.9 for ratio in ratios
    ):
        return None
    if (exact := interface.exact_phases()) is None:
        return None
    return (
        f"The logarithms of {interface.label} are continued by parabolas. That moves the phases by "
        f"{np.abs(np.subtract(phases, exact)).max():.2g}, from {_pair(exact)} to {_pair(phases)}. "
        f"{remedy}"
    )


def _pair(phases: tuple[float, float]) -> str:
    return " and ".join(f"{round(phase, 10) + 0.0:.6g}" for phase in phases)


def _coarse_mesh(system: System, state: State) -> str | None:
    space, families = system.space, system.model.families
    # With kappa = 0 there is no interface to resolve.
    lengths = [
        system.problem.interface_length(family.rows.start) or math.inf for family in families
    ]
    spacing, length = space.widest_spacing(), min(lengths)
    if spacing <= _COARSEST_SPACING * length:
        return None
    whose = f" of {families[lengths.index(length)].name}" if len(families) > 1 else ""
    return (
        f"The mesh is too coarse for the interface{whose}: its nodes are {spacing:.3g} apart, and "
        f"the interface length is {length:.3g}. Interfaces may stick to the mesh. "
        + _finer_than(system, length)
    )


def _coarse_lattice(system: System, state: State) -> str | None:
    space = system.space
    spacing, allowed = space.widest_spacing(), _COARSEST_FOR_A_LATTICE[space.degree > 1]
    if spacing <= allowed:
        return None
    return (
        f"The mesh is too coarse for the crystal: its nodes are {spacing:.3g} apart, and the "
        "lattice has the wavelength 6.28. The lattice may line up with the mesh, and its spacing "
        f"be off by more than 5%. {_finer_than(system, 0.6 * allowed, 2)}"
    )


def _finer_than(system: System, spacing: float, digits: int = 3) -> str:
    space = system.space
    if not isinstance(space.domain, RefinedDomain):
        return f"Use a cell size of {spacing * space.degree:.{digits}g} or less."
    lacking = math.ceil(math.log2(space.widest_spacing() / spacing) - 1e-3)
    return f"Use refine={space.domain.leaves.roots.levels + lacking}."


def _unstable_uniform_state(system: System, state: State) -> str | None:
    summary = state.summary
    if summary.low != summary.high or not system.is_even:
        return None
    problem, fields = system.problem, system.model.symbols
    slopes = gradient(problem.bulk, fields)
    bends = map(Hessian(slopes, fields).diagonal, range(len(fields)))
    uniform = dict(zip(fields, summary.low, strict=True))
    values = evaluate_all([*slopes, *bends], {**problem.interface(0).potential.others, **uniform})
    for row, (name, value) in enumerate(zip(system.model.members, summary.low, strict=True)):
        slope, curvature = values[row :: len(fields)]
        if system.kinetics[row].law.conserving:
            stuck = curvature < -problem.kappas[row] * system.space.low_eigenvalue
        else:
            stuck = curvature < 0 == slope
        if stuck:
            return (
                f"The initial state is {value:g} everywhere in {name}. A uniform state is unstable "
                f"here, but nothing disturbs it, so it may never separate. Use noise({value:g}, "
                "0.01). A callable must return a value for each point, not one random number."
            )
    return None
