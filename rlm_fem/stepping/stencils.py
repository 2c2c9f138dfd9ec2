"""BDF1, Crank-Nicolson and BDF2 as coefficients of one formula.

With d the change of phi in this step and p the change in the last,

    d = drift p - (dt / lead) G mu,
    mu = L (phi + implicit d) + q f(phi + ahead p) + S (implicit d - ahead p).
"""

from collections.abc import Callable
from typing import NamedTuple


class Stencil(NamedTuple):
    implicit: float
    ahead: float
    lead: float = 1.0
    drift: float = 0.0


class Method(NamedTuple):
    order: int
    #: The stencil, for the ratio of this step to the last. The first step has the ratio 0.
    stencil: Callable[[float], Stencil]
    #: Every step is linearly stable if S is this multiple of max F''.
    stabiliser: float
    #: The stabiliser adds share S |d|^2 to the scheme's energy.
    share: float
    #: With S = 0 a mode is stable while dt G (F'' - damping L) < limit.
    damping: float
    limit: float


def _bdf2(ratio: float) -> Stencil:
    return Stencil(1.0, ratio, (1 + 2 * ratio) / (1 + ratio), ratio**2 / (1 + 2 * ratio))


METHODS = {
    "bdf1": Method(1, lambda _: Stencil(1.0, 0.0), stabiliser=1 / 2, share=0, damping=1, limit=2),
    "cn": Method(
        2, lambda ratio: Stencil(1 / 2, ratio / 2), stabiliser=1, share=1 / 4, damping=0, limit=1
    ),
    "bdf2": Method(2, _bdf2, stabiliser=3 / 4, share=1 / 2, damping=1 / 3, limit=4 / 3),
}
