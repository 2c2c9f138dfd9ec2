"""Measures the state of an engine. All of it is collective, and the same on every rank."""

from functools import cached_property
from typing import Any

import numpy as np

from rlm_fem.base import Floats, Function, InputError, LastFew, checks, parallel
from rlm_fem.formulas import levels
from rlm_fem.formulas.symbols import at
from rlm_fem.mesh import reference
from rlm_fem.mesh.cutting import Simplices
from rlm_fem.mesh.lattice import at_any_image
from rlm_fem.mesh.particles import Images, Particles, brought_home, particles
from rlm_fem.running import advice
from rlm_fem.running.engine import Engine
from rlm_fem.space.expression import integrals
from rlm_fem.space.sampling import sampled

_INTEGRALS_KEPT = 32
#: A point that is no more than this fraction of a cell outside counts as inside.
_ON_THE_BOUNDARY = 1e-4


class Probes:
    def __init__(self, engine: Engine) -> None:
        self._engine, self._system, self._space = engine, engine.system, engine.system.space
        self._integrals = LastFew[Any](_INTEGRALS_KEPT)

    def integral(self, expression: Any) -> float:
        system, state, names = self._system, self._engine.state, self._system.model.names

        def compiled() -> Any:
            formula = names.formula_of(expression, "the integrand", names.measurables)
            advice.tell_doubts(system)
            return integrals(system.discrete, [formula])

        return self._integrals.get(repr(expression), compiled)(state.fields.at(state.time))[0]

    def sample(self, points: Any, function: Function) -> Floats:
        space, numbering = self._space, self._space.numbering
        with parallel.failing_together(space.comm):
            places = _as_points(points, space.domain.mesh.geometry.dim)
        if parallel.anywhere(space.comm, not np.array_equal(places, space.comm.bcast(places))):
            raise InputError("The points differ from rank to rank. Give all of them on every rank.")
        places = brought_home(places, space.domain.motions, (numbering.lower + numbering.upper) / 2)
        bounds = numbering.lower, numbering.upper
        return at_any_image(lambda at: self._at(at, function), places, space.domain.motions, bounds)

    def _at(self, places: Floats, function: Function) -> Floats:
        comm = self._space.comm
        own = parallel.own_range(comm, len(places))
        part = sampled(function, places[own.start : own.stop], _ON_THE_BOUNDARY)
        values = np.concatenate(comm.allgather(part))
        return values.reshape(len(places), *function.ufl_shape)

    def interface_size(self, level: float, function: Function) -> float:
        if function.ufl_shape:
            raise InputError(f"{function.name} is a vector, so it has no contour. Name a scalar.")
        contour = self._simplices.contour(function.x.array - checks.finite("level", level))
        return parallel.total(self._space.comm, [contour.sizes.sum()])[0]

    def particles(self, condition: Any) -> Particles:
        model, space, state = self._system.model, self._space, self._engine.state
        formula = model.names.formula_of(condition, "the condition", model.names.observables)
        advice.tell_doubts(self._system)
        if not levels.is_a_condition(formula):
            raise InputError(
                f'particles needs a condition such as "{model.members[0]} > 0", got {condition!r}.'
            )
        on_nodes = dict(zip(model.symbols, self._engine.fields().values(), strict=True))
        on_nodes |= self._system.discrete.functions.at(state.time).values
        on_nodes |= state.fields.observed([formula])
        values = {u: space.numbering.to_dofs(v) for u, v in on_nodes.items() if formula.has(u)}
        values |= at(self._simplices.points.T, state.time)
        level = levels.level_of(formula, values, self._in_steps)
        found = particles(space.comm, self._simplices, level, self._images)
        centres = found.centers[:, : space.domain.mesh.geometry.dim]
        return Particles(found.volumes, centres)

    def _in_steps(self, level: Floats) -> Floats:
        """Over its largest step from node to node."""
        level = np.broadcast_to(level, len(self._simplices.points))
        steps = np.ptp(np.where(np.isfinite(level), level, 0)[self._simplices.nodes], axis=1)
        return level / (parallel.largest(self._space.comm, [steps.max(initial=0.0)])[0] or 1.0)

    @cached_property
    def _simplices(self) -> Simplices:
        space, domain = self._space, self._space.domain
        parts = reference.linear_parts(domain.cell_type, space.degree)
        cells = space.numbering.cell_dofs()[:, parts].reshape(-1, parts.shape[1])
        count = len(space.numbering.number_of_dof())
        points = space.function_space.tabulate_dof_coordinates()[:count]
        return Simplices(domain.cell_type, cells, points, domain.coordinates)

    @cached_property
    def _images(self) -> Images:
        numbering = self._space.numbering
        homes = np.column_stack([numbering.to_dofs(axis) for axis in numbering.points])
        offsets = self._simplices.points - homes
        return Images(numbering.number_of_dof(), offsets, self._space.domain.motions)


def _as_points(given: Any, dimension: int) -> Floats:
    """The user's points, checked, with three columns."""
    checks.unmasked("The array of points", given)
    try:
        points = np.array(given, dtype=np.float64)
    except (TypeError, ValueError):
        points = np.array(np.nan)
    if points.ndim == 1 and (dimension == 1 or not points.size):
        points = points.reshape(-1, dimension)
    if points.ndim != 2 or points.shape[1] not in (dimension, 3) or not np.isfinite(points).all():
        raise InputError(
            f"points must be finite numbers in an array of shape (n, {dimension}), with a row for "
            f"each point; got shape {points.shape}."
        )
    return np.pad(points, ((0, 0), (0, 3 - points.shape[1])))
