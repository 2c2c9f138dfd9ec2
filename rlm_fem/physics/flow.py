"""What a user says of a flow that is to be solved for, checked and read."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar

from rlm_fem.base import InputError, checks
from rlm_fem.base.settings import Configurable
from rlm_fem.formulas import data
from rlm_fem.formulas.data import Given
from rlm_fem.formulas.expressions import Names
from rlm_fem.formulas.graph import ZERO, Formula
from rlm_fem.physics.fields import Constant
from rlm_fem.physics.velocity import GivenVelocity, Velocity


class Flow(Configurable):
    """For a model's `velocity`: an incompressible flow that carries the fields and feels them."""

    #: The arrays that it adds to the output and to the fields, with their widths.
    outputs: ClassVar = {"velocity": 3, "pressure": 1}

    def __init__(
        self,
        *,
        density: Constant | None = None,
        viscosity: Constant,
        inertia: bool = True,
        gravity: Sequence[float] | None = None,
        force: GivenVelocity | None = None,
        fixed: Mapping[str, GivenVelocity] | None = None,
        slip: Sequence[str] | str | None = None,
        pressure: Mapping[str, Given] | None = None,
    ) -> None:
        """`density` and `viscosity` are numbers or expressions, which may hold the fields.

        - `inertia`: False gives Stokes flow, which needs a density only for gravity.
        - `gravity`: an acceleration, with a number for each axis.
        - `force`: per volume. It is an expression for each axis, or a callable of (x, t).
        - `fixed`: by boundary, the velocity of a moving wall or an inlet, given like the force.
        - `slip`: the walls along which the fluid slides freely. It sticks to all others.
        - `pressure`: by boundary, that of an opening, which the fluid crosses at right angles.
        """
        self.inertia = checks.flag("inertia", inertia)
        parts = [] if gravity is None else checks.listed(gravity)
        self.gravity = [checks.finite("Each component of gravity", part) for part in parts]
        self.slip = [] if slip is None else checks.listed(slip)
        if not all(isinstance(name, str) for name in self.slip):
            raise InputError(f'slip must list boundaries, as in ["left", "right"]; got {slip!r}.')
        if density is None and (inertia or any(self.gravity)):
            raise InputError(
                "The flow needs a density, unless it has inertia=False and no gravity."
            )
        for name, value in ("density", density), ("viscosity", viscosity):
            if not isinstance(value, str | None):
                checks.positive(name, value)


class Hydrodynamics:
    """A `Flow`, read with a model's names."""

    def __init__(self, flow: Flow, names: Names) -> None:
        given, self.has_inertia, self.gravity = flow.arguments, flow.inertia, flow.gravity
        self.viscosity = _coefficient("viscosity", given["viscosity"], names)
        self.density = (
            ZERO if given["density"] is None else _coefficient("density", given["density"], names)
        )
        force = data.of_x_and_t(given["force"])
        self.force = None if force is None else Velocity(force, names, "force", names.variables)
        self.slip: list[str] = flow.slip
        self.fixed = _by_boundary(
            "fixed", given, lambda label, value: Velocity(data.of_x_and_t(value), names, label, ())
        )
        self.pressure = _by_boundary(
            "pressure", given, lambda label, value: data.read_on_a_boundary(label, value, names)
        )
        for name, count in Counter(map(str.lower, self.boundary_names())).most_common(1):
            if count > 1:
                raise two_conditions(name)

    def boundary_names(self) -> list[str]:
        return [*map(str, (*self.fixed, *self.slip, *self.pressure))]


def two_conditions(*names: str) -> InputError:
    where = " and ".join(map(repr, names)) + (" share facets, which have" if names[1:] else " has")
    return InputError(
        f"{where} two conditions for the flow. Name each part of the boundary once, among fixed, "
        "slip and pressure."
    )


def _coefficient(name: str, given: Any, names: Names) -> Formula:
    if (formula := names.formula_of(given, name)).is_number:
        checks.positive(name, float(formula))
    return formula


def _by_boundary(
    option: str, given: Mapping[str, Any], read: Callable[[str, Any], Any]
) -> dict[str, Any]:
    table = checks.by_boundary(f"{option} of the flow", given[option])
    return {name: read(f"the flow's {option} on {name!r}", own) for name, own in table.items()}
