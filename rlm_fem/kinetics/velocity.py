"""A velocity on a space: its values at the nodes, and what it carries through the boundary."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from rlm_fem.base import Floats, LastFew, Mask, parallel
from rlm_fem.formulas.data import Data
from rlm_fem.formulas.graph import Formula, evaluate, substituted
from rlm_fem.formulas.symbols import COORDINATES, TIME, at
from rlm_fem.physics.velocity import Velocity
from rlm_fem.space.events import TimedData
from rlm_fem.space.functions import Functions, Reading
from rlm_fem.space.kernel import finite_part_of
from rlm_fem.space.matrices import Multiplier
from rlm_fem.space.space import Space

#: Facets only approximate a curved wall, so a flow along it crosses them by up to this fraction.
_GRAZING = 0.1
_TRIFLE = 1e-6
_REMEMBERED = 4


class Moment(NamedTuple):
    #: A row for each axis.
    velocity: Floats
    #: The load of the outward velocity on the boundary, or None if that is all a wall.
    outflow: Floats | None
    #: The nodes through which it enters.
    entering: Mask
    #: The largest speed, and the most radians by which it turns a wave of the mesh in unit time.
    speed: float
    frequency: float


class GivenVelocity:
    """The flux u v is interpolated like a field. All methods are collective."""

    def __init__(self, space: Space, velocity: Velocity, functions: Functions) -> None:
        self._space, self._functions = space, functions
        self._components = velocity.components(space.domain.mesh.geometry.dim)
        is_spectral = space.lumped and space.degree > 1
        self._transports = [
            Multiplier(space.assembler.transport(axis, is_spectral))
            for axis in range(len(self._components))
        ]
        self._mass = (
            Multiplier(space.assembler.mass()) if space.lumped and not is_spectral else None
        )
        self._normals, self._areas, self._is_curved = self._boundary()
        self._wavenumbers = np.sqrt(space.wave_by_node / (2 if is_spectral else 1))
        parts = [p if isinstance(p, Data) else _time_in(p) for p in self._components]
        points = space.numbering.points
        self.timed = [TimedData(part, points, False) for part in parts if part.varies_in_time]
        self._recent = LastFew[Moment](_REMEMBERED)

    def at(self, time: float) -> Moment:
        reading = self._functions.at(time)
        key = time * bool(self.timed), reading.number
        return self._recent.get(key, lambda: self._moment(self._velocity(time, reading)))

    def carrying(self, field: Floats, moment: Moment) -> Floats:
        """The load of -div(velocity field)."""
        pairing = self._space.pairing
        parts = zip(self._transports, moment.velocity, strict=True)
        load = np.sum([transport(part * field) for transport, part in parts], axis=0) / pairing
        if moment.outflow is not None:
            load -= moment.outflow * field
        # One step towards the consistent mass keeps short waves from lagging behind as ripples.
        return load if self._mass is None else 2 * load - self._mass(load) / pairing

    def _velocity(self, time: float, reading: Reading) -> Floats:
        velocity = np.empty((len(self._components), self._space.size))
        with parallel.failing_together(self._space.comm):
            for axis, part in enumerate(self._components):
                if not isinstance(part, Data):
                    part = _with_values(part, reading.values)
                velocity[axis] = part(self._space.numbering.points, time)
        return velocity

    def _moment(self, velocity: Floats) -> Moment:
        space, speeds = self._space, np.linalg.norm(velocity, axis=0)
        speed, frequency = parallel.largest(
            space.comm, [speeds.max(initial=0.0), (speeds * self._wavenumbers).max(initial=0.0)]
        )
        outward = (velocity * self._normals).sum(axis=0)
        noise = self._areas * (_GRAZING * speeds * self._is_curved + _TRIFLE * speed)
        is_open = parallel.anywhere(space.comm, (np.abs(outward) > noise).any())
        outflow = outward / space.pairing if is_open else None
        return Moment(velocity, outflow, outward < -noise, speed, frequency)

    def _boundary(self) -> tuple[Floats, Floats, Mask]:
        """Each node's normal times its area, a size for that, and whether the boundary bends."""
        space = self._space
        size = (space.mass_diagonal * space.unit_volume) ** (1 - 1 / space.dimension)
        if space.domain.cell_type == "prism":
            # DOLFINx cannot integrate over their facets. Gauss's theorem gives the same.
            normals = np.array([transport(np.ones(space.size)) for transport in self._transports])
            normals *= np.linalg.norm(normals, axis=0) > 1e-2 * size
            return normals, size, np.count_nonzero(np.abs(normals) > _TRIFLE * size, axis=0) > 1
        areas, normals = space.assembler.outer_areas()
        bend = np.abs(np.abs(areas) - np.linalg.norm(normals, axis=0))
        return normals, np.maximum(areas, size / 2), bend > 1e-9 * size


def _with_values(formula: Formula, values: Mapping[Formula, Floats]) -> Data:
    return Data("velocity", lambda x, time: evaluate(formula, {**values, **at(x, time)}))


def _time_in(formula: Formula) -> Data:
    """How a formula that holds Functions varies with t, whatever their values."""
    others = dict.fromkeys(formula.symbols - {*COORDINATES, TIME}, 0.618)
    return finite_part_of(substituted(formula, others), "velocity")
