"""What moves one mode: du/dt = -G mu + the sources, under its constraints.

`Kinetics` holds these parts, and never changes. A `Block` is the same parts as one step has them.
All of it is collective.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from rlm_fem.base import Floats
from rlm_fem.kernels.vectors import Coefficient, Terms, of_row, term
from rlm_fem.kinetics import by_node
from rlm_fem.kinetics.dispersion import Dispersion
from rlm_fem.kinetics.law import Equation, RateLaw
from rlm_fem.kinetics.mobility import Mobility, MobilityOperator
from rlm_fem.kinetics.source import NO_LIMIT, Extrapolation, GivenSource, Limit, Source, Supply
from rlm_fem.physics.family import Mode
from rlm_fem.solvers.equations import Accuracy, Operator
from rlm_fem.space.discretisation import Fields


class Implicit(NamedTuple):
    """The left side of  d + dt G (theta L + shift) d = drift + dt (sources - G load)."""

    dt: float
    #: A dt nearby that recurs, and is therefore worth a factorisation.
    usual_dt: float
    theta: float
    shift: Coefficient
    #: From a row, a mode, a factor and a load, to the load of factor L mode plus that.
    gradient: Callable[[int, Floats, float, Floats], Floats]


class RightSide(NamedTuple):
    load: Terms
    drift: Terms = ()
    #: The accuracy is relative to the distance from it. On fixed nodes it is the change.
    guess: Terms = ()
    #: The rates of the first solve, if this is a second. That is linear in the load: its sources
    #: bring only their derivatives, and fixed values of mu count as zero.
    about: Floats | None = None
    #: By how much the state differs from the one at which the sources were taken.
    offset: Floats | None = None


class Kinetics:
    def __init__(self, mode: Mode, law: RateLaw, mobility: Mobility, sources: list[Source]) -> None:
        self.row, self.law, self.mobility, self.sources = mode.row, law, mobility, sources
        self.kappa, self.descends = mode.kappa, mode.family.field.descends
        self.timed = [*mobility.timed, *(data for source in sources for data in source.timed)]
        #: Whether it is the same in every step.
        self.is_constant = self.descends and not (sources or mobility.varies or law.fixed_mu.timed)
        is_open = law.diffuses and law.replaced.active
        #: Whether a source or a boundary can feed energy in.
        self.driven = bool(sources) or is_open or law.fixed.timed or not self.descends
        #: The same, but for a flow that the model's own energy drives.
        self.takes_work = is_open or law.fixed.timed or not self.descends
        self.takes_work |= not all(source.is_internal for source in sources)
        #: Whether more moves the mode than the energy and what x and t settle.
        self.is_coupled = not (self.descends and all(isinstance(s, GivenSource) for s in sources))
        self.dispersion = partial(
            Dispersion,
            kappa=mode.kappa,
            diffuses=law.diffuses,
            descends=self.descends,
            forms_a_lattice=mode.family.field.forms_a_lattice,
            has_a_reservoir=law.fixed_mu.active,
            top=law.space.top_eigenvalue,
        )

    def check(self, fields: Fields) -> tuple[Dispersion, Limit]:
        """Raises InputError if no step can start from these fields."""
        dispersion = self.dispersion(*self.mobility.check(fields))
        limits = (source.check(fields, dispersion) for source in self.sources)
        return dispersion, min(limits, default=NO_LIMIT)

    def at(self, extrapolation: Extrapolation) -> "Block":
        fields, law = extrapolation.fields, self.law
        return Block(
            self,
            self.mobility.at(fields),
            [source.at(extrapolation) for source in self.sources],
            law.fixed_mu.until(fields.time),
            None if self.descends else law.space.load_of(extrapolation.start.phi[self.row]),
        )


class Block(NamedTuple):
    """Kinetics as one step has them. A block picks its own rows, so another may couple several."""

    kinetics: Kinetics
    mobility: MobilityOperator
    supplies: Sequence[Supply]
    #: The fixed values of mu.
    reservoir: Floats
    #: The load of a mode that diffuses down its own gradient. It takes the place of mu.
    own_load: Floats | None

    @property
    def rows(self) -> Sequence[int]:
        return (self.kinetics.row,)

    def solve(
        self,
        implicit: Implicit,
        side: RightSide,
        accuracy: Accuracy,
        rates: Floats,
        out: Floats | None,
    ) -> Floats:
        """The block's rows of the change. They go into `out`, if there is one."""
        (equation, start), law = self._equation(implicit, side, rates), self.kinetics.law
        if isinstance(shift := self._shift(implicit), np.ndarray):
            change = by_node.solve(law, self.mobility, shift, equation, accuracy)
        else:
            change = self.mobility.solve(equation, accuracy)
        if out is None:
            return change
        return law.space.vectors.combine((1.0, change), *start, out=out[self.kinetics.row])

    def residual(self, implicit: Implicit, side: RightSide, rates: Floats) -> Floats:
        """By how much the side's guess misses the equation, as a field. Rough near fixed values."""
        law, (equation, _) = self.kinetics.law, self._equation(implicit, side, rates)
        flow = implicit.dt * self.mobility.times(law.potential(equation.load, equation.reservoir))
        return law.field_of(-flow if equation.drift is None else equation.drift - flow)

    def transport(self, implicit: Implicit, change: Floats) -> Floats:
        """What the constant matrix adds to a change, likewise."""
        law, row = self.kinetics.law, self.kinetics.row
        shifted = self._shift(implicit) * law.space.load_of(change)
        mu = law.potential(implicit.gradient(row, change, implicit.theta, shifted), None)
        return law.field_of(implicit.dt * self.mobility.times(mu))

    def top(self, implicit: Implicit) -> Floats:
        """At each node, about the largest eigenvalue of that."""
        own = self.kinetics.dispersion(self.mobility.bound, 0)
        wave: Any = self.kinetics.law.space.top_by_node
        stiffness = implicit.theta * own.stiffness(wave) + self._shift(implicit)
        return implicit.dt * own.rate(wave) * stiffness + 0 * wave

    def _shift(self, implicit: Implicit) -> Coefficient:
        if self.own_load is not None:
            return implicit.theta
        shift = implicit.shift
        return shift[self.kinetics.row] if isinstance(shift, np.ndarray) else shift

    def _equation(
        self, implicit: Implicit, side: RightSide, rates: Floats
    ) -> tuple[Equation, list[tuple[float, Floats]]]:
        """That of the distance from the guess, and the guess."""
        kinetics, (dt, usual_dt, theta, _, gradient) = self.kinetics, implicit
        row, space, is_first = kinetics.row, kinetics.law.space, side.about is None
        combine = space.vectors.combine
        shift = self._shift(implicit)
        loads = of_row(side.load, row)
        drifts = of_row(side.drift, row) if side.drift else []
        start = []
        if self.own_load is not None:
            loads = [(1.0 * is_first, self.own_load)]
        if side.guess:
            start = [(1.0, guess := combine(*of_row(side.guess, row)))]
            load = gradient(row, guess, theta, combine(*loads, term(shift, space.load_of(guess))))
            drifts.append((-1.0, guess))
        else:
            load = combine(*loads)
        drift = space.load_of(combine(*drifts)) if drifts else None
        if self.supplies and (sources := self.sources(rates, side.about, side.offset)):
            drift = combine(*((dt, s) for s in sources), *([] if drift is None else [(1.0, drift)]))
        bound = self.mobility.bound
        constant = 0.0 if isinstance(shift, np.ndarray) else shift
        operator = Operator(bound * dt, theta * kinetics.kappa, constant, bound * usual_dt)
        reservoir = self.reservoir if is_first else None
        return Equation(operator, load, drift, reservoir, kinetics.driven), start

    def sources(
        self, rates: Floats, about: Floats | None = None, offset: Floats | None = None
    ) -> list[Floats]:
        """The loads of the sources, in the terms of `RightSide`."""
        if about is None:
            loads = [supply.load(rates) for supply in self.supplies]
        else:
            loads = [s.by_rates(about, rates) for s in self.supplies if s.by_rates]
        if offset is None:
            return loads
        return loads + [s.by_state(offset) for s in self.supplies if s.by_state]

    def speed(self, load: Floats, speeds: Floats) -> None:
        """Fills its rows with roughly du/dt, for the load of mu."""
        law, row = self.kinetics.law, self.kinetics.row
        mu = law.potential(load[row] if self.own_load is None else self.own_load, self.reservoir)
        rate = sum(self.sources(speeds), -self.mobility.times(mu))
        speeds[row] = law.space.right_side(rate) / law.space.mass_diagonal * law.free

    def work(
        self, dt: float, side: RightSide, change: Floats, rates: Floats, ends: dict[float, Floats]
    ) -> Iterator[tuple[str, list[float]]]:
        """By name, this rank's part of what it did against mu. `ends` has mu's loads by time."""
        law, row = self.kinetics.law, self.kinetics.row
        space, loads, change = law.space, [load[row] for load in ends.values()], change[row]
        if self.own_load is not None:
            yield "diffusing fields", [space.pair(load, change) for load in loads]
            return
        mus = list(map(law.potential, loads, map(law.fixed_mu.until, ends)))
        moved = space.load_of(change)
        if self.supplies:
            drift = space.load_of(space.vectors.combine(*of_row(side.drift, row)))
            supplied = drift + dt * sum(self.sources(rates, None, side.offset))
            moved = moved - supplied
            yield "sources", [space.pair(supplied, mu) for mu in mus]
        yield "constraints", law.constraint_work(self.mobility.times, mus, moved)
        if law.fixed.timed:
            reactions = (load - space.load_of(mu) for load, mu in zip(loads, mus, strict=True))
            yield "moving values", [space.pair(r, change * law.fixed.mask) for r in reactions]
