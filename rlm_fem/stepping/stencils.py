"""A method as rows of coefficients over the last changes of phi, however many it takes.

With d the change in this step, and p the earlier ones from the newest on,

    d = drift . p - (dt / lead) G mu,
    mu = L (phi + implicit d) + q f(phi + ahead . p) + S (implicit d - ahead . p).

`sizes` are the lengths of those earlier steps, in units of this one.
"""

import functools
import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

Row = tuple[float, ...]


class Stencil(NamedTuple):
    implicit: float
    ahead: Row
    lead: float
    drift: Row


class Method(NamedTuple):
    """A backward difference formula if `implicit` is 1, and otherwise a one-step method."""

    order: int
    implicit: float
    #: Every step is linearly stable if S is this multiple of max F''.
    stabiliser: float
    #: The stabiliser adds this multiple of S |d|^2 to the scheme's energy.
    stored: float
    #: With S = 0 a mode is stable while dt G (F'' - damping L) < limit.
    damping: float
    limit: float
    #: With a stabiliser it is stable while dt G S stays below this.
    most_inertia: float = math.inf
    #: So many changes are kept after the step, for the next one's stencil and its error.
    depth: int = 2

    @functools.lru_cache(maxsize=256)  # noqa: B019 (methods are constants)
    def stencil(self, sizes: Row) -> Stencil:
        """Where the history is too short for the method's order, it has a lower one."""
        sizes = sizes[: self.order - 1]
        # The slope at the step's end of the polynomial through the new state and the last ones.
        past = sizes if self.implicit == 1 else ()
        lead, *rest = _newton((1.0, *past), [1.0, *np.cumsum([1.0, *past])[:-1]])
        ahead = extrapolation(sizes, self.implicit)
        return Stencil(self.implicit, ahead, lead, tuple(-weight / lead for weight in rest))


METHODS = {
    "bdf1": Method(1, 1.0, stabiliser=1 / 2, stored=0, damping=1, limit=2),
    "cn": Method(2, 1 / 2, stabiliser=1, stored=1 / 4, damping=0, limit=1),
    "bdf2": Method(2, 1.0, stabiliser=3 / 4, stored=1 / 2, damping=1 / 3, limit=4 / 3),
    "bdf3": Method(
        3, 1.0, 3 / 4, stored=0, damping=1 / 7, limit=20 / 21, most_inertia=4.5, depth=3
    ),
}
#: Adaptive steps go on from it to the third order, where that is stable and gains.
METHODS["auto"] = METHODS["bdf2"]


@functools.lru_cache(maxsize=256)
def extrapolation(sizes: Row, fraction: float = 1.0) -> Row:
    """The weights that continue the polynomial through the last states by part of the step."""
    return _newton(sizes, fraction + np.cumsum([0.0, *sizes])[:-1])


def _newton(sizes: Row, factors: Iterable[float]) -> Row:
    """The weights on the changes of a sum of divided differences times products of the factors."""
    ages, weights = np.cumsum([0.0, *sizes]), np.zeros(len(sizes))
    differences = np.diag(1 / np.array(sizes))
    for order, product in enumerate(np.cumprod(list(factors)), 1):
        weights += product * differences[0]
        differences = (
            -np.diff(differences, axis=0) / (ages[order + 1 :] - ages[: -order - 1])[:, None]
        )
    return tuple(weights.tolist())
