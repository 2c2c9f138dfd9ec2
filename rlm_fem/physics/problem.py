"""A model, with what its initial state settles: its scales, logarithms, walls and modes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import sympy

from rlm_fem.base.arrays import Floats
from rlm_fem.formulas import logarithms
from rlm_fem.formulas.functions import Formula, at
from rlm_fem.formulas.tape import Curve
from rlm_fem.physics.interface import Interface
from rlm_fem.physics.model import Model


@dataclass(frozen=True)
class Origin:
    """What a restart must find again. Its fields are stored in checkpoints."""

    #: Each field's least and largest initial value.
    ranges: Sequence[Sequence[float]]
    #: For each family, the matrix from its modes to its members, or None. Where modes are alike,
    #: two machines may not choose the same ones.
    bases: Sequence[list[list[float]] | None]


class Problem:
    """The *state* is an array with a row for each mode. Without matrices, modes are the fields."""

    def __init__(self, model: Model, origin: Origin, centre: Floats) -> None:
        """An energy that varies in space is judged at the point `centre`."""
        self.model, self.origin, self._centre = model, origin, centre
        ranges = dict(zip(model.symbols, origin.ranges, strict=True))
        self.bulk = logarithms.continued(model.density.formula, ranges)
        bases = [None if basis is None else np.array(basis) for basis in origin.bases]
        self._bases = [
            (f.rows, b) for f, b in zip(model.families, bases, strict=True) if b is not None
        ]
        self.modes = [
            mode for f, b in zip(model.families, bases, strict=True) for mode in f.modes(b)
        ]
        self.has_modes = bool(self._bases)
        self._interfaces: dict[int, Interface] = {}

    @cached_property
    def walls(self) -> dict[str, Formula]:
        return self.model.wall_energies(self.interface(0))

    def interface(self, row: int) -> Interface:
        """Along one field, with the others at their least initial values."""
        if row not in self._interfaces:
            model, ranges = self.model, self.origin.ranges
            others = {symbol: low for symbol, (low, _) in zip(model.symbols, ranges, strict=True)}
            curve = Curve(self.bulk, model.symbols[row], others | at(self._centre))
            # Polynomials that blend several fields mean nothing outside their range.
            window = ranges[row] if len(ranges) > 1 else model.density.span or self.reaches[row]
            family = self.modes[row].family
            kappa = family.kappa.diagonal()[row - family.rows.start]
            self._interfaces[row] = Interface(curve, kappa, window, model.density.label)
        return self._interfaces[row]

    def typical_curvature(self, row: int) -> float:
        """An F'' in the field's own units, if it has any."""
        interface = self.interface(row)
        return interface.barrier or (len(self.modes) > 1 and interface.stiffness) or 1.0

    @cached_property
    def reaches(self) -> list[tuple[float, float]]:
        """Each field's initial range, with a wide margin."""
        ranges = [(*ends, 2 * max(*map(abs, ends), 0.5)) for ends in self.origin.ranges]
        return [(low - margin, high + margin) for low, high, margin in ranges]

    def in_modes(self, formula: Formula) -> Formula:
        """Each field's symbol then stands for the mode in its row."""
        symbols, sums = self.model.symbols, {}
        for rows, basis in self._bases:
            for symbol, weights in zip(symbols[rows], basis.tolist(), strict=True):
                sums[symbol] = sympy.Add(*map(sympy.Mul, weights, symbols[rows]))
        return formula.xreplace(sums)

    def fields_of(self, state: Floats) -> Floats:
        return self._transformed(state, lambda basis: basis)

    def state_of(self, fields: Floats) -> Floats:
        return self._transformed(fields, np.linalg.inv)

    def potentials_of(self, mu: Floats) -> Floats:
        """The fields' mu, from the modes'."""
        return self._transformed(mu, lambda basis: np.linalg.inv(basis).T)

    def _transformed(self, rows: Floats, matrix_of: Callable[[Floats], Floats]) -> Floats:
        result = rows.copy() if self._bases else rows
        for part, basis in self._bases:
            result[part] = matrix_of(basis) @ rows[part]
        return result
