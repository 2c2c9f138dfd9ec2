"""Energies that reach across the domain. Each is that of a field in equilibrium with the others."""

import numbers
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, NamedTuple

import sympy

from rlm_fem.base import checks
from rlm_fem.base.errors import InputError
from rlm_fem.base.settings import Configurable
from rlm_fem.formulas import data
from rlm_fem.formulas.data import Data, Given
from rlm_fem.formulas.expressions import Names
from rlm_fem.formulas.functions import TIME, Formula
from rlm_fem.physics.fields import Constant, copied

Tensor = Constant | Sequence[Sequence[Constant]]
#: By boundary, each component's value, or None where it is free.
Held = dict[str, list[Data | None]]


class Solid(NamedTuple):
    """An `Elasticity`, read."""

    #: The eigenvalues of the stiffness: the bulk modulus, (c11 - c12) / 2, and c44.
    moduli: tuple[Formula, Formula, Formula]
    #: Each is a matrix, or a formula that multiplies the identity.
    misfit: Formula
    strain: Formula | None
    #: An empty list holds all components at 0.
    fixed: Held
    #: What makes the moduli positive.
    rule: str


class Dielectric(NamedTuple):
    """An `Electrostatics`, read."""

    charge: Formula
    permittivity: Formula
    fixed: Held


class Interaction(Configurable, abstract=True):
    #: The arrays that it adds to the output, with their widths. The first is also a field.
    outputs: ClassVar[dict[str, int]]

    def __init__(self) -> None:
        # Checkpoints store the arguments later, when a sweep may have changed a list in place.
        self.arguments.update(copied(self.arguments))

    def read(self, names: Names) -> Solid | Dielectric:
        raise NotImplementedError

    def _formula(self, option: str, names: Names) -> Formula:
        return formula_of(self.arguments[option], self._label(option), names)

    def _label(self, option: str) -> str:
        return f"{option} of {type(self).__name__}"

    def _fixed(self) -> Mapping[str, Any]:
        return checks.by_boundary(self._label("fixed"), self.arguments["fixed"])


class Elasticity(Interaction):
    """The energy (strain - misfit) : C : (strain - misfit) / 2 of a solid in equilibrium."""

    outputs: ClassVar = {"displacement": 3, "stress": 9}

    def __init__(
        self,
        *,
        misfit: Tensor = 0,
        young: Constant | None = None,
        poisson: Constant | None = None,
        c11: Constant | None = None,
        c12: Constant | None = None,
        c44: Constant | None = None,
        fixed: Mapping[str, Given | Sequence[Given]] | None = None,
        strain: Tensor | None = None,
    ) -> None:
        """Give `young` and `poisson`, or `c11`, `c12` and `c44`, as numbers or expressions.

        `misfit` is an expression, which multiplies the identity, or a symmetric matrix of them.
        `fixed` maps boundary names to 0, or to a value or "free" for each axis. `strain` is the
        mean strain of a periodic box.
        """
        super().__init__()
        options = ("young", "poisson", "c11", "c12", "c44")
        given = {key: self.arguments[key] for key in options if self.arguments[key] is not None}
        self._is_isotropic = tuple(given) == options[:2]
        if not self._is_isotropic and tuple(given) != options[2:]:
            raise InputError(
                "Elasticity takes young and poisson, or else c11, c12 and c44; got "
                f"{', '.join(given) or 'none of them'}."
            )
        if all(isinstance(value, numbers.Real) for value in given.values()):
            self._moduli(Names())

    def read(self, names: Names) -> Solid:
        strain = self.arguments["strain"]
        return Solid(
            self._moduli(names),
            self._tensor("misfit", names, names.variables),
            None if strain is None else self._tensor("strain", names, [TIME]),
            {name: self._held(name, given, names) for name, given in self._fixed().items()},
            self._rule,
        )

    @property
    def _rule(self) -> str:
        if self._is_isotropic:
            return "It needs young > 0 and -1 < poisson < 0.5."
        return "It needs c11 > c12, c11 + 2 c12 > 0 and c44 > 0."

    def _moduli(self, names: Names) -> tuple[Formula, Formula, Formula]:
        options = ("young", "poisson") if self._is_isotropic else ("c11", "c12", "c44")
        values = [self._formula(option, names) for option in options]
        if self._is_isotropic:
            young, poisson = values
            shear = young * (2 + 2 * poisson) ** -1
            moduli = young * (3 - 6 * poisson) ** -1, shear, shear
        else:
            moduli = (values[0] + 2 * values[1]) / 3, (values[0] - values[1]) / 2, values[2]
        if any(m.has(sympy.zoo, sympy.nan) or (m.is_number and m <= 0) for m in moduli):
            given = ", ".join(f"{option}={self.arguments[option]!r}" for option in options)
            raise InputError(f"The stiffness with {given} is not positive definite. {self._rule}")
        return moduli

    def _tensor(self, option: str, names: Names, allowed: Sequence[Formula]) -> Formula:
        given, label = self.arguments[option], self._label(option)
        if not isinstance(given, list):
            return formula_of(given, label, names, allowed)
        if not given or any(not isinstance(row, list) or len(row) != len(given) for row in given):
            raise InputError(
                f"{label} must be one expression, or a square matrix of them such as "
                f'[["0.01*c", 0], [0, 0]]; got {given!r}.'
            )
        rows = [[formula_of(entry, label, names, allowed) for entry in row] for row in given]
        matrix = sympy.ImmutableMatrix(rows)
        if not all(entry.is_zero for entry in matrix - matrix.T):
            raise InputError(
                f"{label} must be symmetric, got {given!r}. Write both sides of the diagonal alike."
            )
        return matrix

    def _held(self, boundary: str, given: Any, names: Names) -> list[Data | None]:
        label = f"{self._label('fixed')} on {boundary!r}"
        if not isinstance(given, list) and not (isinstance(given, numbers.Real) and given == 0):
            raise InputError(
                f'{label} must be 0, or have a value for each axis, such as [0.1, "free"]; '
                f"got {given!r}."
            )
        if given == []:
            raise InputError(f"{label} is empty. Give a value for each axis.")
        values = given if isinstance(given, list) else []
        return [None if _is_free(v) else data.read_on_a_boundary(label, v, names) for v in values]


