"""Says what will make a run with a flow mislead. All of it is collective."""

import math
from collections.abc import Callable

import numpy as np

from rlm_fem.base import parallel
from rlm_fem.mesh.particles import Particles
from rlm_fem.mesh.tree.refined import RefinedDomain
from rlm_fem.stepping.state import State
from rlm_fem.system import System

_STEPS_BETWEEN_LOOKS = 20
#: Of `roughness`, while the flow crosses so many of the mesh's shortest lengths.
_ROUGHEST, _CROSSED = 0.15, 50


def check_the_drops(system: System, state: State, particles: Callable[[str], Particles]) -> None:
    """Curvature shifts both phases, and a drop pays for that with its own volume."""
    interface, (own, *others) = system.problem.interface(0), system.kinetics
    if others or not (own.law.diffuses and interface.kappa and interface.phases_if_any):
        return
    (low, high), (name,), space = interface.phases, system.model.members, system.space
    if state.summary.high[0] - state.summary.low[0] < 0.8 * (high - low):
        return
    axes = space.dimension if space.domain.is_cartesian else 3
    ball, tension = math.pi * (4 / 3) ** (axes - 2), (axes - 1) * interface.tension
    shift = space.volume * tension / ((high - low) ** 2 * interface.steepest())
    least = (axes + 1) ** (1 / axes) * (shift / axes / ball) ** (1 / (axes + 1))
    volume = min(min(particles(f"{name} {side} {(low + high) / 2}").volumes) for side in "<>")
    if (radius := (volume / ball) ** (1 / axes)) >= least:
        return
    mobility = own.mobility.at(state.fields).bound
    parallel.warn(
        space.comm,
        f"A drop of radius {radius:.3g} is small enough to dissolve: in this domain none below "
        f"{least:.3g} lasts. That takes a time of the order of "
        f"{radius**3 * (high - low) ** 2 / (3 * tension * mobility):.2g}. To run for a tenth of "
        "that or longer, make the interface thinner, the domain smaller or the mobility lower.",
    )


class Resolution:
    """Warns once of a flow that stays rough. After a sudden start any flow is, for a while."""

    def __init__(self) -> None:
        self._rough_since, self._has_warned = math.inf, False

    def note(self, system: System, state: State) -> None:
        motion, domain = state.motion, system.space.domain
        if self._has_warned or not motion or state.steps % _STEPS_BETWEEN_LOOKS:
            return
        part = roughness(system, state) if motion.rates.speed else 0.0
        is_rough = part > _ROUGHEST
        self._rough_since = min(self._rough_since, state.time) if is_rough else math.inf
        crossed = motion.rates.speed * math.sqrt(system.space.top_eigenvalue)
        if not is_rough or crossed * (state.time - self._rough_since) < _CROSSED:
            return
        self._has_warned, remedy = True, "smaller cells, or refine"
        if isinstance(domain, RefinedDomain):
            remedy = f"refine={domain.leaves.roots.levels + 1}"
        parallel.warn(
            system.space.comm,
            f"At t = {state.time:g} the mesh does not resolve the flow: the velocity bends by "
            f"{part:.0%} from node to node. Thin layers and eddies will be wrong. Use {remedy}.",
        )


def roughness(system: System, state: State) -> float:
    """How far the velocity at a node is from the mean around it, against its size."""
    assert system.fluid and state.motion
    space, velocity = system.space, state.motion.now.velocity
    diagonal = space.wave_by_node * space.mass_diagonal * space.unit_volume
    kinks = np.array([*map(space.laplacian.times, velocity)]) * space.pairing / diagonal
    kinks[:, system.fluid.walls.nodes] = 0
    # Squares would be dominated by the corner of a moving wall, which no mesh resolves.
    rough, whole = parallel.total(space.comm, [abs(kinks).sum(), abs(velocity).sum()])
    return rough / whole
