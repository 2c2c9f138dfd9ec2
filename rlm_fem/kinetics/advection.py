"""-div(velocity u) as an explicit source of one mode."""

from collections.abc import Callable

import numpy as np

from rlm_fem.base import Floats, InputError, Mask, parallel
from rlm_fem.kinetics.dispersion import Dispersion
from rlm_fem.kinetics.law import RateLaw
from rlm_fem.kinetics.source import NO_LIMIT, Extrapolation, Limit, Source, Supply
from rlm_fem.kinetics.velocity import GivenVelocity, Moment
from rlm_fem.physics.family import Mode
from rlm_fem.physics.fields import NonConserved
from rlm_fem.space.discretisation import Fields
from rlm_fem.space.expression import first_place
from rlm_fem.space.space import Space


class Advection(Source):
    """By a given velocity."""

    def __init__(self, velocity: GivenVelocity, mode: Mode, law: RateLaw) -> None:
        self._space, self._velocity, self._row = law.space, velocity, mode.row
        self._inlets = Inlets(mode, law)

    def check(self, fields: Fields, dispersion: Dispersion) -> Limit:
        moment = self._moment(fields.time)
        return carrying_limit(self._space, moment.speed, moment.frequency, dispersion.least_rate)

    def at(self, extrapolation: Extrapolation) -> Supply:
        fields = extrapolation.fields
        return Supply.of(self._velocity.carrying(fields.phi[self._row], self._moment(fields.time)))

    def _moment(self, time: float) -> Moment:
        if (moment := self._velocity.at(time)).outflow is None:
            return moment
        self._inlets.require_values(moment.entering, time)
        return moment._replace(outflow=self._inlets.carrying(moment.outflow))


class Carried(Source):
    """By a flow that is solved for, whose own energy pays for it."""

    is_internal = True

    def __init__(self, row: int) -> None:
        self._row = row

    def at(self, extrapolation: Extrapolation) -> Supply:
        fields, carried = extrapolation.fields, extrapolation.carried
        return Supply.of(0 * fields.phi[self._row] if carried is None else carried[self._row])


def carrying_limit(
    space: Space, speed: float, frequency: float, decay: Callable[[float], float]
) -> Limit:
    """A step must turn no wave by more than a radian, unless it has a faster `decay`."""
    while frequency:
        wave = (frequency / 1.2 / speed) ** 2
        if wave < space.low_eigenvalue / 4:
            break
        if decay(wave) < frequency / 1.2:
            return Limit(1 / frequency, "the velocity")
        frequency /= 1.2
    return NO_LIMIT


class Inlets:
    """What a velocity brings in of one mode."""

    def __init__(self, mode: Mode, law: RateLaw) -> None:
        self._space, self._mode = law.space, mode
        self._takes_a_flux = not isinstance(mode.family.field, NonConserved)
        self._with_a_flux = np.zeros(law.space.size, dtype=bool)
        for boundary in mode.fluxes:
            self._with_a_flux |= law.space.nodes_on(boundary)
        self._unheld = ~(law.fixed.mask | law.fixed_mu.mask | self._with_a_flux)

    def carrying(self, outflow: Floats) -> Floats:
        """The part of the outflow that carries the mode. A flux is all that comes in with it."""
        return np.where(self._with_a_flux & (outflow < 0), 0.0, outflow)

    def require_values(self, entering: Mask, time: float) -> None:
        """Collective."""
        space, family, bare = self._space, self._mode.family, entering & self._unheld
        if not (place := first_place(space, space.numbering, bare)):
            return
        counts = {
            name: parallel.total(space.comm, [float(np.sum(bare & space.nodes_on(name)))])[0]
            for name in space.domain.boundary_names
        }
        most = max(counts, key=counts.__getitem__, default="")
        where = repr(most) if counts.get(most) else "a boundary with no name"
        raise InputError(
            f"At t = {round(time, 300):g} the velocity enters through {where}, and nothing says "
            f"what it brings in of {family.name} at {place}. Give "
            f"{family.label('fixed')}{' or a flux' * self._takes_a_flux} there, make the box "
            "periodic, or turn the velocity along the wall."
        )
