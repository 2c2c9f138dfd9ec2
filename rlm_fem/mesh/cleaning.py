"""Makes a sound mesh of one cell type from what a file holds."""

import itertools

import numpy as np

from rlm_fem.base.arrays import Floats, Integers, Mask
from rlm_fem.base.errors import InputError
from rlm_fem.mesh import reference, rows
from rlm_fem.mesh.contents import Block, Contents
from rlm_fem.mesh.domain import MeshArrays

_CELLS_A_BATCH = 5000
_SQUARE = "00 20 22 02"
_CUBE = "000 200 220 020 002 202 222 022"
_CUBE_EDGES = "100 210 120 010 102 212 122 012 001 201 221 021"
# Each node of meshio's cells, as its reference coordinates in halves.
_LAYOUTS = {
    "line": ("interval", "0 2"),
    "line3": ("interval", "0 2 1"),
    "triangle": ("triangle", "00 20 02"),
    "triangle6": ("triangle", "00 20 02 10 11 01"),
    "quad": ("quadrilateral", _SQUARE),
    "quad8": ("quadrilateral", f"{_SQUARE} 10 21 12 01"),
    "quad9": ("quadrilateral", f"{_SQUARE} 10 21 12 01 11"),
    "tetra": ("tetrahedron", "000 200 020 002"),
    "tetra10": ("tetrahedron", "000 200 020 002 100 110 010 001 101 011"),
    "hexahedron": ("hexahedron", _CUBE),
    "hexahedron20": ("hexahedron", f"{_CUBE} {_CUBE_EDGES}"),
    "hexahedron27": ("hexahedron", f"{_CUBE} {_CUBE_EDGES} 011 211 101 121 110 112 111"),
    "wedge": ("prism", "000 200 020 002 202 022"),
}
# The two triangles on either diagonal of a quadrilateral, in DOLFINx's order of nine nodes.
_HALVES = np.array(
    [[[0, 1, 3, 6, 8, 4], [0, 3, 2, 7, 5, 8]], [[0, 1, 2, 8, 5, 4], [1, 3, 2, 7, 8, 6]]]
)


def clean(contents: Contents) -> tuple[MeshArrays, list[str]]:
    """The mesh, and what the user should be told about it."""
    blocks = [block for block in contents.blocks if len(block.nodes)]
    dimension = max((block.dimension for block in blocks), default=0)
    if dimension == 0:
        raise InputError("it holds no cells. Generate the mesh before saving it.")
    points = np.asarray(contents.points, dtype=np.float64).reshape(len(contents.points), -1)
    cells_by_type: dict[str, list[Integers]] = {}
    for kind in dict.fromkeys(block.kind for block in blocks if block.dimension == dimension):
        nodes = np.vstack([block.nodes for block in blocks if block.kind == kind])
        cell_type, cells, points = _in_dolfinx_order(Block(kind, dimension, nodes), points)
        cells_by_type.setdefault(cell_type, []).append(cells)
    cell_type, degree, cells, notes = _of_one_type(cells_by_type, points)
    corners = len(reference.vertices(cell_type))
    cells = _without_repeats(cells, corners)
    bits = _boundaries(cell_type, cells, [b for b in blocks if b.dimension == dimension - 1], notes)

    is_used = np.bincount(cells.ravel(), minlength=len(points)) > 0
    cells, points = (np.cumsum(is_used) - 1)[cells], points[is_used]
    if not np.isfinite(points).all():
        raise InputError("a node has a coordinate that is not finite. Mesh it again.")
    flat = 1e-12 * np.ptp(points, axis=0).max()
    while points.shape[1] > dimension and np.abs(points[:, -1]).max() <= flat:
        points = points[:, :-1]
    if 1 < points.shape[1] < 3 and dimension < points.shape[1]:
        points = np.pad(points, ((0, 0), (0, 1)))
    _reject_degenerate(cell_type, points, cells[:, :corners])
    if dimension == 1 and any(np.ptp(contents.points, axis=0)[1:] > flat):
        notes.append(
            "holds only line elements, so the domain is a curve. If it should be an area, put the "
            "surface in a physical group too: Gmsh saves only what is in one."
        )
    return MeshArrays(cell_type, degree, points, cells, bits), notes


