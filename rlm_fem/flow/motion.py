"""All that one step hands to the next of the flow. Nothing in it is changed in place."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rlm_fem.base import Floats
from rlm_fem.flow.frozen import Frozen
from rlm_fem.formulas.graph import Formula
from rlm_fem.formulas.symbols import PRESSURE, VELOCITY
from rlm_fem.space.stored import Distributed, Memory


class Instant(NamedTuple):
    """The flow at one time."""

    #: A row for each component of the velocity, then the solve's pressure plus the osmotic one,
    #: and last the pressure that a gauge reads.
    rows: Floats
    #: For each mode, the load of what the flow brings to it.
    supplies: Floats

    @property
    def velocity(self) -> Floats:
        return self.rows[:-2]

    @property
    def observed(self) -> dict[Formula, Floats]:
        """What expressions may hold of it."""
        return {**dict(zip(VELOCITY, self.velocity, strict=False)), PRESSURE: self.rows[-1]}


class Rates(NamedTuple):
    """The fastest of the flow's explicit parts."""

    speed: float
    #: The most radians by which it turns a wave of the mesh in unit time.
    frequency: float
    #: That at which a ripple on an interface swings or decays.
    capillary: float
    #: The least kinematic viscosity.
    damping: float


class Motion(NamedTuple):
    #: From the newest on. There is one more than the state's history has changes.
    past: tuple[Instant, ...]
    frozen: Frozen
    rates: Rates
    #: A running mean of the steps' paces, a running mean of that, and so on.
    paces: tuple[float, ...]
    #: The largest speed so far, and the largest root mean square.
    top_speed: float = 0.0
    top_mean: float = 0.0

    @property
    def now(self) -> Instant:
        return self.past[0]

    def along(self, weights: Sequence[float], part: str = "rows") -> Floats:
        """The present plus a sum of the last changes."""
        factors = np.diff([-1.0, *weights, 0.0]).tolist()
        result = factors[0] * getattr(self.now, part)
        for factor, instant in zip(factors[1:], self.past[1 : len(factors)], strict=True):
            result += factor * getattr(instant, part)
        return result

    def memory(self) -> Memory:
        tops = self.top_speed, self.top_mean
        memory = {"figures": [len(self.past), *self.rates, *tops], "paces": list(self.paces)}
        arrays = {"frozen": Distributed(self.frozen.rows, "nodal")}
        for k, (rows, supplies) in enumerate(self.past):
            arrays[f"rows_{k}"] = Distributed(rows, "nodal")
            arrays[f"supplies_{k}"] = Distributed(supplies, "load")
        return memory | arrays

    @classmethod
    def recalled(cls, memory: Memory, frozen: Frozen) -> "Motion":
        count, *rates, top_speed, top_mean = memory["figures"]
        past = (
            Instant(memory[f"rows_{k}"].values, memory[f"supplies_{k}"].values)
            for k in range(count)
        )
        return cls(tuple(past), frozen, Rates(*rates), tuple(memory["paces"]), top_speed, top_mean)
