"""The flow on one space. It never changes, and all of it is collective."""

import itertools
import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from rlm_fem.base import Floats, InputError, parallel
from rlm_fem.flow.coupling import Coupling
from rlm_fem.flow.forms import Forms, products
from rlm_fem.flow.frozen import Frozen
from rlm_fem.flow.medium import Medium, Properties
from rlm_fem.flow.motion import Instant, Motion, Rates
from rlm_fem.flow.ports import Ports
from rlm_fem.flow.solver import Solver
from rlm_fem.flow.stokes import Stokes
from rlm_fem.flow.walls import Walls
from rlm_fem.kinetics.advection import carrying_limit
from rlm_fem.kinetics.dispersion import Dispersion
from rlm_fem.kinetics.kinetics import Kinetics
from rlm_fem.kinetics.source import Limit
from rlm_fem.mesh.domain import Domain
from rlm_fem.physics.flow import Hydrodynamics
from rlm_fem.solvers.choice import Preferences
from rlm_fem.space.discretisation import Discretisation, Fields
from rlm_fem.space.stored import Memory

#: Steps are stable up to about this multiple of the time of the fastest ripple.
_RIPPLES = 3.0


class Stage(NamedTuple):
    """A step as the flow sees it: du/dt is `pace` (u - `past`)."""

    pace: float
    past: Floats
    #: The velocity at which convection is taken.
    ahead: Floats
    #: Where the solve for the velocity and the pressure starts, and by how much it must improve.
    guess: Floats
    accuracy: float
    #: Whether the divergence of `past` is to stay, so that the pressure deals no blow.
    keeps_divergence: bool = False


