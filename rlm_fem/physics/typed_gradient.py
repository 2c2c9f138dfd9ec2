"""For an energy that holds gradients: bounds for the matrices, and whether it is well-posed.

A ripple with the normal n meets the Hessian by the gradients as a matrix between the fields, n H n.
That is sampled over n, over the gradients, and over the ranges of the other variables.
"""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from rlm_fem.base import Floats, InputError
from rlm_fem.formulas.derivatives import gradient
from rlm_fem.formulas.functions import ABS, MAX
from rlm_fem.formulas.graph import (
    ADD,
    DIVIDE,
    MULTIPLY,
    NEGATE,
    SUBTRACT,
    ZERO,
    Formula,
    evaluate_all,
    substituted,
    total,
    walk,
)
from rlm_fem.formulas.matrices import Vector
from rlm_fem.formulas.symbols import slopes_of
from rlm_fem.physics.anisotropy import MARGIN, Ranges, directions

#: The samples of the gradients, in a field's range over the domain's size.
_STEEPNESSES = 1e-3, 1.0, 10.0
_MOST_ENTRIES, _STATES, _RIPPLES = 2e6, 3000, 40


def split(energy: Formula, fields: Sequence[Formula]) -> tuple[Formula, Formula]:
    """The energy of flat fields, and the rest."""
    slopes = slopes_of(*fields)
    flat, rests = dict.fromkeys(slopes, 0.0), dict[Formula, Formula]()

    def is_linear(node: Formula) -> bool:
        varying = [part.has(*slopes) for part in node.operands]
        if node.operation in (ADD, SUBTRACT, NEGATE):
            return any(varying)
        return (varying == [True, False] and node.operation is DIVIDE) or (
            node.operation is MULTIPLY and sum(varying) == 1
        )

    for node in (node for node in walk([energy], is_linear) if node.has(*slopes)):
        if node.operation and is_linear(node):
            is_a_sum = node.operation in (ADD, SUBTRACT)
            parts = (rests.get(part, ZERO if is_a_sum else part) for part in node.operands)
            rests[node] = node.operation(*parts)
        else:
            rests[node] = node - substituted(node, flat)
    return substituted(energy, flat), rests.get(energy, ZERO)


def steepest_bends(energy: Formula, vectors: Sequence[Vector]) -> list[Formula]:
    """For each of these gradients, Gershgorin's bound on the Hessian by it."""
    bends = []
    for vector in vectors:
        rows = [total(map(ABS, gradient(flux, vector))) for flux in gradient(energy, vector)]
        bends.append(MAX(MAX(rows[0], rows[-1]), rows[len(rows) // 2]))
    return bends


class TypedGradient:
    def __init__(
        self, energy: Formula, fields: Sequence[Formula], moved: Mapping[int, float], size: Floats
    ) -> None:
        """`moved` has the kappa of each row that the energy moves, and `size` is the domain's."""
        axes, self._length = len(size), float(size.max())
        absent = [part for field in fields for part in slopes_of(field)[axes:]]
        self.formula = energy = substituted(energy, dict.fromkeys(absent, 0.0))
        self._vectors = {u: slopes_of(u)[:axes] for u in fields if energy.has(*slopes_of(u))}
        self._kappas = {row: kappa for row, kappa in moved.items() if fields[row] in self._vectors}
        self._fields, self._axes = [fields[row] for row in self._kappas], axes
        own = [self._vectors[field] for field in self._fields]
        parts = list(itertools.chain(*own))
        self._hessian = [
            entry for flux in gradient(energy, parts) for entry in gradient(flux, parts)
        ]
        self._bends = steepest_bends(energy, own)

    def typical(self, ranges: Ranges) -> dict[int, float]:
        """What it adds to each row's kappa."""
        diagonals = np.einsum("srii->isr", self._sampled(ranges)[0])
        return {
            row: max(float(np.median(own)), 0)
            for row, own in zip(self._kappas, diagonals, strict=True)
        }

    def bounds(self, ranges: Ranges) -> tuple[dict[int, float], dict[int, float]]:
        """By row: a kappa with which the explicit rest is stable, and the `steepest_bends`."""
        if not self._kappas:
            return {}, {}
        matrices, bends = self._sampled(ranges)
        sizes = np.einsum("srii->sri", matrices).max(axis=(0, 1))
        sizes = np.where(sizes > 0, sizes, 1e-9 * np.array([*self._kappas.values()]) + 1e-100)
        tops = np.linalg.eigvalsh(matrices / np.sqrt(np.outer(sizes, sizes)))[..., -1]
        factor = max(tops.max(), 1.0) * (MARGIN if np.ptp(tops) > 1e-9 else 1.0)
        rows = list(self._kappas)
        bounds, bends = (factor * sizes).tolist(), np.maximum(bends, sizes).tolist()
        return dict(zip(rows, bounds, strict=True)), dict(zip(rows, bends, strict=True))

    def require_well_posed(self, ranges: Ranges) -> None:
        if not self._kappas:
            return
        matrices = self._sampled(ranges)[0] + np.diag([*self._kappas.values()])
        sizes = np.sqrt(abs(np.einsum("srii->sri", matrices)).max(axis=(0, 1))) + 1e-100
        values, shapes = np.linalg.eigh(matrices / np.outer(sizes, sizes))
        if (least := values[..., 0]).min() < -1e-7:
            shape = abs(shapes[np.unravel_index(least.argmin(), least.shape)][:, 0])
            names = " and ".join(
                str(u) for u, part in zip(self._fields, shape, strict=True) if part > 0.3
            )
            raise InputError(
                f"The energy is ill-posed: ever finer ripples of {names} lower it without end. It "
                "must be convex in the gradients. Check the signs, add a kappa, or give a "
                "NonConserved field some bending."
            )

    def _sampled(self, ranges: Ranges) -> tuple[Floats, Floats]:
        """n H n by state and ripple, and the largest bends."""
        random, axes, count = np.random.default_rng(0), self._axes, len(self._fields)
        states = int(min(max(_MOST_ENTRIES / (_RIPPLES * count**2 or 1), 30), _STATES))
        inputs: dict[Formula, Any] = {}
        for name in sorted(self.formula.symbols & ranges.keys(), key=str):
            # Extremes mostly lie at the ends.
            inputs[name] = np.interp(random.uniform(-0.2, 1.2, states), (0, 1), ranges[name])
        for field, vector in self._vectors.items():
            span = np.ptp(ranges[field]) or abs(ranges[field][0]) or 1.0
            sizes = random.choice(_STEEPNESSES, states) * span / self._length
            inputs |= zip(vector, sizes * random.choice(directions(axes), states).T, strict=True)
        found = evaluate_all([*self._hessian, *self._bends], inputs)
        table = np.array([np.broadcast_to(own, states) for own in found]).reshape(-1, states)
        table = np.nan_to_num(table, posinf=0, neginf=0)
        hessian = table[: len(self._hessian)].reshape(count, axes, count, axes, states)
        ripples = (every := directions(axes))[:: 1 + len(every) // _RIPPLES]
        matrices = np.einsum("iajbs,ra,rb->srij", hessian, ripples, ripples, optimize=True)
        return matrices, table[len(self._hessian) :].max(axis=1)
