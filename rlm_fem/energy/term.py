"""What a term of the free energy must offer. A new term is one file and a line in `Energy`.

The state `phi` has a row for each mode. A *load* is a linear functional on states, stored like
one: `space.pair(load, change)` is its value. With the lumped mass it is a plain array of values.
"""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import Protocol

from rlm_fem.base.arrays import Floats
from rlm_fem.space.lookout import Watched


@dataclass
class Tally:
    """One rank's figures of a state, to which each term adds its own."""

    value: float = 0.0
    #: The integrals of |F| and of |F''| phi^2, which say how large the energy's parts are.
    size: float = 0.0
    scale: float = 0.0
    #: By how much the value may be off beyond the round-off of those parts.
    doubt: float = 0.0
    #: For two families, the largest sum over a row of that block of the Hessian. Entries off the
    #: Hessian's diagonal count by their size.
    stiffness: dict[tuple[int, int], float] = field(default_factory=dict)
    #: By family, what over the squared wavenumber adds to that. The same on every rank.
    reach: dict[int, float] = field(default_factory=lambda: defaultdict(float))
    #: For each field its integral, and its largest -value and value.
    masses: list[float] = field(default_factory=list)
    extremes: list[float] = field(default_factory=list)


class Term(Protocol):
    """A part of the energy that the schemes treat explicitly. All methods are collective."""

    #: Under which the history lists its share.
    name: str
    #: What in it varies with time.
    timed: list[Watched]

    def value(self, phi: Floats, time: float) -> float:
        """This rank's share."""

    def force(self, phi: Floats, time: float, so_far: Floats | None) -> Floats:
        """The load of its derivative, added to `so_far`, which it may overwrite."""

    def survey(self, phi: Floats, time: float, tally: Tally) -> None:
        """Adds its value, and a bound on its stiffness."""
