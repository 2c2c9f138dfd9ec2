"""The blocks of a family whose mobility couples them. All of it is collective."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rlm_fem.base import Floats
from rlm_fem.kinetics import varying
from rlm_fem.kinetics.kinetics import Block, Implicit, RightSide
from rlm_fem.kinetics.law import Times
from rlm_fem.solvers.equations import Accuracy


class CoupledBlock(NamedTuple):
    blocks: Sequence[Block]
    #: G, with a row for each.
    times: Times

    @property
    def rows(self) -> Sequence[int]:
        return [block.kinetics.row for block in self.blocks]

    def solve(
        self, implicit: Implicit, side: RightSide, accuracy: Accuracy, rates: Floats, out: Floats
    ) -> None:
        parts = [(block, *block.equation(implicit, side, rates)) for block in self.blocks]
        unknowns = [block.unknown(implicit, equation, accuracy) for block, equation, _ in parts]
        changes = varying.solve_together(unknowns, self.times, implicit.dt)
        for (block, _, start), change in zip(parts, changes, strict=True):
            out[block.kinetics.row] = sum((guess for _, guess in start), change)

    def speed(self, load: Floats, speeds: Floats) -> None:
        flows = self.times(np.array([block.potential(load) for block in self.blocks]))
        for block, flow in zip(self.blocks, flows, strict=True):
            block.speed(load, speeds, flow)
