"""The energy phi^4 / 4 + phi ((1 + Laplace)^2 - undercooling) phi / 2, which forms a lattice."""

from typing import Any, ClassVar

from rlm_fem.base import checks
from rlm_fem.physics.fields import Conserved, Field, NonConserved
from rlm_fem.physics.model import Model
from rlm_fem.physics.potentials import PHI, Density


class ConservedLattice(Conserved, abstract=True):
    forms_a_lattice = True


class RelaxingLattice(NonConserved, abstract=True):
    forms_a_lattice = True


class Crystal(Model, abstract=True):
    _kind: ClassVar[type[Field]]

    def __init__(self, undercooling: float, *, mobility: float = 1) -> None:
        """`undercooling` and `mobility` are numbers. The lattice has the wavenumber 1."""
        self.undercooling = checks.finite("undercooling", undercooling)
        self.mobility = checks.positive("mobility", mobility)
        super().__init__({"phi": self._kind(kappa=1, mobility=self.mobility)}, 0)

    def _density(self, energy: Any) -> Density:
        return Density(PHI**4 / 4 - self.undercooling * PHI**2 / 2)


class PhaseFieldCrystal(Crystal):
    """d phi / dt = mobility Laplace mu, with mu = phi^3 + ((1 + Laplace)^2 - undercooling) phi."""

    _kind = ConservedLattice


class SwiftHohenberg(Crystal):
    """d phi / dt = -mobility mu, with mu = phi^3 + ((1 + Laplace)^2 - undercooling) phi."""

    _kind = RelaxingLattice
