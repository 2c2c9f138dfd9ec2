"""Composes each mode's kinetics. It is the one place that asks which kind a field is."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from functools import partial

from rlm_fem.base import InputError, parallel
from rlm_fem.formulas.data import Data
from rlm_fem.formulas.symbols import DIRECTIONS, NORMAL
from rlm_fem.kinetics.advection import Advection, Carried
from rlm_fem.kinetics.bending import BendingRelaxation
from rlm_fem.kinetics.capacity import Capacity, TimesTheCapacity
from rlm_fem.kinetics.crystal import CrystalDiffusion, CrystalRelaxation
from rlm_fem.kinetics.diffusion import Diffusion, PlainDiffusion
from rlm_fem.kinetics.flux import Flux
from rlm_fem.kinetics.kinetics import Kinetics
from rlm_fem.kinetics.law import RateLaw, SolversFor
from rlm_fem.kinetics.matrices import MobilityMatrix, TensorMobility
from rlm_fem.kinetics.mobility import Mobility, VaryingMobility, expression_of
from rlm_fem.kinetics.noise import NoisyFlux, NoisyRate
from rlm_fem.kinetics.pair_mobility import PairMobility
from rlm_fem.kinetics.reaction import Reaction
from rlm_fem.kinetics.relaxation import Immobile, KeepingTheMean, Relaxation
from rlm_fem.kinetics.source import GivenSource, Source
from rlm_fem.kinetics.velocity import GivenVelocity
from rlm_fem.physics.family import Mode
from rlm_fem.physics.fields import NonConserved
from rlm_fem.solvers.choice import Preferences, Solvers
from rlm_fem.space.boundaries import rule_on
from rlm_fem.space.constraints import Constraint
from rlm_fem.space.discretisation import Discretisation
from rlm_fem.space.events import TimedData
from rlm_fem.space.expression import Expression
from rlm_fem.space.space import Space


class Composer:
    """Modes share the velocity, the boundaries' rules and equal matrices. Collective."""

    def __init__(self, discrete: Discretisation, preferences: Preferences) -> None:
        self._discrete, self._preferences, space = discrete, preferences, discrete.space
        velocity, families = discrete.model.velocity, discrete.model.families
        self._velocity = velocity and GivenVelocity(space, velocity, discrete.functions)
        names = dict.fromkeys(name for family in families for name in family.fluxes)
        self._rules = {name: rule_on(space, name, "a flux", signed=True) for name in names}
        self._solvers: dict[Hashable, Solvers] = {}
        self._mobilities: dict[Hashable, Expression] = {}
        self._nothing_fixed = Constraint(space, {})

    def kinetics_of(self, mode: Mode) -> Kinetics:
        discrete = self._discrete
        fixed, fixed_mu = map(self._constraint, (mode.fixed, mode.fixed_mu))
        law = _law_of(discrete.space, mode, fixed, fixed_mu, partial(self._solvers_for, mode))
        mobility, capacity = self._mobility_of(mode, law), None
        if mode.capacity is not None:
            capacity = Capacity(discrete, mode.capacity, mode.family.label("capacity"))
        carried = [
            TimesTheCapacity(own, capacity) if capacity else own for own in self._carried(mode, law)
        ]
        return Kinetics(
            mode, law, mobility, [*self._sources_of(mode, law, mobility), *carried], capacity
        )

    def matrices(self, kinetics: Sequence[Kinetics]) -> list[MobilityMatrix]:
        """Of the families whose mobility couples their modes."""
        discrete = self._discrete
        return [
            MobilityMatrix(discrete, family, kinetics[family.rows.start].law.diffuses)
            for family in discrete.model.families
            if family.name in discrete.problem.mobility_matrices
        ]

    def timed_values(self) -> Iterator[TimedData]:
        """The sources, fluxes and velocity that vary in time, each once."""
        space = self._discrete.space
        yield from self._velocity.timed if self._velocity else ()
        for family in self._discrete.model.families:
            for source in (source for source in family.sources if source.varies_in_time):
                yield TimedData(source, space.quadrature.points, True)
            for name, (parts, _) in family.fluxes.items():
                points = self._rules[name].points
                yield from (TimedData(part, points, False) for part in parts if part.varies_in_time)

    def _constraint(self, by_boundary: Mapping[str, Data]) -> Constraint:
        return Constraint(self._discrete.space, by_boundary) if by_boundary else self._nothing_fixed

    def _mobility_of(self, mode: Mode, law: RateLaw) -> Mobility:
        discrete, formula = self._discrete, mode.varying_mobility
        if formula is None:
            return Mobility(mode, law)
        if formula.has(*DIRECTIONS):
            return TensorMobility(discrete, mode, law)
        key = mode.family.name, formula, formula.has(*NORMAL) and mode.row
        if key not in self._mobilities:
            self._mobilities[key] = expression_of(discrete, mode)
        if "mobility" in discrete.model.by_pair:
            return PairMobility(discrete, mode, law, self._mobilities[key])
        return VaryingMobility(mode, law, self._mobilities[key])

    def _sources_of(self, mode: Mode, law: RateLaw, mobility: Mobility) -> Iterator[Source]:
        discrete, space = self._discrete, self._discrete.space
        if mode.source:
            yield GivenSource(space, mode.source, space.quadrature)
        if mode.reaction is not None:
            yield Reaction(discrete, mode.reaction, mode.family.label("source"))
        if mode.current is not None:
            yield Reaction(discrete, mode.current, mode.family.label("current"))
        for name, (given, formula) in mode.fluxes.items():
            if given is not None:
                yield GivenSource(space, given, self._rules[name])
            if formula is not None:
                label = f"{mode.family.label('flux')} on {name!r}"
                yield Flux(discrete, self._rules[name], formula, label)
        if discrete.model.temperature and mode.family.field.descends:
            yield (NoisyFlux if law.diffuses else NoisyRate)(discrete, mode.row, law, mobility)

    def _carried(self, mode: Mode, law: RateLaw) -> Iterator[Source]:
        if self._velocity:
            yield Advection(self._velocity, mode, law)
        if self._discrete.model.flow:
            yield Carried(mode.row)

    def _solvers_for(
        self, mode: Mode, order: int, fixed: Constraint, fixed_mu: Constraint
    ) -> Solvers:
        if (key := (order, mode.matrix)) not in self._solvers:
            space, wanted = self._discrete.space, self._preferences
            self._solvers[key] = Solvers(space, order, fixed, fixed_mu, wanted)
        return self._solvers[key]


