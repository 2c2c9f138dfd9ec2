"""The models of one field, phi, with mu = -kappa Laplace phi + F'(phi)."""

from collections.abc import Mapping
from typing import Any

from rlm_fem.base import InputError, checks
from rlm_fem.formulas.data import Given
from rlm_fem.formulas.graph import Formula
from rlm_fem.physics.fields import Conserved, Field, NonConserved
from rlm_fem.physics.flow import Flow
from rlm_fem.physics.interface import Interface
from rlm_fem.physics.model import Model
from rlm_fem.physics.potentials import Density, Potential
from rlm_fem.physics.tensors import Tensor
from rlm_fem.physics.velocity import GivenVelocity


class OneField(Model, abstract=True):
    def __init__(
        self,
        potential: Potential,
        *,
        epsilon: float | None = None,
        kappa: float | str | Tensor | None = None,
        mobility: float | str | Tensor = 1,
        contact_angle: Mapping[str, float] | None = None,
        fixed_phi: Mapping[str, Given] | None = None,
        fixed_mu: Mapping[str, Given] | None = None,
        flux: Mapping[str, Given] | None = None,
        source: Given | None = None,
        velocity: GivenVelocity | Flow | None = None,
        temperature: float = 0,
        seed: int = 0,
    ) -> None:
        """`potential` is F, such as DoubleWell(). Give either `epsilon` or `kappa` = epsilon^2.

        - `kappa`, `mobility`: numbers, tensors, or expressions in phi, x, y, z, t and nx, ny, nz.
        - `contact_angle`: by boundary, in degrees inside the phase of higher phi; otherwise 90.
        - `fixed_phi`, `fixed_mu`, `flux`: by boundary, a number, an expression or a callable. The
          flux is inward. Other boundaries let nothing through.
        - `source`: adds to the rate of phi. It is a number, an expression or a callable of (x, t).
        - `velocity`, `temperature`, `seed`: as for a Model.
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
        if not isinstance(kappa, str | Tensor):
            checks.positive("kappa", kappa)
        if not isinstance(mobility, str | Tensor):
            checks.positive("mobility", mobility)
        self._angles = {
            name: checks.within(f"contact_angle on {name!r}, in degrees,", angle, 0, 180)
            for name, angle in checks.by_boundary("contact_angle", contact_angle).items()
        }
        field = self._field(
            kappa=kappa,
            mobility=mobility,
            source=source,
            fixed=fixed_phi,
            fixed_mu=fixed_mu,
            flux=flux,
        )
        if fixed_mu and not isinstance(field, Conserved):
            raise InputError("Only CahnHilliard takes fixed_mu. Use fixed_phi here.")
        super().__init__({"phi": field}, 0, velocity=velocity, temperature=temperature, seed=seed)
        (family,) = self.families
        (mode,) = family.modes(None)
        #: A number, or the text of an expression that is not constant.
        self.kappa = kappa if mode.varying_kappa else checks.positive("kappa", mode.kappa)
        self.mobility = mobility if mode.varying_mobility else mode.mobility
        if self._angles and mode.varying_kappa:
            raise InputError(
                "contact_angle needs a constant kappa, since the interface's tension sets the "
                "wall's energy. Use a Model, and give that energy in walls."
            )
        if both := self._angles.keys() & (fixed_phi or {}).keys():
            raise InputError(f"{min(both)!r} has both a contact_angle and a fixed_phi. Keep one.")

    @property
    def epsilon(self) -> float:
        if not isinstance(self.kappa, float):
            raise InputError(f"kappa = {self.kappa!r} varies, so there is no one epsilon.")
        return self.kappa**0.5

    def boundary_names(self) -> list[str]:
        return [*self._angles, *super().boundary_names()]

    def wall_energies(self, interface: Interface) -> dict[str, Formula]:
        return {name: interface.wall(angle) for name, angle in self._angles.items()}

    def _field(self, **options: Any) -> Field:
        raise NotImplementedError

    def _density(self, energy: Any) -> Density:
        return self.potential.as_energy()

    @staticmethod
    def _label(field: str, option: str) -> str:
        return "fixed_phi" if option == "fixed" else option


class AllenCahn(OneField):
    """d phi / dt = -mobility mu."""

    def _field(self, **options: Any) -> Field:
        return NonConserved(**options)


class CahnHilliard(OneField):
    """d phi / dt = mobility Laplace mu."""

    def _field(self, **options: Any) -> Field:
        return Conserved(**options)


class ConservedAllenCahn(OneField):
    """d phi / dt = -mobility (mu - the mean of mu)."""

    def _field(self, **options: Any) -> Field:
        return NonConserved(keep_mean=True, **options)
