"""What a potential implies for the interface between its phases."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rlm_fem.base import Floats, InputError
from rlm_fem.formulas import logarithms
from rlm_fem.formulas.derivatives import Curve
from rlm_fem.formulas.functions import MAX, MIN
from rlm_fem.formulas.graph import Formula

_SAMPLES = 4001


@dataclass(frozen=True)
class Interface:
    #: The bulk energy along one field.
    potential: Curve
    kappa: float
    #: The values of the field among which to look.
    window: Sequence[float]
    label: str

    @cached_property
    def phases_if_any(self) -> tuple[float, float] | None:
        try:
            return self.phases
        except InputError:
            return None

    def exact_phases(self) -> tuple[float, float] | None:
        """To 1e-10, without the continuation of logarithms."""
        return replace(self, potential=self._with_sigma(1e-13)).phases_if_any

    @cached_property
    def barrier(self) -> float:
        return barrier_of(self.potential(self._samples, derivative=2))

    @cached_property
    def stiffness(self) -> float:
        """The median of F'' where that is positive, and otherwise 0."""
        curvatures = self.potential(self._samples, derivative=2)
        return float(np.median(curvatures[curvatures > 0])) if (curvatures > 0).any() else 0.0

    @cached_property
    def length(self) -> float:
        """sqrt(kappa / |min F''|): epsilon for the standard double well, infinite if convex."""
        return math.sqrt(self.kappa / self.barrier) if self.barrier else math.inf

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
                f"{self.label} has no two phases in equilibrium. A contact angle needs "
                "them, and so does droplets() unless inside, outside and width are given."
            )
        return float(ends[0]), float(ends[1])

    @cached_property
    def tension(self) -> float:
        """The energy of a flat interface, per area."""
        low, high = self.phases
        points, weights = np.polynomial.legendre.leggauss(200)
        fraction = (points + 1) / 2
        tangent = (1 - fraction) * self.potential(low) + fraction * self.potential(high)
        excess = np.maximum(self.potential(low + fraction * (high - low)) - tangent, 0)
        return float(weights @ np.sqrt(2 * self.kappa * excess) * (high - low) / 2)

    def wall(self, degrees: float) -> Formula:
        """The wall energy that gives this angle, measured inside the phase of higher phi.

        It is flat at and beyond both phases. They then meet the wall's boundary condition, so
        Young's law holds exactly.
        """
        low, high = self.phases
        fraction = MIN(MAX((self.potential.symbol - low) / (high - low), 0), 1)
        return -self.tension * math.cos(math.radians(degrees)) * fraction**2 * (3 - 2 * fraction)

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
        phi = np.linspace(self.window[0], self.window[1], _SAMPLES)
        return phi[np.isfinite(self._with_sigma(0)(phi) + self.potential(phi, derivative=2))]

    def _with_sigma(self, sigma: float) -> Curve:
        curve = self.potential
        formula = logarithms.with_sigma(curve.formula, sigma)
        return curve if formula is curve.formula else Curve(formula, curve.symbol, curve.others)


def barrier_of(curvatures: Floats) -> float:
    """|min F''| where that is negative, and otherwise 0.

    A quintic tilt bends F down without end beyond a well. No interface gets there.
    """
    (convex,) = np.nonzero(curvatures > 0)
    between_wells = curvatures[convex[0] : convex[-1]] if len(convex) else curvatures
    return -(between_wells.min(initial=0.0) or curvatures.min(initial=0.0))


def _widest_gap_in_lower_hull(x: Floats, y: Floats) -> Floats:
    from scipy.spatial import ConvexHull, QhullError

    try:
        scaled = np.column_stack([x / np.ptp(x), y / np.ptp(y)])
        hull = ConvexHull(scaled)
    except (QhullError, ValueError):
        return np.full(2, np.nan)
    edges = np.sort(x[hull.simplices[hull.equations[:, 1] < 0]], axis=1)
    return edges[np.argmax(edges[:, 1] - edges[:, 0])]
