"""The energy along one field, when fields with no gradient term follow it through an interface."""

from collections.abc import Sequence

import numpy as np

from rlm_fem.base import Floats
from rlm_fem.formulas.derivatives import Curve, gradient
from rlm_fem.formulas.graph import Formula, evaluate_all
from rlm_fem.physics.interface import barrier_of

_SAMPLES, _MOST_ITERATIONS, _MOST_FOLLOWERS = 401, 60, 16


def relaxed_barrier(
    curve: Curve, followers: Sequence[Formula], window: Sequence[float]
) -> float | None:
    """|min F''| if the followers have the one mu that levels both ends of the window.

    None if there is no such state, as when the energy is not convex in them.
    """
    if len(followers) > _MOST_FOLLOWERS or not window[1] > window[0]:
        return None
    fields, along = [curve.symbol, *followers], np.linspace(window[0], window[1], _SAMPLES)
    slopes = gradient(curve.formula, fields)
    formulas = [curve.formula, *slopes, *(entry for s in slopes for entry in gradient(s, fields))]
    count = len(fields)

    def at(values: Floats) -> Floats:
        given = dict(zip(fields, [along, *values.T], strict=True))
        columns = evaluate_all(formulas, {**curve.others, **given})
        return np.column_stack(np.broadcast_arrays(along, *columns)[1:])

    values = np.tile([float(curve.others[name]) for name in followers], (_SAMPLES, 1))
    mu = (table := at(values))[0, 2 : count + 1]
    for _ in range(_MOST_ITERATIONS):
        hessian = table[:, count + 1 :].reshape(-1, count, count)
        own, mixed = hessian[:, 1:, 1:], hessian[:, 1:, :1]
        if not (np.isfinite(table).all() and (np.linalg.eigvalsh(own) > 0).all()):
            return None
        grand, gap = table[:, 0] - values @ mu, values[-1] - values[0]
        change = np.linalg.solve(own, (mu - table[:, 2 : count + 1])[..., None])[..., 0]
        size = np.abs(values).max() or 1.0
        if np.abs(change).max() < 1e-9 * size:
            tilt = (grand[-1] - grand[0]) * (np.abs(gap).max() > 1e-6 * size)
            if abs(tilt) <= 1e-6 * np.ptp(grand):
                relief = (mixed * np.linalg.solve(own, mixed)).sum(axis=(1, 2))
                return barrier_of(hessian[:, 0, 0] - relief)
            mu = mu + tilt * gap / (gap @ gap)
        table = at(values := values + change)
    return None