class Fluid:
    def __init__(
        self,
        discrete: Discretisation,
        flow: Hydrodynamics,
        kinetics: Sequence[Kinetics],
        wanted: Preferences,
    ) -> None:
        self._space, self._gravity = (space := discrete.space), flow.gravity
        self.has_inertia, self.medium = flow.has_inertia, Medium(discrete, flow, kinetics)
        forces = space.dimension * bool(flow.force)
        self.forms = Forms(space, len(kinetics), self.medium.carriers, flow.gravity, forces)
        self.walls = Walls(space, flow)
        self.ports = Ports(space, flow, self.walls, self.forms.is_nodal)
        self.solver = Solver(space, self.walls, self.ports, wanted)
        self.coupling = Coupling(discrete, kinetics, self.forms, self.ports)
        self.timed = [*self.medium.timed, *self.ports.timed]
        (self._potential,) = space.numbering.extended(_potential_of(discrete, flow.gravity))

    def advanced(self, old: Motion | None, fields: Fields, mu: Floats, stage: Stage) -> Motion:
        """The flow of these fields, with no past."""
        fluid, imposed = self.medium.at(fields), self.ports.at(fields.time)
        paces = _following(old.paces, stage.pace) if old else (stage.pace,) * 3
        system = self.system(fluid, stage.pace, paces[-1])
        frozen = Frozen.of(self._space.comm, fluid, old.frozen if old else None)
        pulls, osmotic, gauge, tension = self.coupling.pull(fields, mu)
        side = self.right_side(system, fluid, pulls, stage)
        side[:-1] -= self.ports.push(imposed.pressure - gauge)
        side[-1] += system.divergence(stage.past) if stage.keeps_divergence else -imposed.outflow
        velocity = self.walls.freed(stage.guess[:-1].copy()) + imposed.velocity
        # A light fluid would magnify any of mu's ripples that a rough solve had to cancel.
        guess = np.vstack([velocity, stage.guess[-1] - osmotic])
        state = self.solver.solve(system, frozen, side, guess, stage.accuracy)
        pressures = state[-1] + osmotic, self.solver.levels.taken_out_of(state[-1] + gauge)
        supplies = self.coupling.supplies(system, fields, pulls, state)
        now = Instant(np.vstack([state[:-1], *pressures]), supplies)
        rates = self._rates(fluid, now.velocity, tension)
        tops = (old.top_speed, old.top_mean) if old else (0.0, 0.0)
        return Motion(
            (now,), frozen, rates, paces, *map(max, tops, (rates.speed, self.size(now.velocity)))
        )

    def recalled(self, memory: Memory, fields: Fields) -> Motion:
        """On a new mesh the memory has no frozen coefficients."""
        if "frozen" in memory:
            return Motion.recalled(memory, Frozen(memory["frozen"].values))
        return Motion.recalled(memory, Frozen.of(self._space.comm, self.medium.at(fields), None))

    def limit(self, motion: Motion, dispersions: Iterable[Dispersion]) -> Limit:
        speed, frequency, capillary, damping = motion.rates
        decays = [*(own.least_rate for own in dispersions), lambda wave: damping * wave]
        carrying = min(carrying_limit(self._space, speed, frequency, own) for own in decays)
        return min(carrying, Limit(_RIPPLES / (capillary or 1e-300), "the surface tension"))

    def system(self, fluid: Properties, pace: float, usual: float) -> Stokes:
        paces = pace * self.has_inertia, usual * self.has_inertia
        return Stokes(self._space, self.forms, self.ports, fluid, *paces)

    def right_side(
        self, system: Stokes, fluid: Properties, pulls: list[Floats], stage: Stage
    ) -> Floats:
        """Without what the boundaries add."""
        past = self._space.numbering.extended(*stage.past)
        mean = system.mean(np.zeros_like(pulls[0]), *pulls)
        given = *system.roots[::2], *past, *pulls, *mean, *self.forcing(fluid, stage.ahead)
        return self.forms.right_side(*given)[0]

    def forcing(self, fluid: Properties, velocity: Floats) -> list[Floats]:
        """What the forms take for gravity, the force and convection."""
        root = np.sqrt(fluid.density)
        rows = root, root * self.has_inertia, *velocity, *products(velocity), *fluid.drags
        return self._space.numbering.extended(*rows, *fluid.force)

    def energies(self, density: Floats, velocity: Floats) -> list[float]:
        """The kinetic and the gravitational one."""
        root, *parts = self._space.numbering.extended(np.sqrt(density), *velocity)
        found = self.forms.energies(root, self._potential, *parts)[1]
        kinetic, gravitational = parallel.total(self._space.comm, found)
        return [kinetic * self.has_inertia, gravitational]

    def size(self, velocity: Floats) -> float:
        """The root mean square over the nodes, in which empty space counts for little."""
        (square,) = parallel.total(self._space.comm, [float(np.vdot(velocity, velocity))])
        return math.sqrt(square / self._space.numbering.total)

    def fastest_rate(self, fields: Fields, velocity: Floats) -> float:
        """At which viscosity, convection, tension or a force could change the flow on this mesh."""
        fluid, waves = self.medium.at(fields), self._space.wave_by_node
        tension = self.coupling.pull(fields, 0 * fields.phi).tension
        rates = self._rates(fluid, velocity + self.ports.at(fields.time).velocity, tension)
        density = fluid.density + (fluid.density == 0)
        pushes = math.hypot(*self._gravity) + sum(abs(own) for own in fluid.force) / density
        own = fluid.viscosity / density * waves + np.sqrt(pushes * np.sqrt(waves))
        (fastest,) = parallel.largest(self._space.comm, [own.max(initial=0.0)])
        return max(fastest, rates.frequency, rates.capillary)

    def _rates(self, fluid: Properties, velocity: Floats, tension: Floats) -> Rates:
        waves, viscosity = self._space.wave_by_node, fluid.viscosity
        squares, density = (
            np.einsum("an,an->n", velocity, velocity),
            fluid.density * self.has_inertia,
        )
        # The root of density rate^2 + viscosity wave rate = tension wave.
        ripples = 2 * tension / (viscosity + np.sqrt(viscosity**2 + 4 * density * tension / waves))
        parts = squares, squares * waves, ripples, density / viscosity
        found = parallel.largest(self._space.comm, [own.max(initial=0.0) for own in parts])
        frequency = math.sqrt(
            found[1] / (2 if self.forms.is_nodal and self._space.degree > 1 else 1)
        )
        return Rates(math.sqrt(found[0]), frequency, found[2], 1 / (found[3] or 1e-300))


def _following(paces: Sequence[float], pace: float) -> tuple[float, ...]:
    """Smoothly, since the velocity would follow a kink, which would pass for an error in time."""
    means = itertools.accumulate(paces, lambda lead, own: own * (lead / own) ** 0.1, initial=pace)
    return tuple(min(max(mean, pace / 16), 16 * pace) for mean in means)[1:]


def _potential_of(discrete: Discretisation, gravity: Sequence[float]) -> Floats:
    """Per mass. Along a periodic direction gravity has none, and counts as any other force."""
    space, pull = discrete.space, np.pad(gravity, (0, 3 - len(gravity)))
    if shifts := [motion[:3, 3] for motion in space.domain.motions]:
        pull = pull - np.linalg.pinv(shifts) @ (shifts @ pull)
    return -pull @ space.numbering.points


def require_fit(flow: Hydrodynamics, domain: Domain) -> None:
    axes, dimension = domain.mesh.geometry.dim, domain.mesh.topology.dim
    if axes != dimension or axes == 1:
        raise InputError(
            "A Flow needs a domain in 2D or 3D, and no line or surface. For a flow along one, "
            "give the velocity."
        )
    if domain.cell_type == "prism":
        raise InputError("A Flow does not work on prisms. Use tetrahedra or hexahedra.")
    if flow.gravity and len(flow.gravity) != axes:
        raise InputError(
            f"gravity has {len(flow.gravity)} component(s), but the domain lies in {axes}D. Give "
            f"one for each axis, as in {(0,) * (axes - 1) + (-9.81,)}."
        )
