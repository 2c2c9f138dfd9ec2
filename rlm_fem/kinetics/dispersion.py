"""How one mode's kinetics act on a wave. All limits of stability follow from it."""

import math
from typing import NamedTuple


class Dispersion(NamedTuple):
    """A `wave` is a squared wavenumber."""

    #: The constant mobility or a bound on one that varies, and the least value.
    mobility: float
    least_mobility: float
    kappa: float
    #: Whether G is -div(mobility grad), and not the mobility alone.
    diffuses: bool
    #: Whether the energy moves the mode. If not, it diffuses down its own gradient.
    descends: bool
    forms_a_lattice: bool
    has_a_reservoir: bool
    #: The mesh's shortest wave.
    top: float
    bending: float = 0.0

    def rate(self, wave: float) -> float:
        """The eigenvalue of G."""
        return self.mobility * wave if self.diffuses else self.mobility

    def stiffness(self, wave: float) -> float:
        """The eigenvalue of L."""
        return (
            (1 - wave) ** 2 if self.forms_a_lattice else (self.kappa + self.bending * wave) * wave
        )

    def least_rate(self, wave: float) -> float:
        """The rate at which the wave is sure to decay, whatever the bulk energy does."""
        rate = self._replace(mobility=self.least_mobility).rate(wave)
        return rate * (self.stiffness(wave) if self.descends else 1)

    def stable_dt(self, limit: float, curvature: float, damping: float) -> float:
        """The dt up to which dt G (curvature - damping L) stays below the limit on every wave."""
        if not (self.descends and curvature > 0):
            return math.inf
        # At a reservoir u follows mu at once, as if the mobility were infinite.
        return 0.0 if self.has_a_reservoir else limit / self.growth_rate(curvature, damping)

    def growth_rate(self, curvature: float, damping: float = 1.0) -> float:
        """The largest G (curvature - damping L): the fastest growth where F'' = -curvature."""
        if not self.descends:
            return math.inf
        wave = self._least_stable_wave(curvature, damping * self.kappa)
        return self.rate(wave) * (curvature - damping * self.stiffness(wave))

    def _least_stable_wave(self, curvature: float, damping: float) -> float:
        if not self.diffuses:
            return float(self.forms_a_lattice)
        if not self.forms_a_lattice:
            return min(self.top, curvature / (2 * damping) if damping else math.inf)
        wave = (2 + math.sqrt(max(1 + 3 * curvature / damping, 0))) / 3 if damping else math.inf
        return min(wave, max(self.top, 1.0))