def _in_dolfinx_order(block: Block, points: Floats) -> tuple[str, Integers, Floats]:
    """Also completes serendipity cells, which adds points."""
    if block.kind not in _LAYOUTS:
        raise InputError(
            f"it has cells of type {block.kind}. Mesh it with one of: {', '.join(_LAYOUTS)}."
        )
    if block.nodes.min() < 0 or block.nodes.max() >= len(points):
        raise InputError("a cell refers to a node that the file lacks. Export it again.")
    cell_type, layout = _LAYOUTS[block.kind]
    given = layout.split()
    degree = 1 if len(given) == len(reference.vertices(cell_type)) else 2
    wanted = [
        "".join(str(round(2 * part)) for part in node)
        for node in reference.element(cell_type, degree).points
    ]
    nodes = block.nodes.astype(np.int64)
    if missing := [place for place in wanted if place not in given]:
        weights = _serendipity_basis(missing) @ np.linalg.inv(_serendipity_basis(given))
        added = (weights @ points[nodes]).reshape(-1, points.shape[1])
        # Two cells must share the node in the middle of their common face.
        corners = given[: len(reference.vertices(cell_type))]
        around = [
            [all(a in ("1", b) for a, b in zip(p, c, strict=True)) for c in corners]
            for p in missing
        ]
        labels = rows.labels(
            np.where(around, nodes[:, None, : len(corners)], -1).reshape(len(added), -1)
        )
        nodes = np.hstack([nodes, len(points) + labels.reshape(len(nodes), -1)])
        points = np.vstack([points, added[np.unique(labels, return_index=True)[1]]])
    return cell_type, nodes[:, [(given + missing).index(place) for place in wanted]], points


def _serendipity_basis(places: list[str]) -> Floats:
    x = np.array([list(map(float, place)) for place in places])
    powers = [p for p in itertools.product(range(3), repeat=x.shape[1]) if p.count(2) <= 1]
    return np.prod(x[:, None] ** np.array(powers), axis=2)


def _of_one_type(
    cells_by_type: dict[str, list[Integers]], points: Floats
) -> tuple[str, int, Integers, list[str]]:
    notes = []
    if set(cells_by_type) == {"triangle", "quadrilateral"}:
        quadrilaterals = cells_by_type.pop("quadrilateral")
        cells_by_type["triangle"] += [_split(cells, points) for cells in quadrilaterals]
        notes.append("mixes triangles and quadrilaterals, so each quadrilateral was split in two.")
    if len(cells_by_type) > 1:
        raise InputError(
            f"it has mixed 3D cell types ({', '.join(sorted(cells_by_type))}). "
            "Mesh it with tetrahedra alone or hexahedra alone."
        )
    ((cell_type, parts),) = cells_by_type.items()
    if len({part.shape[1] for part in parts}) > 1:
        raise InputError("it mixes cells of first and second order. Mesh it with one order.")
    degree = 1 if parts[0].shape[1] == len(reference.vertices(cell_type)) else 2
    return cell_type, degree, np.vstack(parts), notes


def _split(quadrilaterals: Integers, points: Floats) -> Integers:
    """Cuts along the diagonal whose smaller half is larger, which also suits concave cells."""
    corners = np.pad(points, ((0, 0), (0, 3 - points.shape[1])))[
        quadrilaterals[:, _HALVES[..., :3]]
    ]
    sides = corners[..., 1:, :] - corners[..., :1, :]
    areas = np.cross(sides[..., 0, :], sides[..., 1, :])
    choice = (areas[:, :, 0] * areas[:, :, 1]).sum(axis=-1)
    diagonal = (choice[:, 1] > choice[:, 0] * (1 + 1e-6)).astype(int)
    width = 3 if quadrilaterals.shape[1] == 4 else 6
    halves = _HALVES[diagonal, :, :width].reshape(len(quadrilaterals), -1)
    return np.take_along_axis(quadrilaterals, halves, axis=1).reshape(-1, width)


