"""Two fluids that do not mix, in physical terms."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from rlm_fem.base import InputError, checks
from rlm_fem.formulas.data import Given
from rlm_fem.physics.fields import Conserved, Field
from rlm_fem.physics.flow import Flow
from rlm_fem.physics.one_field import OneField
from rlm_fem.physics.potentials import DoubleWell
from rlm_fem.physics.velocity import GivenVelocity

#: Flat at both phases, or the slight shift of phi around a drop would multiply a gas's density.
_FRACTION = "(2 + min(max(phi, -1), 1) * (3 - min(phi^2, 1))) / 4"


class TwoFluids(OneField):
    """phi is 1 in the first fluid and -1 in the second, and follows Cahn-Hilliard in their flow."""

    def __init__(
        self,
        *,
        densities: Sequence[float] | None = None,
        viscosities: Sequence[float],
        tension: float,
        epsilon: float,
        mobility: float | str = "auto",
        contact_angle: Mapping[str, float] | None = None,
        fixed_phi: Mapping[str, Given] | None = None,
        inertia: bool = True,
        gravity: Sequence[float] | None = None,
        force: GivenVelocity | None = None,
        fixed: Mapping[str, GivenVelocity] | None = None,
        slip: Sequence[str] | str | None = None,
        pressure: Mapping[str, Given] | None = None,
    ) -> None:
        """`densities` and `viscosities` have one number for each fluid.

        - `tension`: the energy of their interface, per area.
        - `epsilon`: its width, as in the profile tanh(distance / (sqrt(2) epsilon)).
        - `mobility`: "auto", a number or an expression.
        - `contact_angle`: by boundary, in degrees inside the first fluid; otherwise 90.
        - `fixed_phi`: by boundary, such as 1 at an inlet that brings the first fluid.
        - `inertia`, `gravity`, `force`, `fixed`, `slip`, `pressure`: as for a Flow.
        """
        self.tension = checks.positive("tension", tension)
        self._width = checks.positive("epsilon", epsilon)
        heavy = None if densities is None else _pair("densities", densities)
        thick = _pair("viscosities", viscosities)
        flow = Flow(
            density=_blend(*heavy) if heavy else None,
            viscosity=_blend(*thick),
            inertia=inertia,
            gravity=gravity,
            force=force,
            fixed=fixed,
            slip=slip,
            pressure=pressure,
        )
        if isinstance(mobility, str) and mobility.strip().lower() == "auto":
            mobility = self._mobility(sum(heavy) / 2 if heavy and inertia else 0.0, max(thick))
        scale = 3 * self.tension / (2 * math.sqrt(2))
        super().__init__(
            DoubleWell(height=scale / self._width / 4),
            kappa=scale * self._width,
            mobility=mobility,
            contact_angle=contact_angle,
            fixed_phi=fixed_phi,
            velocity=flow,
        )

    @property
    def epsilon(self) -> float:
        return self._width

    def _mobility(self, density: float, viscosity: float) -> float:
        """The profile then recovers in the time in which a ripple of its own width would relax."""
        slowness = max(viscosity / self.tension, math.sqrt(density * self._width / self.tension))
        return self._width**2 / (self.tension * slowness)

    def _field(self, **options: Any) -> Field:
        return Conserved(**options)


def _pair(name: str, given: Any) -> list[float]:
    if len(values := checks.listed(given)) != 2:
        raise InputError(f"{name} must be two numbers, one for each fluid; got {given!r}.")
    return [checks.positive(f"Each of the {name}", value) for value in values]


def _blend(first: float, second: float) -> float | str:
    return first if first == second else f"{second!r} + ({first - second!r}) * {_FRACTION}"
