"""What a potential implies for the interface between its phases."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from rlm_fem.base.arrays import Floats
from rlm_fem.base.errors import InputError
from rlm_fem.formulas import logarithms
from rlm_fem.formulas.expressions import Larger, evaluate
from rlm_fem.formulas.logarithms import Entropy
from rlm_fem.physics.potentials import PHI, Potential

_SAMPLES = 4001
#: Below this share of its largest initial value, a typed u ln u is continued.
_TYPED_SIGMA = 1e-7


@dataclass(frozen=True)
class Interface:
    """`around` is a range of phi near which to look, for potentials that name none."""

    given: Potential
    kappa: float
    around: tuple[float, float] = (-1.0, 1.0)

    @cached_property
    def potential(self) -> Potential:
        """The one that the run uses."""

        def sigma_for(u: Any) -> float:
            return _TYPED_SIGMA * min(1.0, evaluate(u, phi=self.around).max())

        return self.given.with_formula(logarithms.continued(self.given.formula, sigma_for))

    @cached_property
    def phases_if_any(self) -> tuple[float, float] | None:
        try:
            return self.phases
        except InputError:
            return None

    def exact_phases(self) -> tuple[float, float] | None:
        """To 1e-10, without the continuation of logarithms."""
        formula = self.potential.formula.replace(Entropy, lambda u, _: Entropy(u, 1e-13))
        return Interface(self.given.with_formula(formula), self.kappa, self.around).phases_if_any

    @cached_property
    def length(self) -> float:
        """sqrt(kappa / |min F''|): epsilon for the standard double well, infinite if convex."""
        least = self.potential(self._samples, derivative=2).min(initial=0.0)
        return math.sqrt(self.kappa / -least) if least < 0 else math.inf

    @cached_property
    def phases(self) -> tuple[float, float]:
        """The two values of phi that share a tangent of F."""
        phi = self._samples
        with np.errstate(all="ignore"):
            ends = _widest_gap_in_lower_hull(phi, self.potential(phi))
            for _ in range(8):
                chord = np.diff(self.potential(ends)) / np.diff(ends)
                change = ends - (ends := self._where_the_slope_is(chord, ends))
        width = ends[1] - ends[0]
        if not (width > 0 and np.abs(change).max() < 1e-9 * width and self.length < math.inf):
            raise InputError(
                f"{self.potential!r} has no two phases in equilibrium. A contact angle needs "
                "them, and so does droplets() unless inside, outside and width are given."
            )
        return float(ends[0]), float(ends[1])

    @cached_property
    def tension(self) -> float:
        """The energy of a flat interface, per area."""
        low, high = self.phases
        points, weights = np.polynomial.legendre.leggauss(200)
        share = (points + 1) / 2
        tangent = (1 - share) * self.potential(low) + share * self.potential(high)
        excess = np.maximum(self.potential(low + share * (high - low)) - tangent, 0)
        return float(weights @ np.sqrt(2 * self.kappa * excess) * (high - low) / 2)

    def wall(self, degrees: float) -> Potential:
        """The wall energy that gives this angle, measured inside the phase of higher phi."""
        return _Wall(*self.phases, self.tension * math.cos(math.radians(degrees)))

    def steepest(self, reservoirs: Sequence[float] = ()) -> float:
        """The largest F'' in the phases, and where F' has the reservoirs' values of mu."""
        phi, slopes = self._samples, self.potential(self._samples, derivative=1)
        places = [phi[:-1][np.diff(slopes > mu)] for mu in reservoirs]
        places.append(np.array(self.phases_if_any or []))
        return self.potential(np.concatenate(places), derivative=2).max(initial=0.0)

    def _where_the_slope_is(self, slope: Floats, phi: Floats) -> Floats:
        for _ in range(30):
            change = (self.potential(phi, derivative=1) - slope) / self.potential(phi, derivative=2)
            phi = phi - change
            if not np.abs(change).max() > 1e-15 * np.ptp(phi):
                break
        return phi

    @cached_property
    def _samples(self) -> Floats:
        low, high = self.around
        margin = 2 * max(abs(low), abs(high), 0.5)
        phi = np.linspace(*(self.potential.span or (low - margin, high + margin)), _SAMPLES)
        exact = evaluate(logarithms.exact(self.potential.formula), phi=phi)
        return phi[np.isfinite(exact + self.potential(phi, derivative=2))]


class _Wall(Potential, abstract=True):
    """Falls by `gain` from one phase to the other, and is flat at and beyond both.

    Both pure phases then meet the wall's boundary condition, so Young's law holds exactly.
    """

    def __init__(self, low: float, high: float, gain: float) -> None:
        share: Any = -Larger(-Larger((PHI - low) / (high - low), 0.0), -1.0)
        self.formula = -gain * share**2 * (3 - 2 * share)


def _widest_gap_in_lower_hull(x: Floats, y: Floats) -> Floats:
    from scipy.spatial import ConvexHull, QhullError

    try:
        scaled = np.column_stack([x / np.ptp(x), y / np.ptp(y)])
        hull = ConvexHull(scaled)
    except (QhullError, ValueError):
        return np.full(2, np.nan)
    edges = np.sort(x[hull.simplices[hull.equations[:, 1] < 0]], axis=1)
    return edges[np.argmax(edges[:, 1] - edges[:, 0])]