def _law_of(
    space: Space, mode: Mode, fixed: Constraint, fixed_mu: Constraint, solvers_for: SolversFor
) -> RateLaw:
    field, parts = mode.family.field, (space, fixed, fixed_mu, solvers_for)
    if fixed.active and not parallel.anywhere(space.comm, not fixed.mask.all()):
        raise InputError(f"{mode.family.label('fixed')} holds every node. Use a finer mesh.")
    if isinstance(field, NonConserved):
        if mode.family.bounds and not space.lumped:
            raise InputError(
                f"{mode.family.label('bounds')} need the lumped mass. Use degree 1, or "
                'quadrilaterals or hexahedra, and leave out mass="consistent".'
            )
        kind = CrystalRelaxation if field.forms_a_lattice else Relaxation
        if (bending := mode.family.bending) and not mode.kappa:
            raise InputError(f"{mode.family.label('bending')} needs a kappa above 0. Give one.")
        if bending:
            law: RateLaw = BendingRelaxation(bending / mode.kappa, *parts)
        else:
            law = kind(*parts)
        return KeepingTheMean(law) if field.keep_mean else law
    if not mode.mobility and mode.capacity is None:
        return Immobile(*parts)
    if field.forms_a_lattice:
        return CrystalDiffusion(*parts)
    return (Diffusion if mode.kappa else PlainDiffusion)(*parts)
