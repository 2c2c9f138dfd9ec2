"""Moving walls, inlets and openings: what they impose, and what crosses. All is collective."""

from typing import NamedTuple

import numpy as np

from rlm_fem.base import Floats, InputError, LastFew, Mask, parallel
from rlm_fem.flow.walls import Walls
from rlm_fem.physics.flow import Hydrodynamics
from rlm_fem.space.constraints import Constraint
from rlm_fem.space.facets import OnFacets
from rlm_fem.space.parts import connected_parts
from rlm_fem.space.space import Space

#: Facets only approximate a curved wall, so a motion along it crosses them by up to this fraction.
_GRAZING = 0.1
#: Of all that crosses a closed domain's boundary, so much may be left over with no word, or at all.
_UNSAID, _MOST_LEFT_OVER = 1e-3, 1e-2


class Imposed(NamedTuple):
    #: A row for each axis, with 0 wherever the velocity is not fixed.
    velocity: Floats
    #: For each node, the volume that leaves there in unit time at a fixed velocity.
    outflow: Floats
    #: The nodes at which it enters so.
    entering: Mask
    #: The gauge pressure on the openings.
    pressure: Floats


class Ports:
    def __init__(self, space: Space, flow: Hydrodynamics, walls: Walls, nodal: bool) -> None:
        self._space, self._walls, self._recent = space, walls, LastFew[Imposed](3)
        self._given = {name: own.components(space.dimension) for name, own in flow.fixed.items()}
        self._fixed = [
            Constraint(space, {name: parts[axis] for name, parts in self._given.items()})
            for axis in range(space.dimension)
        ]
        self._facets = {name: OnFacets(space, walls.bits[name], nodal) for name in flow.fixed}
        self._pressure = Constraint(space, flow.pressure)
        self._openings = OnFacets(space, walls.open, nodal) if flow.pressure else None
        self.timed = [d for own in (*self._fixed, self._pressure) for d in own.timed_data(True)]
        self._parts, self._has_warned = connected_parts(space) if flow.fixed else None, False
        self.have_openings, self.have_motion = bool(flow.pressure), bool(flow.fixed)
        #: About each node's part of the openings.
        self.opening_areas = np.zeros(space.size)
        if facets := self._openings:
            self.opening_areas = abs(facets.integrals(np.ones(len(facets.weights))))
        #: Whether any fluid may enter or leave.
        self.are_open = bool(self._openings or (self.timed and flow.fixed))
        self.are_open |= parallel.anywhere(space.comm, self.at(0.0).outflow.any())

    def at(self, time: float) -> Imposed:
        time *= bool(self.timed)
        return self._recent.get(time, lambda: self._imposed(time))

    def outflow(self, velocity: Floats) -> Floats | float:
        """For each node, the volume that leaves there through an opening in unit time."""
        if not (facets := self._openings):
            return 0.0
        return facets.integrals((facets.normals * [*map(facets.values, velocity)]).sum(axis=0))

    def push(self, pressure: Floats) -> Floats | float:
        """The outward force on each node that a pressure on the openings makes."""
        if not (facets := self._openings):
            return 0.0
        return np.array([*map(facets.integrals, facets.normals * facets.values(pressure))])

    def _imposed(self, time: float) -> Imposed:
        velocity = np.array([own.at(time) for own in self._fixed]) * ~self._walls.at_rest
        outflow = sum((self._through(name, time) for name in self._given), 0 * velocity[0])
        outflow = self._balanced(outflow, time)
        (most,) = parallel.largest(self._space.comm, [abs(outflow).max(initial=0.0)])
        return Imposed(velocity, outflow, outflow < -1e-6 * most, self._pressure.at(time))

    def _through(self, name: str, time: float) -> Floats:
        facets, comm = self._facets[name], self._space.comm
        with parallel.failing_together(comm):
            given = np.array([part(facets.points, time) for part in self._given[name]])
        outward = (facets.normals * given).sum(axis=0)
        parts = abs(outward), np.linalg.norm(given, axis=0)
        across, along = parallel.total(comm, [facets.weights @ part for part in parts])
        is_curved = np.ptp(parallel.ranges(comm, abs(facets.normals)), axis=1).max() > 1e-6
        return facets.integrals(outward * (across > (_GRAZING if is_curved else 1e-9) * along))

    def _balanced(self, outflow: Floats, time: float) -> Floats:
        """In each part of the domain that has no opening, as much must leave as enters."""
        if not self._parts:
            return outflow
        (count, parts), comm = self._parts, self._space.comm
        net, gross, openings = (
            parallel.summed(comm, np.bincount(parts, own, count).astype(np.float64))
            for own in (outflow, abs(outflow), self._pressure.mask)
        )
        excess = net * (openings == 0) / np.where(gross > 0, gross, 1)
        worst = abs(excess).argmax()
        entering, leaving = (gross - net)[worst] / 2, (gross + net)[worst] / 2
        words = (
            f"At t = {round(time, 300):g} the fixed velocities bring in a volume of {entering:.4g} "
            f"in unit time and take out {leaving:.4g}"
        )
        if abs(excess[worst]) > _MOST_LEFT_OVER:
            raise InputError(
                f"{words}, and the fluid is incompressible. Make them equal, or give it an opening "
                'such as pressure={"right": 0}.'
            )
        if abs(excess[worst]) > _UNSAID and not self._has_warned:
            self._has_warned = True
            parallel.warn(comm, f"{words}. Both are scaled to meet. An opening would avoid that.")
        return outflow - excess[parts] * abs(outflow)
