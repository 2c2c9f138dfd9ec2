"""Lays cells, tables and pointwise loops out for cells.c. Nothing here is collective."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from rlm_fem.base import Floats, Integers
from rlm_fem.kernels import compiler
from rlm_fem.kernels.compiler import pointer
from rlm_fem.kernels.pointwise import Pointwise
from rlm_fem.kernels.vectors import aligned


class Use(NamedTuple):
    """How the values at a cell's points come from an array, or go to one."""

    array: int
    #: A row for each point and a column for each place. Without it the array is at the points.
    table: Floats | None = None
    #: Laid out as `CellBlocks.nodes`, which is the default and the only choice for reading.
    places: Integers | None = None


class CellBlocks:
    """`measures` has each cell's volume and then its other figures, at one point or at each."""

    def __init__(self, nodes: Integers, measures: Floats, weights: Floats, lanes: int) -> None:
        """A block has so many `lanes`, which is a multiple of 8."""
        count, self.width = nodes.shape
        self.lanes = lanes
        # The last block is filled up with copies that have no volume.
        cells = np.arange(math.ceil(count / self.lanes) * self.lanes).clip(max=count - 1)
        # In the order of the nodes, which are then read from the cache.
        cells = np.argsort(nodes.min(axis=1), kind="stable")[cells]
        measures = measures[cells]
        measures[count:, 0] = 0
        self.count, self.measures, self.points = count, measures.shape[1], len(weights)
        #: By block, then by a cell's node, and then by lane.
        self.nodes: Integers = self._in_lanes(nodes[cells].astype(np.int32, copy=False))
        self.arrays = cells.astype(np.int32), self._in_lanes(measures)
        self.weights = np.ascontiguousarray(weights)
        sizes = self.lanes, self.width, self.points, measures.shape[2]
        header = "enum {{ LANES = {}, NODES = {}, POINTS = {}, SHAPES = {} }};\n".format(*sizes)
        self.apply = compiler.load_in(np.float64, "cells.c", header).apply

    def _in_lanes(self, rows: Any) -> Any:
        blocks = rows.reshape(-1, self.lanes, *rows.shape[1:])
        return np.ascontiguousarray(np.moveaxis(blocks, 1, -1))


class CellLoop:
    """The loops' job "form" has an input for each of `reads`, and a store for each of `writes`.

    The uses of one array follow one another.
    """

    def __init__(
        self, cells: CellBlocks, loops: Pointwise, reads: Sequence[Use], writes: Sequence[Use]
    ) -> None:
        self._apply, self._keep_alive, self._nodes = cells.apply, [cells, loops], cells.nodes
        most = max(
            [cells.width, *(use.places.shape[1] for use in writes if use.places is not None)]
        )
        rows = most + (len(reads) + cells.measures + len(writes)) * cells.points
        arrays = [*cells.arrays, cells.weights, self._tables(reads, (0, 1))]
        arrays += [self._tables(writes, (1, 0)), aligned(rows * cells.lanes)]
        self._keep_alive += arrays
        sizes = [cells.count, cells.measures, len(reads), len(writes), most]
        entry = loops.entry("form")
        slots = [*sizes, *(array.ctypes.data for array in arrays), *entry]
        self._form = pointer(np.array(slots, dtype=np.uintp))
        self._totals = np.where(np.arange(entry[2]) < entry[1], 0.0, -np.inf)

    def __call__(self, inputs: Iterable[Floats], outputs: Iterable[Floats]) -> list[float]:
        """Adds to `outputs`, but overwrites those at the points. Returns integrals and maxima."""
        totals = self._totals.copy()
        self._apply(self._form, [*map(pointer, inputs)], [*map(pointer, outputs)], pointer(totals))
        return totals.tolist()

    def _tables(self, uses: Sequence[Use], axes: tuple[int, int]) -> Any:
        slots = np.zeros((len(uses), 6), dtype=np.uintp)
        for own, (array, table, places) in zip(slots, uses, strict=True):
            own[0] = array
            if table is not None:
                places = self._nodes if places is None else places
                columns, entries = _sparse(table.transpose(axes))
                self._keep_alive += places, columns, entries
                own[1:] = compiler.struct(places.shape[1], places, len(columns.T), columns, entries)
        return slots


def _sparse(table: Floats) -> tuple[Any, Floats]:
    """The columns and the entries, with as many in each row."""
    width = np.count_nonzero(table, axis=1).max()
    columns = np.sort(np.argsort(table == 0, axis=1, kind="stable")[:, :width], axis=1)
    return columns.astype(np.int32, order="C"), np.take_along_axis(table, columns, 1).copy()
