"""What energy/ties.py describes, as one step has it. The mass is lumped; the nodes come last."""

from typing import NamedTuple

import numpy as np

from rlm_fem.base import Floats


class Tie(NamedTuple):
    #: Rows of the state.
    followers: list[int]
    leaders: list[int]
    #: H, its inverse, and g with a row for each leader.
    stiffness: Floats
    softness: Floats
    slopes: Floats
    #: From the step's start to where the force was taken.
    lead: Floats

    def force(self, change: Floats) -> Floats:
        """What a change of the state adds to mu by way of it."""
        stretch = change[self.followers] + self.dragged(change)
        return self.pull(np.einsum("ikn,kn->in", self.stiffness, stretch))

    def dragged(self, change: Floats) -> Floats:
        """g times the leaders' change."""
        return np.einsum("lin,ln->in", self.slopes, change[self.leaders])

    def pull(self, mu: Floats) -> Floats:
        """On all rows, from that on the followers."""
        force = np.zeros_like(self.lead)
        force[self.followers], force[self.leaders] = mu, np.einsum("lin,in->ln", self.slopes, mu)
        return force
