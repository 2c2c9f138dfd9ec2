"""Functions of one or two variables that are given by their values."""

import os
from functools import cached_property
from typing import Any

import numpy as np

from rlm_fem.base import Floats, InputError, checks, spreadsheets
from rlm_fem.formulas.defined import Defined, Within
from rlm_fem.formulas.graph import Formula
from rlm_fem.formulas.splines import Spline

_LEAST_POINTS = 3


def table(
    points: Any = None, values: Any = None, *, path: str | os.PathLike[str] | None = None
) -> "Table":
    """For `define`, under a head such as "G(c)" or "G(c, T)": a cubic spline through given values.

    - `points`, `values`: a list of each. With two variables, a pair of axes and a matrix, or a
      list of pairs that fill a grid and a list of values.
    - `path`: a CSV file with a column for each variable, and last one for the values. It may
      also stand in place of `points`.
    """
    if isinstance(points, str | os.PathLike) and path is None:
        path, points = points, None
    if [points is None, values is None] != [path is not None] * 2:
        raise InputError("table takes points and values, or else the path of a CSV file.")
    if path is None:
        return Table(*_on_a_grid(_rows_of(points, values), "The table"))
    rows = spreadsheets.numbers_in(path := checks.path("path", path))
    if rows.shape[1] not in (2, 3):
        raise InputError(
            f"{path} has {rows.shape[1]} column(s) of numbers. Give one for each of one or two "
            "variables, and last one for the values."
        )
    return Table(*_on_a_grid(rows, str(path)))


class Table(Defined):
    """What `table` gives. It holds the numbers, so a restart needs no file."""

    def __init__(self, grid: Any, values: Any) -> None:
        self._grid, self._values = list(map(np.array, grid)), np.array(values)
        self.argument_count = len(grid)

    def __repr__(self) -> str:
        return f"table({' x '.join(map(str, self._values.shape))} values)"

    def formula(self, name: str, *inputs: Formula) -> Formula:
        remedy = "Beyond them it goes on as a parabola. Extend the table."
        marks = (
            Within(axis[0], axis[-1], f"Argument {number} of the table {name!r}", remedy, False)
            for number, axis in enumerate(self._grid, 1)
        )
        return self._spline(*(mark.of(own) for mark, own in zip(marks, inputs, strict=True)))

    @cached_property
    def _spline(self) -> Spline:
        return Spline(self._grid, self._values)


def _rows_of(points: Any, values: Any) -> Floats:
    try:
        values = np.array(checks.unmasked("The table", values), dtype=np.float64)
        if values.ndim == 2:
            axes = np.meshgrid(*points, indexing="ij")
            return np.stack([*axes, values], axis=-1).reshape(-1, 3)
        points = np.array(checks.unmasked("The table", points), dtype=np.float64)
        if (rows := np.column_stack([points, values])).shape[1] <= 3 and values.ndim == 1:
            return rows
    except InputError:
        raise
    except (TypeError, ValueError):
        pass
    raise InputError(
        "The table's points do not fit its values. Give as many numbers for each, or two axes of "
        "m and n numbers with an m x n matrix."
    )


def _on_a_grid(rows: Floats, label: str) -> tuple[list[Any], Any]:
    if not np.isfinite(rows).all():
        raise InputError(f"{label} holds NaN or infinity. Leave those points out.")
    grid, places = zip(*(np.unique(own, return_inverse=True) for own in rows.T[:-1]), strict=True)
    if min(map(len, grid)) < _LEAST_POINTS:
        raise InputError(f"{label} needs at least {_LEAST_POINTS} values of each variable.")
    if np.prod(list(map(len, grid))) > 2 * len(rows):
        raise InputError(f"The points of {label} lie on no grid. Give each pair of their values.")
    values = np.full(list(map(len, grid)), np.nan)
    values[places] = rows[:, -1]
    if (clash := values[places] != rows[:, -1]).any():
        at = ", ".join(f"{part:g}" for part in rows[clash.argmax(), :-1])
        raise InputError(f"{label} has two values at {at}. Keep one.")
    if len(gaps := np.argwhere(np.isnan(values))):
        at = ", ".join(f"{axis[place]:g}" for axis, place in zip(grid, gaps[0], strict=True))
        raise InputError(f"{label} has no value at {at}. Its points must fill a grid.")
    return [axis.tolist() for axis in grid], values.tolist()
