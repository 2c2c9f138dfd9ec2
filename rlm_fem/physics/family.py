"""One entry of a model's fields, checked and read. A lone field is a family of one."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from rlm_fem.base import Floats, InputError, checks
from rlm_fem.formulas import data
from rlm_fem.formulas.data import Data
from rlm_fem.formulas.expressions import Names
from rlm_fem.formulas.graph import MULTIPLY, ZERO, Formula, total
from rlm_fem.formulas.symbols import NORMAL, is_function, rate_of
from rlm_fem.physics.fields import Field, NonConserved

MOST_FIELDS = 256


class Mode(NamedTuple):
    """One scalar unknown: a member, or a combination of members that the matrices leave alone."""

    family: "Family"
    kappa: float
    mobility: float
    source: Data | None
    fixed: dict[str, Data]
    fixed_mu: dict[str, Data]
    #: The mode's row of the state.
    row: int
    #: Formulas, where they are no constants. `kappa` is then the part that goes into the matrix.
    varying_kappa: Formula | None
    varying_mobility: Formula | None
    #: The part of the source that holds fields, rates or Functions.
    reaction: Formula | None
    #: For each boundary, the same two parts of the flux into the domain.
    fluxes: dict[str, tuple[Data | None, Formula | None]]

    @property
    def matrix(self) -> tuple[str, float, float]:
        """Modes that agree in this have one matrix: a family has one S, and one fixed boundary."""
        return self.family.name, self.kappa, self.mobility


def members_of(name: str, field: Any) -> list[str]:
    if not isinstance(field, Field):
        raise InputError(
            f"The field {name!r} must be Conserved(...), NonConserved(...) or Diffusing(...), "
            f"got {field!r}."
        )
    if field.count is None:
        return [name]
    count = checks.whole(f"count of {name!r}", field.count, 1)
    checks.within(f"count of {name!r}", count, 1, MOST_FIELDS)
    return [f"{name}{number}" for number in range(1, count + 1)]


def _combined(weights: list[float], formulas: list[Formula]) -> Formula | None:
    return total(map(MULTIPLY, weights, formulas)) or None


class Family:
    """`label` gives the words by which a message names one of its options."""

    def __init__(
        self, name: str, field: Field, first_row: int, names: Names, label: Callable[[str], str]
    ) -> None:
        self.name, self.field, self.label, self._names = name, field, label, names
        self.members = members_of(name, field)
        self.rows = slice(first_row, first_row + len(self.members))
        self.mobility_label = label("mobility" if field.descends else "diffusivity")
        #: Where a member's value varies, the matrix has a 1 and the list its formula.
        self.kappa, self.varying_kappas = self._option(
            label("kappa"), field.kappa, checks.non_negative
        )
        self.mobility, self.varying_mobilities = self._option(
            self.mobility_label,
            field.mobility,
            checks.positive if field.descends else checks.non_negative,
        )
        self._require_separate_members()
        rates = list(map(rate_of, names.variables[:first_row]))
        self.sources, self._reactions = self._sources(label("source"), field.source, rates)
        self.fluxes = {
            boundary: self._sources(f"{label('flux')} on {boundary!r}", data.of_x_and_t(given), [])
            for boundary, given in checks.by_boundary(label("flux"), field.flux).items()
        }
        self.fixed = self._by_boundary("fixed", field.fixed)
        self.fixed_mu = self._by_boundary("fixed_mu", field.fixed_mu)
        if isinstance(field, NonConserved):
            checks.flag(label("keep_mean"), field.keep_mean)
            if self.fixed_mu:
                raise InputError(f"{name!r} is not conserved, so it has no fixed_mu. Use fixed.")
            if self.fluxes:
                raise InputError(
                    f"{name!r} does not diffuse, so it takes no flux. Give that boundary an "
                    "energy in a Model's walls, or a contact_angle."
                )
        self._require_one_condition_each()

    def basis(self) -> list[list[float]] | None:
        """A matrix whose columns are the modes. None if the members themselves are."""
        if not self._has_matrices():
            return None
        from scipy.linalg import eigh

        resistance = np.linalg.inv(self.mobility / self.mobility.diagonal().mean())
        return eigh(self.kappa, resistance)[1].tolist()

    def modes(self, basis: Floats | None) -> list[Mode]:
        to_members = np.eye(len(self.members)) if basis is None else basis
        to_modes = np.linalg.inv(to_members)
        constants = [
            (to_members.T @ self.kappa @ to_members).diagonal().tolist(),
            (to_modes @ self.mobility @ to_modes.T).diagonal().tolist(),
        ]
        if basis is not None:
            # Modes that differ by round-off alone then share a matrix.
            constants = [[float(f"{value:.14g}") for value in row] for row in constants]
            # A kappa of 0 is another equation, so it must stay exact. Those modes come first.
            flat = np.count_nonzero(self.kappa.diagonal() == 0)
            constants[0][:flat] = [0.0] * flat
        return [
            Mode(
                self,
                kappa,
                mobility,
                data.weighted_sum(row, self.sources) if self.sources else None,
                {name: data.weighted_sum(row, parts) for name, parts in self.fixed.items()},
                {name: data.weighted_sum(column, parts) for name, parts in self.fixed_mu.items()},
                self.rows.start + number,
                self.varying_kappas[number],
                self.varying_mobilities[number],
                _combined(row, self._reactions),
                {
                    name: (data.weighted_sum(row, known) if known else None, _combined(row, rest))
                    for name, (known, rest) in self.fluxes.items()
                },
            )
            for number, (kappa, mobility, row, column) in enumerate(
                zip(*constants, to_modes.tolist(), to_members.T, strict=True)
            )
        ]

    def _has_matrices(self) -> bool:
        return bool(np.triu(self.kappa, 1).any() or np.triu(self.mobility, 1).any())

    def _require_one_condition_each(self) -> None:
        fixed, fixed_mu, flux = (
            {str(key).lower() for key in table}
            for table in (self.fixed, self.fixed_mu, self.fluxes)
        )
        if both := flux & fixed_mu:
            raise InputError(f"{self.name!r} has a flux and a fixed_mu on {min(both)!r}. Keep one.")
        for other, keys in ("fixed_mu", fixed_mu), ("flux", flux):
            if (both := fixed & keys) and not self.kappa.diagonal().all():
                raise InputError(
                    f"{self.name!r} has kappa = 0, so {min(both)!r} takes fixed or {other}. "
                    "Keep one."
                )

    def _require_separate_members(self) -> None:
        if not self._has_matrices():
            return
        if not self.field.descends:
            raise InputError(f"{self.mobility_label} cannot be a matrix. Give a list.")
        if any(f is not None for f in (*self.varying_kappas, *self.varying_mobilities)):
            raise InputError(
                f"A matrix couples the members of {self.name!r}, so its kappa and its mobility "
                "must both be constant. Give lists, or constants."
            )

    def _option(
        self, label: str, given: Any, check: Callable[[str, Any], float]
    ) -> tuple[Floats, list[Formula | None]]:
        entries = self._for_each_member(label, given)
        if any(map(is_function, entries)):
            raise InputError(f"{label} cannot be a Function. Name it in a Model's define.")
        rows = list(map(checks.listed, entries))
        formulas: list[Formula | None] = [None] * len(rows)
        if any(len(row) != 1 for row in rows):
            return self._matrix(label, given, rows), formulas
        diagonal, allowed = [], [*self._names.variables, *NORMAL]
        for number, (entry,) in enumerate(rows):
            if isinstance(entry, str):
                formula = self._names.parse(entry, label, allowed, self._member(number))
                formulas[number] = formula if formula.symbols else None
                entry = 1.0 if formula.symbols else float(formula)
            diagonal.append(check(label, entry))
        return np.diag(diagonal), formulas

    def _sources(
        self, label: str, given: Any, rates: list[Formula]
    ) -> tuple[list[Data], list[Formula]]:
        """For each member what x and t alone settle, and the rest. Either list may be empty."""
        if given is None:
            return [], []
        allowed = [*self._names.observables, *rates]
        values = self._for_each_member(label, given)
        is_shared = all(value is values[0] for value in values)
        parts = [
            data.read_varying(
                label if is_shared else f"{label} for {name!r}",
                value,
                self._names,
                allowed,
                self._member(number),
            )
            for number, (name, value) in enumerate(zip(self.members, values, strict=True))
        ]
        nothing = data.read(label, 0, self._names)
        known = [part if isinstance(part, Data) else nothing for part in parts]
        rest = [ZERO if isinstance(part, Data) else part for part in parts]
        return known * any(isinstance(part, Data) for part in parts), rest * any(rest)

    def _member(self, number: int) -> tuple[int, int]:
        return number, 0 if self.field.count is None else len(self.members)

    def _matrix(self, label: str, given: Any, rows: list[list[Any]]) -> Floats:
        count = len(self.members)

        def number(entry: Any) -> Any:
            return float(self._names.parse(entry, label, ())) if isinstance(entry, str) else entry

        if any(len(row) != count for row in rows):
            raise InputError(f"{label} must be a {count} x {count} matrix, got {given!r}.")
        matrix = np.array([[checks.finite(label, number(entry)) for entry in row] for row in rows])
        # Members may have very different units.
        sizes = np.sqrt(np.abs(matrix.diagonal())) + (matrix.diagonal() == 0)
        scaled = matrix / np.outer(sizes, sizes)
        if np.abs(scaled - scaled.T).max() > 1e-12:
            raise InputError(f"{label} must be a symmetric matrix, got {matrix.tolist()}.")
        if np.linalg.eigvalsh(scaled)[0] <= 1e-13 * count:
            least = np.linalg.eigvalsh(matrix)[0]
            raise InputError(
                f"{label} is not positive definite: its least eigenvalue is {least:.3g}. Raise its "
                "diagonal. If the members add up to 1, leave one of them out and define it."
            )
        return (matrix + matrix.T) / 2

    def _data(self, label: str, given: Any) -> list[Data]:
        values = self._for_each_member(label, given)
        if all(value is values[0] for value in values):
            return [data.read_on_a_boundary(label, values[0], self._names)] * len(values)
        return [
            data.read_on_a_boundary(f"{label} for {member!r}", value, self._names)
            for member, value in zip(self.members, values, strict=True)
        ]

    def _by_boundary(self, option: str, given: Any) -> dict[str, list[Data]]:
        label = self.label(option)
        return {
            name: self._data(f"{label} on {name!r}", values)
            for name, values in checks.by_boundary(label, given).items()
        }

    def _for_each_member(self, label: str, given: Any) -> list[Any]:
        count = len(self.members)
        if not isinstance(given, list):
            return [given] * count
        if len(given) != count:
            raise InputError(
                f"{label} has {len(given)} entries, but {self.name!r} has {count} member(s). "
                "Give one value for all, or one for each."
            )
        return given
