"""What the elastic and the electric energy share: a field w that is in equilibrium at all times.

The energy is stationary in w. So its force is its derivative at a fixed w, and an error in w
enters its value only squared.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from rlm_fem.base import Floats, Mask, NonFiniteError, changed, parallel
from rlm_fem.energy.nodal_inputs import NodalInputs, slope_by
from rlm_fem.energy.snapshots import Mix, Snapshot, Snapshots
from rlm_fem.energy.term import LocalSums, Term
from rlm_fem.formulas.data import Data
from rlm_fem.formulas.functions import ABS
from rlm_fem.formulas.graph import MULTIPLY, ZERO, Formula, total
from rlm_fem.solvers.choice import Preferences
from rlm_fem.solvers.equilibrium import FULL, Balance, Equilibrium, WarmStart
from rlm_fem.space.blocks import Blocks
from rlm_fem.space.constraints import Constraint
from rlm_fem.space.discretisation import Discretisation, Fields
from rlm_fem.space.expression import first_place
from rlm_fem.space.media import Medium, UniformMedium, VaryingMedium
from rlm_fem.space.stored import Distributed, Memory

#: By boundary, each component's value, or None where it is free.
Held = dict[str, list[Data | None]]

#: How many snapshots are kept, and by how much an adaptive step's solve improves on their mix:
#: where the equilibrium is linear in the inputs, and where not.
_KEPT, _ROUGH = {True: 6, False: 4}, {True: 1e-4, False: 1e-3}
#: A mix may miss the inputs by this many tolerances, and by this fraction of their change in the
#: step. Both are well below the error of the step's own extrapolation.
_MISS_IN_TOLERANCES, _MISS_IN_CHANGES = 10, 0.01
#: The fraction of that change where only the force at the extrapolation is wanted.
_MISS_OF_A_FORCE = 0.2
#: The miss of any full solve, and a miss that is round-off.
_MISS_AT_A_FIXED_STEP, _LEAST_MISS = 1e-10, 1e-12


class Law(NamedTuple):
    """A medium of `space/media.py`, in formulas."""

    #: Each maps formulas to the tensors that they multiply.
    moduli: Mapping[Formula, Floats]
    misfits: Mapping[Formula, Floats]
    #: Further inputs, each with its reach as in `NodalInputs`.
    sources: Mapping[Formula, Formula]
    fixed: Held
    #: What to say where a modulus is not positive, before the place and after it.
    complaint: tuple[str, str]


class LongRange(Term):
    """A subclass states its `Law`, and turns the medium's balance into its energy.

    It never changes. `settled` gives a copy that holds the equilibrium with some fields.
    """

    #: A factor on the misses that adaptive steps allow.
    _laxity = 1.0
    #: Built at the first solve, since moduli that vary are not known before.
    equilibrium: Equilibrium
    _mix: Mix
    _warm_start: WarmStart | None = None
    _snapshots: Snapshots | None = None
    #: The inputs with which it is in equilibrium.
    values: Floats | None = None

    def __init__(
        self, discrete: Discretisation, preferences: Preferences, blocks: Blocks, law: Law
    ) -> None:
        self._space, self._wanted, self._law = (space := discrete.space), preferences, law
        self._blocks = blocks
        tensors = np.array(list(law.moduli.values()))
        self._misfits = np.reshape(list(law.misfits.values()), (len(law.misfits), len(tensors[0])))
        self._medium: Medium
        if all(modulus.is_number for modulus in law.moduli):
            stiffness = np.tensordot(list(map(float, law.moduli)), tensors, 1)
            self._medium, moduli = UniformMedium(space, blocks, stiffness, self._misfits), []
        else:
            self._medium = VaryingMedium(space, blocks, tensors, self._misfits)
            moduli = list(law.moduli)
        self._cuts = [len(moduli), len(moduli) + len(law.misfits)]
        # With w held the energy is stiffest. Doubling covers what joins two kinds of input.
        overlaps = abs(self._misfits @ tensors @ self._misfits.T).sum(axis=2) * (1 + bool(moduli))
        bends = [4 * ABS(slope_by(k)) / modulus for k, modulus in enumerate(moduli)]
        bends += [total(map(MULTIPLY, column, law.moduli)) for column in overlaps.T]
        self._inputs = NodalInputs(
            discrete,
            [*moduli, *law.misfits, *law.sources],
            bends + [ZERO] * len(law.sources),
            [ZERO] * len(bends) + list(law.sources.values()),
        )
        self._held = [
            Constraint(space, {name: data for name, own in law.fixed.items() if (data := own[k])})
            for k in range(blocks.components)
        ]
        self._is_held = np.column_stack([held.mask for held in self._held])
        self.timed = [*self._inputs.timed, *(d for c in self._held for d in c.timed_data(False))]
        self.varies = self._inputs.vary or bool(self.timed)
        self._is_linear = not (self._medium.varies or self.varies)

    def memory(self) -> Memory:
        """The snapshots, so that a resumed run mixes the same."""
        assert self._snapshots
        memory: dict[str, Any] = {"figures": []}
        for number, (inputs, slopes, w, energy, doubt) in enumerate(self._snapshots.kept):
            memory["figures"].append([len(inputs), energy, doubt])
            rows = np.concatenate([inputs, slopes, w.reshape(-1, self._blocks.components).T])
            memory[f"snapshot_{number}"] = Distributed(rows, "field")
        return memory

    def recalling(self, memory: Memory) -> "LongRange":
        snapshots = []
        for number, (count, energy, doubt) in enumerate(memory["figures"]):
            inputs, slopes, w = np.split(memory[f"snapshot_{number}"].values, [count, 2 * count])
            snapshots.append(Snapshot(inputs, slopes, w.T.ravel(), energy, doubt))
        return changed(self, _snapshots=self._kept(snapshots))

    def value(self, fields: Fields) -> float:
        return self._mix.energy()[0] / self._space.comm.size

    def force(self, fields: Fields, so_far: Floats) -> Floats:
        return np.add(so_far, self._inputs.force(fields, self._mix.slopes), out=so_far)

    def summarise(self, fields: Fields, sums: LocalSums) -> None:
        value, doubt = (part / self._space.comm.size for part in self._mix.energy())
        sums.add(value)
        sums.doubt += doubt
        self._inputs.summarise(fields, self._mix.slopes, sums)

    def settled(self, fields: Fields, start: Term, for_a_force: bool) -> "LongRange":
        assert isinstance(start, LongRange)
        values, snapshots = self._inputs.values(fields), self._snapshots
        words = f"The {self.name} energy is not defined", "Its expressions must be finite."
        self._refuse(~np.isfinite(values).all(axis=0), self._space.numbering, words, fields.time)
        if not self._warm_start:
            return self._set_up(values, fields.time).settled(fields, start, for_a_force)
        if not snapshots:
            return self._solved(values, fields.time, None, 1.0)
        mix = snapshots.nearest(values)
        miss = snapshots.length(mix.miss)
        if miss <= self._allowed_miss(values, start.values, for_a_force):
            return changed(self, values=values, _mix=mix)
        return self._solved(values, fields.time, mix, miss)

    def _settle(
        self, medium: Medium, w: Floats, sources: Floats, time: float, reduction: float
    ) -> tuple[Balance, Floats]:
        """From a guess to the equilibrium, with this term's own value, and its slopes."""
        raise NotImplementedError

    def _hold(self, w: Floats, time: float) -> None:
        for component, held in zip(w.reshape(self._is_held.shape).T, self._held, strict=True):
            np.copyto(component, held.at(time), where=held.mask)

    def _balance(
        self, medium: Medium, w: Floats, forces: Floats | None, reduction: float
    ) -> Balance:
        assert self._warm_start
        return self.equilibrium.settle(medium, w, forces, reduction, self._warm_start)

    def _set_up(self, values: Floats, time: float) -> "LongRange":
        medium = self._medium_at(values, time)
        equilibrium = Equilibrium(self._space, medium, self._is_held, self._wanted)
        return changed(self, equilibrium=equilibrium, _warm_start=equilibrium.first_start)

    def _allowed_miss(
        self, values: Floats, at_the_start: Floats | None, for_a_force: bool
    ) -> float:
        assert self._snapshots
        tolerance = self._wanted.tolerance
        if self.varies or not (self._is_linear or (for_a_force and tolerance)):
            return -1.0 if self.varies else 0.0
        if not tolerance:
            return _MISS_AT_A_FIXED_STEP
        change = 1.0 if at_the_start is None else self._snapshots.length(values - at_the_start)
        if for_a_force:
            return self._laxity * _MISS_OF_A_FORCE * change
        allowed = min(_MISS_IN_TOLERANCES * tolerance, _MISS_IN_CHANGES * change)
        return max(self._laxity * allowed, _LEAST_MISS)

    def _medium_at(self, values: Floats, time: float) -> Medium:
        moduli, amounts, _ = np.split(values, self._cuts)
        if isinstance(medium := self._medium.at(moduli, amounts), VaryingMedium):
            for given, place in ((moduli, self._space.numbering), (medium.moduli, medium.rule)):
                self._refuse(given.min(axis=0) <= 0, place, self._law.complaint, time)
        return medium

    def _solved(self, values: Floats, time: float, guess: Mix | None, miss: float) -> "LongRange":
        comm, medium, reduction = self._space.comm, self._medium_at(values, time), FULL
        if guess and (tolerance := self._wanted.tolerance):
            reduction = min(tolerance / 100 / (miss + 1e-300), _ROUGH[self._is_linear])
            reduction = min(reduction, tolerance / 100) if self.varies else reduction
        w = guess.field if guess else np.zeros(self._is_held.size)
        balance, slopes = self._settle(medium, w, values[self._cuts[1] :], time, reduction)
        w, value, size, doubt, warm_start = balance
        energy, doubt = parallel.total(comm, [value, doubt + 1e-14 * abs(size)])
        others = self._snapshots.kept if self._snapshots else []
        if others and not parallel.anywhere(comm, (values != others[0].inputs).any()):
            others = others[1:]
        kept = self._kept([Snapshot(values, slopes, w, energy, doubt), *others])
        return changed(
            self, values=values, _snapshots=kept, _mix=kept.newest(), _warm_start=warm_start
        )

    def _kept(self, snapshots: list[Snapshot]) -> Snapshots:
        count, rough = _KEPT[self._is_linear], _ROUGH[self._is_linear]
        return Snapshots(self._space, snapshots[:count], 0.1 / rough)

    def _refuse(self, faulty: Mask, place: Any, words: tuple[str, str], time: float) -> None:
        if where := first_place(self._space, place, faulty):
            raise NonFiniteError(f"{words[0]} at {where} and t = {round(time, 300):g}. {words[1]}")
