"""Gradient flows d phi / dt = -(mobility operator) mu + source, mu = -kappa Laplace phi + F'."""

from collections.abc import Mapping
from typing import Any, ClassVar

from rlm_fem.base import checks
from rlm_fem.base.errors import InputError
from rlm_fem.base.settings import Configurable
from rlm_fem.formulas.data import Data, Given
from rlm_fem.physics.potentials import Potential


class Model(Configurable, abstract=True):
    """A model is its mobility operator, which the two class attributes describe."""

    #: Whether the operator is -mobility Laplace, rather than the number mobility.
    diffusive: ClassVar[bool]
    #: Whether the flow keeps the integral of phi.
    conserving: ClassVar[bool]

    def __init__(
        self,
        potential: Potential,
        *,
        epsilon: float | None = None,
        kappa: float | None = None,
        mobility: float = 1,
        contact_angle: Mapping[str, float] | None = None,
        fixed_phi: Mapping[str, Given] | None = None,
        fixed_mu: Mapping[str, Given] | None = None,
        source: Given | None = None,
    ) -> None:
        """Give exactly one of epsilon and kappa = epsilon^2.

        `contact_angle` (degrees), `fixed_phi` and `fixed_mu` map boundary names to values.
        Other boundaries let nothing through and meet the interface at 90 degrees.
        """
        if not isinstance(potential, Potential):
            raise InputError(
                f'potential must be one such as DoubleWell() or Potential("phi**4 - phi**2"), '
                f"got {potential!r}."
            )
        if (epsilon is None) == (kappa is None):
            raise InputError("Give exactly one of epsilon and kappa, where kappa = epsilon^2.")
        if epsilon is not None:
            kappa = checks.positive("epsilon", epsilon) * epsilon
        self.potential = potential
        self.kappa = checks.positive("kappa", kappa)
        self.mobility = checks.positive("mobility", mobility)
        self.angles = {
            name: checks.within(f"contact_angle on {name!r}, in degrees,", angle, 0, 180)
            for name, angle in _by_boundary("contact_angle", contact_angle).items()
        }
        self._fixed_phi = _boundary_data("fixed_phi", fixed_phi)
        self._fixed_mu = _boundary_data("fixed_mu", fixed_mu)
        self._source = None if source is None else Data("source", source, timed=True)
        if self._fixed_mu and not self.diffusive:
            raise InputError("Only CahnHilliard takes fixed_mu. Use fixed_phi here.")
        if both := self.angles.keys() & self._fixed_phi.keys():
            raise InputError(f"{min(both)!r} has both a contact_angle and a fixed_phi. Keep one.")

    @property
    def epsilon(self) -> float:
        return self.kappa**0.5


class AllenCahn(Model):
    """d phi / dt = -mobility mu."""

    diffusive = False
    conserving = False


class CahnHilliard(Model):
    """d phi / dt = mobility Laplace mu."""

    diffusive = True
    conserving = True


class ConservedAllenCahn(Model):
    """d phi / dt = -mobility (mu - the mean of mu)."""

    diffusive = False
    conserving = True


def _by_boundary(name: str, given: Any) -> Mapping[str, Any]:
    if given is not None and not isinstance(given, Mapping):
        raise InputError(
            f'{name} must map boundary names to values, as in {{"bottom": 45}}; got {given!r}.'
        )
    return given or {}


def _boundary_data(name: str, given: Any) -> dict[str, Data]:
    values = _by_boundary(name, given)
    return {key: Data(f"{name} on {key!r}", value) for key, value in values.items()}
