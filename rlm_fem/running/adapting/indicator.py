"""Says of each leaf how far it is from being too coarse. All of it is collective."""

import numpy as np

from rlm_fem.base import Floats, Mask, parallel
from rlm_fem.formulas.graph import Formula
from rlm_fem.running.adapting import samplers
from rlm_fem.running.initial_fields import Sites
from rlm_fem.space.hanging import numbering_of
from rlm_fem.space.roughness import Roughness
from rlm_fem.stepping.state import State
from rlm_fem.system import System

_TRIFLE = 0.01
#: A potential may be off by the tolerance of its present range, or by what this fraction of
#: its field's allowed error would cause.
_FAINTEST = 0.01


class Indicator:
    """`allowed` is the error that each field may have."""

    def __init__(self, system: System) -> None:
        self.system, self._space = system, (space := system.space)
        self._numbering = numbering = numbering_of(space.numbering)
        self.leaves, self.roughness = numbering.leaves, Roughness(space)
        self.may_be_halved = self.leaves.levels < self.leaves.roots.levels
        on_leaves = np.broadcast_to(self.may_be_halved[:, None] * 1.0, numbering.leaf_nodes.shape)
        (self._coarse_nodes,) = np.nonzero(numbering.sum_from_leaves(on_leaves))
        self.is_all_finest = not parallel.anywhere(space.comm, len(self._coarse_nodes))
        stiffness = space.stiffness.getDiagonal().array * space.unit_volume / space.pairing
        self._to_bends = space.dimension / 2 / stiffness[self._coarse_nodes]

    def watched(self, state: State) -> Floats:
        """The fields, and then the components of a flow's velocity."""
        members = state.fields.members
        return np.vstack([members, state.motion.now.velocity]) if state.motion else members

    def last_change(self, state: State) -> Floats:
        """What the last step has added to those."""
        change = self.system.problem.fields_of(state.history[0].values)
        if motion := state.motion:
            return np.vstack([change, motion.now.velocity - motion.past[1].velocity])
        return change

    def errors(self, fields: Floats, allowed: list[float]) -> Floats:
        """In the worst field, over what is allowed."""
        errors = np.zeros(len(self.leaves))
        for field, unit in zip(fields, allowed, strict=True):
            np.maximum(errors, self.roughness.of(field) / unit, out=errors)
        return errors

    def errors_of_the_potentials(
        self, state: State, allowed: list[float], tolerance: float
    ) -> Floats:
        """Matter flows down mu, although it may move a field by very little of its range."""
        system, problem = self.system, self.system.problem
        rows = [m.row for m in problem.modes if m.kappa and system.kinetics[m.row].law.diffuses]
        rows = [row for row in rows if problem.modes[row].family.field.descends]
        if not (rows and state.history):
            return np.zeros(len(self.leaves))
        potentials = problem.potentials_of(system.mu(state.mu_load(), state.time))[rows]
        units = [
            max(tolerance * (high - low), _FAINTEST * allowed[row] * problem.typical_curvature(row))
            for row, (low, high) in zip(
                rows, parallel.ranges(self._space.comm, potentials), strict=True
            )
        ]
        return self.errors(potentials, units)

    def meeting(self, condition: Formula, state: State) -> Mask:
        """For each leaf, whether the condition holds at one of its nodes."""
        sites = Sites(self._space, self.system.discrete.functions)
        fields, observed = state.fields.members, state.fields.observed([condition])
        holds = samplers.holds(condition, self.system.model, sites, fields, state.time, observed)
        return (self._numbering.on_leaves(holds.astype(np.float64)) > 0.5).any(axis=1)

    def bound_on_a_change(self, change: Floats, allowed: list[float]) -> float:
        """About the most that it adds to the error of a leaf that may be halved. This is cheap."""
        comm, nodes = self._space.comm, self._coarse_nodes
        sizes = np.abs(change.take(nodes, axis=1)).max(axis=1, initial=0.0) / allowed
        for row in np.flatnonzero(np.array(parallel.largest(comm, sizes)) > _TRIFLE):
            bends = self._space.laplacian.times(change[row]).take(nodes) * self._to_bends
            sizes[row] = np.abs(bends).max(initial=0.0) / allowed[row]
        return parallel.largest(comm, [sizes.max()])[0]