class Electrostatics(Interaction):
    """The energy of a charge in its own voltage: -div(permittivity grad voltage) = charge."""

    outputs: ClassVar = {"voltage": 1}

    def __init__(
        self,
        *,
        charge: Constant = 0,
        permittivity: Constant = 1,
        fixed: Mapping[str, Given] | None = None,
    ) -> None:
        """`fixed` maps boundary names to voltages. Without any, the mean charge is taken out."""
        super().__init__()
        if not isinstance(permittivity, str):
            checks.positive(self._label("permittivity"), permittivity)

    def read(self, names: Names) -> Dielectric:
        permittivity = self._formula("permittivity", names)
        if permittivity.is_number:
            checks.positive(self._label("permittivity"), float(permittivity))
        fixed: Held = {
            name: [data.read_on_a_boundary(f"{self._label('fixed')} on {name!r}", given, names)]
            for name, given in self._fixed().items()
        }
        return Dielectric(self._formula("charge", names), permittivity, fixed)


def listed(given: Any) -> list[Interaction]:
    """A model's argument, checked."""
    interactions = [] if given is None else checks.listed(given)
    if not all(isinstance(interaction, Interaction) for interaction in interactions):
        raise InputError(
            f"interactions must list Elasticity(...) or Electrostatics(...), got {given!r}."
        )
    if len(set(map(type, interactions))) < len(interactions):
        raise InputError(
            "interactions holds two of one kind. Give one, with the sum of the misfits or charges."
        )
    return interactions


def formula_of(
    given: Any, where: str, names: Names, allowed: Sequence[Formula] | None = None
) -> Formula:
    """A number or an expression, by default of all that an energy may hold."""
    if isinstance(given, str):
        return names.parse(given, where, names.variables if allowed is None else allowed)
    if isinstance(given, numbers.Real):
        return sympy.Float(checks.finite(where, given))
    raise InputError(f'{where} must be an expression, such as "c^4 - c^2"; got {given!r}.')


def _is_free(value: Any) -> bool:
    return value is None or (isinstance(value, str) and value.strip().lower() == "free")
