"""Facts about reference cells, in DOLFINx's order of vertices and nodes."""

import functools
from typing import Any

import basix
import numpy as np

from rlm_fem.base import Floats, Integers

TENSOR_CELLS = ("interval", "quadrilateral", "hexahedron")

_PARTS_OF_QUADRATIC_SIMPLEX = {
    "triangle": [[0, 5, 4], [5, 1, 3], [4, 3, 2], [3, 4, 5]],
    "tetrahedron": [
        *([0, 9, 8, 7], [9, 1, 6, 5], [8, 6, 2, 4], [7, 5, 4, 3]),
        *([9, 4, 8, 7], [9, 4, 7, 5], [9, 4, 5, 6], [9, 4, 6, 8]),
    ],
}


def vertices(cell_type: str) -> Floats:
    return np.array(basix.geometry(getattr(basix.CellType, cell_type)))


def entities(cell_type: str) -> list[list[list[int]]]:
    """For each dimension, the vertices of each vertex, edge, face and so on."""
    return basix.topology(getattr(basix.CellType, cell_type))


def facets(cell_type: str) -> list[list[int]]:
    return entities(cell_type)[-2]


def degree_of(cell_type: str, cells: Integers) -> int:
    """The degree of cells from a file, which have a column for each node."""
    return 1 if cells.shape[1] == len(vertices(cell_type)) else 2


@functools.cache
def element(cell_type: str, degree: int) -> Any:
    """DOLFINx's Lagrange element, whose nodes are Gauss-Lobatto points on tensor cells."""
    return basix.create_element(
        basix.ElementFamily.P,
        getattr(basix.CellType, cell_type),
        degree,
        basix.LagrangeVariant.gll_warped,
    )


def gauss_rule(cell_type: str, exact_to: int) -> tuple[Floats, Floats]:
    """Points and weights. A rule with a negative weight would spoil the energy law."""
    points, weights = basix.make_quadrature(getattr(basix.CellType, cell_type), exact_to)
    return (points, weights) if weights.min() > 0 else gauss_rule(cell_type, exact_to + 1)


def basis_at(cell_type: str, degree: int, points: Floats) -> Floats:
    """A row for each point, a column for each basis function."""
    return element(cell_type, degree).tabulate(0, np.ascontiguousarray(points))[0, :, :, 0]


def nodal_rule(cell_type: str, degree: int) -> tuple[Floats, Floats]:
    points, weights = gauss_rule(cell_type, 2 * degree)
    return np.array(element(cell_type, degree).points), weights @ basis_at(
        cell_type, degree, points
    )


def top_modes(cell_type: str, degree: int, axis: int) -> Floats:
    """From a cell's values to what one degree less would miss of them, along an axis if it can."""
    nodes = np.array(element(cell_type, degree).points)
    if degree == 1:
        return np.eye(len(nodes))
    kind, along = ("interval", [axis]) if cell_type in TENSOR_CELLS else (cell_type, slice(None))
    fewer = np.array(element(kind, degree - 1).points)
    kept = np.zeros((len(nodes), len(nodes)))
    for place, weights in zip(fewer, basis_at(kind, degree - 1, nodes[:, along]).T, strict=True):
        moved = nodes.copy()
        moved[:, along] = place
        kept += weights[:, None] * basis_at(cell_type, degree, moved)
    return np.eye(len(nodes)) - kept


def linear_parts(cell_type: str, degree: int) -> Integers:
    """Cells of degree 1 that join all the nodes of one cell."""
    if degree == 1:
        return np.arange(len(vertices(cell_type)))[None]
    if cell_type not in TENSOR_CELLS:
        return np.array(_PARTS_OF_QUADRATIC_SIMPLEX[cell_type])
    nodes = np.round(element(cell_type, degree).points, 9)
    lattice = np.lexsort(nodes.T).reshape((degree + 1,) * nodes.shape[1]).T
    corners = vertices(cell_type).astype(int)
    return np.column_stack(
        [lattice[tuple(slice(at, at + degree) for at in corner)].ravel() for corner in corners]
    )
