"""Solves a step for the fields that a stiff energy ties together. All of it is collective.

Conjugate gradients find the followers' mu. For each trial of it the leaders solve for their answer,
which the followers then follow.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rlm_fem.base import Floats, parallel
from rlm_fem.kinetics import by_node, mass
from rlm_fem.kinetics.coupled import CoupledBlock
from rlm_fem.kinetics.kinetics import Block, Implicit, RightSide
from rlm_fem.solvers import conjugate
from rlm_fem.solvers.equations import Accuracy
from rlm_fem.space.tie import Tie


class TiedBlock(NamedTuple):
    tie: Tie
    following: Sequence[Block | CoupledBlock]
    leading: Sequence[Block | CoupledBlock]

    @property
    def rows(self) -> Sequence[int]:
        return [*self.tie.followers, *self.tie.leaders]

    def solve(
        self, implicit: Implicit, side: RightSide, accuracy: Accuracy, rates: Floats, out: Floats
    ) -> None:
        tie, rows, blocks = self.tie, self.tie.followers, _blocks_of(self.following)
        space, free = blocks[0].kinetics.law.space, np.array([b.kinetics.law.free for b in blocks])
        vectors, accuracy = space.stacked_vectors(len(out)), self._tightened(implicit, accuracy)
        guess = vectors.combine(*side.guess) if side.guess else 0 * tie.lead
        side = side._replace(
            load=[*side.load, (1.0, tie.force(guess - tie.lead * (side.about is None)))]
        )
        equations = [block.equation(implicit, side, rates)[0] for block in blocks]
        smoothers = [
            by_node.unknown(
                b.kinetics.law,
                b.mobility,
                1 / tie.softness[k, k],
                None,
                implicit.usual_dt,
                own,
                accuracy,
            )
            for k, (b, own) in enumerate(zip(blocks, equations, strict=True))
        ]

        def led_by(side: RightSide, start: Floats | float) -> Floats:
            change = np.zeros_like(out)
            for block in self.leading:
                block.solve(implicit, side, accuracy, rates, change)
            change -= start
            change[rows] = -tie.dragged(change)
            return change

        def apply(change: Floats, mu: Floats) -> Floats:
            image = np.zeros_like(out)
            image[rows] = free * (change[rows] + implicit.dt * self._flows(mu[rows]))
            return image

        def precondition(residual: Floats) -> tuple[Floats, Floats]:
            mu = np.array(
                [own.precondition(r)[1] for own, r in zip(smoothers, residual[rows], strict=True)]
            )
            change = led_by(RightSide([(1.0, pull := tie.pull(mu))], about=rates), 0.0)
            change[rows] += np.einsum("ikn,kn->in", tie.softness, mu)
            return change, pull

        first, given = led_by(side, guess), np.zeros((2, *out.shape))
        given[:, rows] = (
            [own.drift * row for own, row in zip(smoothers, free, strict=True)],
            [own.mu for own in smoothers],
        )
        residual = given[0] - apply(first, given[1])
        first += conjugate.solve(
            space, vectors, apply, precondition, residual, accuracy.error, is_close=False
        )
        for row, block, equation in zip(rows, blocks, equations, strict=True):
            if not (law := block.kinetics.law).replaced.active:
                mass.restored(law, first[row], *mass.shortfall(law, first[row], equation.drift))
        first[rows] *= free
        out[self.rows] = (guess + first)[self.rows]

    def _flows(self, mu: Floats) -> Floats:
        """G, with a row for each follower."""
        parts = np.split(mu, np.cumsum([len(block.rows) for block in self.following])[:-1])
        return np.vstack(
            [
                own.times(part) if isinstance(own, CoupledBlock) else own.mobility.times(part[0])
                for own, part in zip(self.following, parts, strict=True)
            ]
        )

    def _tightened(self, implicit: Implicit, accuracy: Accuracy) -> Accuracy:
        """The leaders alone would overshoot by a factor."""
        tie, blocks = self.tie, _blocks_of(self.leading)
        bends = np.einsum("lin,ikn,lkn->ln", tie.slopes, tie.stiffness, tie.slopes)
        steps = [implicit.dt * block.mobility.bound for block in blocks]
        own = [
            bend.max(initial=0.0) / (1 / step + block.shift(implicit))
            for bend, step, block in zip(bends, steps, blocks, strict=True)
        ]
        (gain,) = parallel.largest(blocks[0].kinetics.law.space.comm, [max(own)])
        error = accuracy.tightened(gain).error
        return Accuracy(error, max(min(accuracy.residual, error), 1e-12))


def with_the_tie(
    blocks: Sequence[Block | CoupledBlock], tie: Tie
) -> list[Block | CoupledBlock | TiedBlock]:
    """The tied ones hold no rates, so they may come first."""
    following, leading = (
        [b for b in blocks if b.rows[0] in rows] for rows in (tie.followers, tie.leaders)
    )
    tied = TiedBlock(tie, following, leading)
    return [tied, *(block for block in blocks if block.rows[0] not in tied.rows)]


def _blocks_of(some: Sequence[Block | CoupledBlock]) -> list[Block]:
    return [b for own in some for b in (own.blocks if isinstance(own, CoupledBlock) else [own])]