def _without_repeats(cells: Integers, corners: int) -> Integers:
    (suspects,) = np.nonzero(rows.may_occur(2, rows.fingerprints(cells[:, :corners])))
    firsts = np.unique(rows.labels(cells[suspects, :corners]), return_index=True)[1]
    return np.delete(cells, np.delete(suspects, firsts), axis=0)


def _boundaries(
    cell_type: str, cells: Integers, blocks: list[Block], notes: list[str]
) -> dict[str, Integers]:
    facets = reference.facets(cell_type)
    width = max(map(len, facets))

    def padded(nodes: Integers) -> Integers:
        return np.pad(nodes, ((0, 0), (0, width - nodes.shape[1])), constant_values=-1)

    members = [
        (name, block.nodes[chosen, : min(_corner_count(block), width)].astype(np.int64))
        for block in blocks
        for name, chosen in block.groups.items()
        if len(chosen)
    ]
    # Only a facet that may be in a group, or in too many cells, needs an exact look.
    prints = np.concatenate([rows.fingerprints(cells[:, facet]) for facet in facets])
    named = [rows.fingerprints(nodes) for _, nodes in members]
    suspects = rows.may_occur(3, prints) | rows.among(prints, np.concatenate([prints[:0], *named]))
    (near,) = np.nonzero(suspects.reshape(len(facets), -1).any(axis=0))
    tables = [cells[near][:, facet] for facet in facets] + [nodes for _, nodes in members]
    labels = rows.labels(np.vstack(list(map(padded, tables))))
    groups = np.split(labels, np.cumsum(list(map(len, tables))))
    of_cells = np.column_stack(groups[: len(facets)])
    if np.bincount(of_cells.ravel()).max(initial=0) > 2:
        raise InputError("more than two cells share a facet. Remove the overlap or the branch.")
    bits: dict[str, Integers] = {}
    for (name, _), group in zip(members, groups[len(facets) :], strict=False):
        found = (np.isin(of_cells, group) @ (1 << np.arange(len(facets)))).astype(np.uint8)
        bits.setdefault(name, np.zeros(len(cells), dtype=np.uint8))[near] |= found
    for name in [name for name, found in bits.items() if not found.any()]:
        notes.append(f"the group {name!r} lies on no cell, so it is no boundary.")
        del bits[name]
    return bits


def _corner_count(block: Block) -> int:
    return 4 if block.kind.startswith("quad") else block.dimension + 1


def _reject_degenerate(cell_type: str, points: Floats, cells: Integers) -> None:
    places = reference.vertices(cell_type)
    if len(places) == places.shape[1] + 1:
        places = places[:1]
    slopes = reference.element(cell_type, 1).tabulate(1, places)[1:, :, :, 0]
    axes = np.pad(points.T, ((0, 3 - points.shape[1]), (0, 0)))
    batches = np.array_split(cells, 1 + len(cells) // _CELLS_A_BATCH)
    bad = np.concatenate([_is_degenerate(slopes, axes[:, batch.T]) for batch in batches])
    if bad.any():
        where = points[cells[np.argmax(bad)]].mean(axis=0).tolist()
        raise InputError(
            f"{bad.sum()} of its cells are degenerate (flat or folded), the first near {where}. "
            "Repair the geometry and mesh it again."
        )


def _is_degenerate(slopes: Floats, corners: Floats) -> Mask:
    """Looks at the Jacobian in each corner of each cell. `corners` is by axis, corner and cell."""
    sides = slopes[:, None] @ (corners - corners[:, :1])
    extent = sides[0] if len(sides) == 1 else np.cross(sides[0], sides[1], axis=0)
    if len(sides) == 3:
        extent = (extent * sides[2]).sum(axis=0, keepdims=True)
    # Against the first corner, the product is negative in a cell that folds over.
    volumes = (extent * extent[:, :1]).sum(axis=0)
    lengths = np.sqrt((sides**2).sum(axis=1)).prod(axis=0)
    return (volumes <= 1e-15 * lengths * lengths[:1]).any(axis=0)
