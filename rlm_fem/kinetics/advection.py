"""-div(velocity u) as an explicit source of one mode."""

import numpy as np

from rlm_fem.base import InputError, parallel
from rlm_fem.kinetics.dispersion import Dispersion
from rlm_fem.kinetics.law import RateLaw
from rlm_fem.kinetics.source import NO_LIMIT, Extrapolation, Limit, Source, Supply
from rlm_fem.kinetics.velocity import GivenVelocity, Moment
from rlm_fem.physics.family import Mode
from rlm_fem.physics.fields import NonConserved
from rlm_fem.space.discretisation import Fields
from rlm_fem.space.expression import first_place


class Advection(Source):
    def __init__(self, velocity: GivenVelocity, mode: Mode, law: RateLaw) -> None:
        self._space, self._velocity, self._mode = law.space, velocity, mode
        self._takes_a_flux = not isinstance(mode.family.field, NonConserved)
        #: Where the velocity enters through these nodes, the flux is all that comes in.
        self._with_a_flux = np.zeros(law.space.size, dtype=bool)
        for boundary in mode.fluxes:
            self._with_a_flux |= law.space.nodes_on(boundary)
        self._unheld = ~(law.fixed.mask | law.fixed_mu.mask | self._with_a_flux)

    def check(self, fields: Fields, dispersion: Dispersion) -> Limit:
        """A step must turn no wave by more than a radian, unless the kinetics damp it faster."""
        moment = self._moment(fields.time)
        if not (frequency := moment.frequency):
            return NO_LIMIT
        while True:
            wave = (frequency / 1.2 / moment.speed) ** 2
            if wave < self._space.low_eigenvalue / 4:
                return NO_LIMIT
            if dispersion.least_rate(wave) < frequency / 1.2:
                return Limit(1 / frequency, "the velocity")
            frequency /= 1.2

    def at(self, extrapolation: Extrapolation) -> Supply:
        fields = extrapolation.fields
        carried = fields.phi[self._mode.row]
        return Supply.of(self._velocity.carrying(carried, self._moment(fields.time)))

    def _moment(self, time: float) -> Moment:
        if (moment := self._velocity.at(time)).outflow is None:
            return moment
        self._require_inflow_values(moment, time)
        if not self._mode.fluxes:
            return moment
        is_an_inlet = self._with_a_flux & (moment.outflow < 0)
        return moment._replace(outflow=np.where(is_an_inlet, 0.0, moment.outflow))

    def _require_inflow_values(self, moment: Moment, time: float) -> None:
        space, family, bare = self._space, self._mode.family, moment.entering & self._unheld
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
