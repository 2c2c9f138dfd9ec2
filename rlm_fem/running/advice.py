"""Says at the start what will make a run mislead. All of it is collective."""

import math
from typing import Any

import numpy as np

from rlm_fem.base import parallel
from rlm_fem.base.errors import InputError
from rlm_fem.formulas.expressions import evaluate
from rlm_fem.formulas.logarithms import Entropy
from rlm_fem.physics.potentials import FloryHuggins
from rlm_fem.stepping.state import State
from rlm_fem.system import System

# On coarser meshes an interface sticks to the nodes.
_COARSEST_SPACING = 1.5


def check(system: System, state: State) -> None:
    for concern in (_moved_phases, _coarse_mesh, _unstable_uniform_state):
        if message := concern(system, state):
            parallel.warn(system.space.comm, message)


def _moved_phases(system: System, state: State) -> str | None:
    interface, given = system.interface, system.model.potential
    remedy = "Expect an error of that size in phi."
    if isinstance(given, FloryHuggins):
        if 2 * given.chi * given.sigma >= 1:
            raise InputError(
                f"{given!r} has no lower bound, as chi is above 1 / (2 sigma). Leave sigma out."
            )
        if given.sigma > FloryHuggins(given.chi).sigma:
            remedy = "Leave sigma out, and a smaller one is chosen."
    terms = interface.potential.formula.atoms(Entropy)
    phases = interface.phases_if_any if terms else None
    if not phases or all(
        evaluate(u / sigma, phi=phases).min() > 0.9 for u, sigma in (t.args for t in terms)
    ):
        return None
    if (exact := interface.exact_phases()) is None:
        return None
    return (
        f"The logarithms of {given!r} are continued by parabolas. That moves the phases by "
        f"{np.abs(np.subtract(phases, exact)).max():.2g}, from {_pair(exact)} to {_pair(phases)}. "
        f"{remedy}"
    )


def _pair(phases: tuple[float, float]) -> str:
    return " and ".join(f"{round(phase, 10) + 0.0:.6g}" for phase in phases)


def _coarse_mesh(system: System, state: State) -> str | None:
    space, length = system.space, system.interface.length
    spacing = space.widest_spacing()
    if spacing <= _COARSEST_SPACING * length:
        return None
    return (
        f"The mesh is too coarse for the interface: its nodes are {spacing:.3g} apart, and "
        f"the interface length is {length:.3g}. Interfaces may stick to the mesh. "
        f"Use a cell size of {length * space.degree:.3g} or less."
    )


def _unstable_uniform_state(system: System, state: State) -> str | None:
    survey, model, numbering = state.survey, system.model, system.space.numbering
    if survey.low < survey.high or system.driven or model.angles or model._fixed_phi:
        return None
    longest_wave = math.pi / (numbering.upper - numbering.lower).max()
    stuck: Any
    if model.conserving:
        stuck = survey.curvature < -model.kappa * longest_wave**2
    else:
        stuck = survey.curvature < 0 == system.interface.potential(survey.low, derivative=1)
    if not stuck:
        return None
    return (
        f"The initial state is {survey.low:g} everywhere. A uniform state is unstable here, but "
        f"nothing disturbs it, so it may never separate. Use noise({survey.low:g}, 0.01). A "
        "callable must return a value for each point, not one random number."
    )
