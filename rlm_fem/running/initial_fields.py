"""Turns the argument `initial` into an array with a row for each field. All of it is collective."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import dolfinx
import numpy as np

from rlm_fem.base import checks, parallel
from rlm_fem.base.arrays import Floats
from rlm_fem.base.errors import InputError
from rlm_fem.formulas.symbols import GivenFunction
from rlm_fem.formulas.text import plain
from rlm_fem.physics import initial as initial_states
from rlm_fem.physics.family import Family
from rlm_fem.physics.interface import Interface
from rlm_fem.physics.model import Model
from rlm_fem.physics.problem import Origin, Place, Problem
from rlm_fem.space.functions import at_nodes
from rlm_fem.space.space import Space


def initial_fields(
    space: Space, model: Model, initial: Any, function_ranges: Sequence[Sequence[float]]
) -> Floats:
    given, rows = _by_name(model, initial), []
    numbering, domain = space.numbering, space.domain
    box = numbering.lower, numbering.upper, domain.mesh.geometry.dim, domain.periodic_axes
    for family in model.families:
        values, is_shared = _for_each_member(family, given, box[2])
        for member, (name, value) in enumerate(zip(family.members, values, strict=True)):
            label = "initial" if len(model.members) == 1 else f"initial for {name!r}"
            if isinstance(value, dolfinx.fem.Function):
                rows.append(at_nodes(space, GivenFunction(label, value)))
                continue
            interface = partial(_interface, model, len(rows), place_of(space), function_ranges)
            place = (member, len(values)) if is_shared else (0, 1)
            surroundings = initial_states.Surroundings(
                *box, label, interface, *place, domain.motions
            )
            with parallel.failing_together(space.comm):
                rows.append(
                    initial_states.values_at(value, numbering.points, surroundings, model.names)
                )
    return np.array(rows)


def place_of(space: Space) -> Place:
    numbering = space.numbering
    return Place(numbering.centre, numbering.lower, numbering.upper, space.domain.mesh.geometry.dim)


def _by_name(model: Model, initial: Any) -> dict[str, Any]:
    families = [family.name for family in model.families]
    if not isinstance(initial, Mapping):
        if len(families) == 1:
            return {families[0]: initial}
        example = ", ".join(f'"{name}": ...' for name in families[:4])
        raise InputError(f"initial must give each field its state, as in {{{example}}}.")
    known, given = {plain(name): name for name in [*families, *model.members]}, {}
    for key, value in initial.items():
        if (name := known.get(plain(str(key)))) is None:
            raise checks.unknown("field in initial:", key, known.values())
        if name in given:
            raise InputError(f"initial gives {name!r} twice. Keep one.")
        given[name] = value
    return given


def _for_each_member(
    family: Family, given: dict[str, Any], dimension: int
) -> tuple[list[Any], bool]:
    """The members' states, and whether that is one state for the whole family."""
    name, members = family.name, family.members
    named = [member for member in members if member in given]
    if named == members and (members == [name] or name not in given):
        return [given[member] for member in members], False
    if name not in given:
        missing = next(member for member in members if member not in given) if named else name
        raise InputError(f'initial has no state for {missing!r}. Add one, such as "{missing}": 0.')
    if named:
        raise InputError(f"initial gives both {name!r} and its member {named[0]!r}. Keep one.")
    value = given[name]
    is_a_stack = isinstance(value, np.ndarray) and value.ndim == dimension + 1
    if not (is_a_stack or isinstance(value, list | tuple)):
        return [value] * len(members), True
    if len(value) != len(members):
        raise InputError(
            f"initial has {len(value)} states for {name!r}, which has {len(members)} members. "
            "Give one for each, or one for all."
        )
    return list(value), False


def _interface(
    model: Model,
    row: int,
    place: Place,
    function_ranges: Sequence[Sequence[float]],
    ends: tuple[float, float] | None,
) -> Interface:
    """Before the initial state is known: with any other field at 0."""
    count = len(model.members)
    if count > 1 and ends is None:
        raise InputError(
            f"With several fields, droplets() cannot know the phases of {model.members[row]!r}. "
            "Give inside and outside."
        )
    ranges = [(0.0, 0.0)] * count
    ranges[row] = ends if ends and count > 1 else (-1.0, 1.0)
    origin = Origin(ranges, [None] * len(model.families), function_ranges)
    return Problem(model, origin, place).interface(row)
