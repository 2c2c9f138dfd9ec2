"""What a kappa that varies implies: a bound for the step's matrix, and whether it is well-posed.

Both follow from the Hessian of kappa |p|^2 / 2 by the gradient p, which is sampled over
directions and over the ranges of kappa's other variables.
"""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from rlm_fem.base import Floats, InputError
from rlm_fem.formulas.derivatives import gradient
from rlm_fem.formulas.functions import SQRT
from rlm_fem.formulas.graph import ZERO, Formula, evaluate_all, substituted, symbol, total
from rlm_fem.formulas.symbols import NORMAL

#: The least and the largest value of each variable.
Ranges = Mapping[Formula, Sequence[float]]

#: Samples may miss the largest value, and fields overshoot.
MARGIN = 1.1
_DIRECTIONS = {2: 360, 3: 1500}
_STATES_IF_ANISOTROPIC, _STATES = 24, 4096


class Anisotropy:
    def __init__(self, kappa: Formula, dimension: int, label: str) -> None:
        self.kappa, self.label = kappa, label
        self.has_normal: bool = kappa.has(*NORMAL)
        #: What it depends on besides the normal.
        self.others = sorted(kappa.symbols - set(NORMAL), key=str)
        self._directions = directions(dimension) if self.has_normal else np.eye(dimension)[:1]
        self._p = p = [symbol(f"%p{axis}") for axis in range(dimension)]
        square = total(part**2 for part in p)
        normal = [*(part / SQRT(square) for part in p), ZERO, ZERO]
        self._value = substituted(kappa, dict(zip(NORMAL, normal, strict=False)))
        self._slopes = gradient(self._value * square / 2, p)
        self._hessian = [entry for slope in self._slopes for entry in gradient(slope, p)]

    def typical(self, ranges: Ranges) -> float:
        values = self._positive_values(ranges)
        return float(np.median(values)) if len(values) else 1.0

    def largest(self, ranges: Ranges) -> float:
        return float(self._positive_values(ranges).max(initial=0.0)) or 1.0

    def bound(self, ranges: Ranges) -> float:
        """A constant kappa for the matrix, with which the explicit rest is stable at any step."""
        kappa, _, hessian = self._derivatives(ranges)
        tops = np.linalg.eigvalsh(hessian[kappa > 0])[:, -1]
        return (float(tops.max(initial=0.0)) or 1.0) * (MARGIN if self.others else 1.0)

    def require_well_posed(self, ranges: Ranges, may_have_corners: bool) -> None:
        """An interface's stiffness must be positive: gamma + gamma'' in 2D, for gamma^2 = kappa."""
        normals = self._directions
        if not self.others and not (values := self._sampled([self._value], ranges)).min() >= 0:
            worst = np.argmin(values)
            raise InputError(
                f"{self.label} is {values.flat[worst]:.3g} for the normal "
                f"{_words(normals[worst])}. It must be finite and 0 or greater."
            )
        if may_have_corners or not self.has_normal or normals.shape[1] == 1:
            return
        kappa, slopes, hessian = self._derivatives(ranges)
        # A kappa below 0 is named where it is met, since a sample may lie outside the domain.
        whole = (kappa > 0).all(axis=1)
        kappa, slopes, hessian = kappa[whole, :, None, None], slopes[whole], hessian[whole]
        gamma = np.sqrt(kappa)
        bending = (hessian - slopes[..., None] * slopes[..., None, :] / kappa) / gamma
        along_the_normal = gamma * normals[..., None] * normals[:, None]
        stiffness = np.linalg.eigvalsh(bending + along_the_normal)[..., 0] / gamma.max(1)[..., 0]
        if stiffness.min(initial=0.0) >= -1e-9:
            return
        state, direction = np.unravel_index(np.argmin(stiffness), stiffness.shape)
        least = gamma[state].min() / gamma[state].max()
        middle, strength = (1 + least) / 2, (1 - least) / (1 + least)
        fraction = middle / (middle - stiffness[state, direction])
        raise InputError(
            f"{self.label} is too anisotropic: interfaces with the normal "
            f"{_words(normals[direction])} have a negative stiffness, so the model is ill-posed. "
            "The root of kappa varies by "
            f"{strength:.3g} of its middle value, and the limit for this shape is "
            f"{strength * fraction:.3g}. Weaken the anisotropy to below {fraction:.3g} of what "
            "it is, or give a NonConserved field some bending, which rounds the corners."
        )

    def _positive_values(self, ranges: Ranges) -> Floats:
        values = self._sampled([self._value], ranges)
        return values[np.isfinite(values) & (values > 0)]

    def _derivatives(self, ranges: Ranges) -> tuple[Floats, Floats, Floats]:
        """Derivatives by state and direction. Where one has no value, kappa is given as 0."""
        values = self._sampled([self._value, *self._slopes, *self._hessian], ranges)
        values[~np.isfinite(values).all(axis=-1)] = 0
        count = len(self._p)
        hessian = values[..., 1 + count :].reshape(*values.shape[:2], count, count)
        return values[..., 0], values[..., 1 : 1 + count], hessian

    def _sampled(self, values: Sequence[Formula], ranges: Ranges) -> Floats:
        count = (_STATES_IF_ANISOTROPIC if self.has_normal else _STATES) if self.others else 1
        fractions = np.random.default_rng(0).random((len(self.others), count, 1))
        # Extremes mostly lie at the ends.
        fractions[:, : count // 3] = fractions[:, : count // 3].round()
        inputs: dict[Formula, Any] = dict(zip(self._p, self._directions.T, strict=True))
        for other, fraction in zip(self.others, fractions, strict=True):
            inputs[other] = ranges[other][0] + fraction * np.ptp(ranges[other])
        blank = np.zeros((count, len(self._directions)))
        return np.stack([value + blank for value in evaluate_all(values, inputs)], axis=-1)


def _words(normal: Floats) -> str:
    return f"({', '.join(f'{part + 0.0:.2g}' for part in normal.round(2))})"


def directions(dimension: int) -> Floats:
    """Spread evenly. They pass next to the axes, on which atan2(ny, nx) may have no slope."""
    if dimension == 1:
        return np.array([[1.0], [-1.0]])
    steps = np.arange(count := _DIRECTIONS[dimension])
    if dimension == 2:
        turns = 2 * math.pi * steps / count + 1e-6
        return np.column_stack([np.cos(turns), np.sin(turns)])
    heights, angles = (2 * steps + 1) / count - 1, math.pi * (3 - math.sqrt(5)) * steps
    radii = np.sqrt(1 - heights**2)
    spiral = np.column_stack([radii * np.cos(angles), radii * np.sin(angles), heights])
    cube = np.array([corner for corner in itertools.product((-1, 0, 1), repeat=3) if any(corner)])
    both = np.vstack([spiral, cube + np.array([1e-4, 2e-4, 3e-4])])
    return both / np.linalg.norm(both, axis=1, keepdims=True)
