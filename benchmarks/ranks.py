"""What a rank holds and sends as the ranks and the mesh grow together."""

from collections.abc import Iterator
from typing import Any

import meshes
from contests import Row, time_of
from measure import launch

_RANKS, _NODES_A_RANK, _UNTIL = (2, 4, 8), 40_000, 100
#: By its name in the table: the count's key, and its unit there.
_COLUMNS = {
    "MB on rank 0": ("first", 1e6),
    "MB on another rank": ("bytes", 1e6),
    "nodes in a halo": ("halo", 1),
    "neighbours": ("neighbours", 1),
    "halo exchanges a step": ("exchanges", 1),
    "reductions a step": ("reductions", 1),
    "numbers reduced a step": ("reduced", 1),
}


def by_rank() -> Iterator[Row]:
    for name, mesh in (
        ("a square", lambda ranks: _box(ranks, 2)),
        ("a cube", lambda ranks: _box(ranks, 3)),
        ("Gmsh triangles", lambda ranks: meshes.path_of(f"triangles for {ranks} ranks")),
    ):
        runs = [launch("ours_ranks.py", "counts", mesh(n), _UNTIL, ranks=n) for n in _RANKS]
        for words, (key, unit) in _COLUMNS.items():
            figures = ", ".join(f"{float(f'{run[key] / unit:.2g}'):g}" for run in runs)
            yield Row(f"{name}, {words}", figures, "", "", "", True)


def reading_a_file() -> Iterator[Row]:
    for name in ("triangles", "tetrahedra"):
        run = launch("ours_ranks.py", "reading", meshes.path_of(f"many {name}"), ranks=2)
        cost = f"{time_of(run)}, {run['bytes'] / run['nodes'] / 1e3:.1f} kB a node on rank 0"
        yield Row(f"reading {run['nodes']:,} nodes of {name}, 2 ranks", cost, "", "", "", True)


def _box(ranks: int, axes: int) -> dict[str, Any]:
    cells = round((ranks * _NODES_A_RANK) ** (1 / axes)) - 1
    return {"size": [cells] * axes, "cells": cells}
