"""XDMF: a mesh with its tags, a mesh in pieces, or the first of a series in time."""

import errno
import os
import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

import h5py
import numpy as np

from rlm_fem.base.arrays import Floats, Integers
from rlm_fem.mesh import contents, rows
from rlm_fem.mesh.contents import Block, Contents

#: Each topology's kind, its number of nodes, and its code in a mixed topology.
_KINDS = {
    "polyvertex": ("vertex", 1, 1),
    "polyline": ("line", 2, 2),
    "triangle": ("triangle", 3, 4),
    "quadrilateral": ("quad", 4, 5),
    "tetrahedron": ("tetra", 4, 6),
    "wedge": ("wedge", 6, 8),
    "hexahedron": ("hexahedron", 8, 9),
    "edge_3": ("line3", 3, 34),
    "quadrilateral_9": ("quad9", 9, 35),
    "triangle_6": ("triangle6", 6, 36),
    "quadrilateral_8": ("quad8", 8, 37),
    "tetrahedron_10": ("tetra10", 10, 38),
    "wedge_15": ("wedge15", 15, 40),
    "wedge_18": ("wedge18", 18, 41),
    "hexahedron_20": ("hexahedron20", 20, 48),
    "hexahedron_27": ("hexahedron27", 27, 50),
}
_LONG_FORMS = {
    "tri": "triangle",
    "quad": "quadrilateral",
    "tet": "tetrahedron",
    "hex": "hexahedron",
}
#: What programs call a set of tags if the user does not.
_NO_NAME = re.compile(r"(mesh_?tags|name_to_read|f|f_\d+|grid|values|tags|.*:.*)?", re.IGNORECASE)


class _TagSet(NamedTuple):
    name: str
    #: For each block, the elements that have each value.
    members: list[tuple[Block, dict[int, Integers]]]


def read(file: Path) -> Contents:
    root = ElementTree.parse(file).getroot()
    grids = list(_grids(root, False))
    if not grids:
        raise contents.unsupported("holds no grid with a topology of its own")
    result, tag_sets, first = Contents(np.empty((0, 3)), []), list[_TagSet](), 0
    for grid, is_a_piece in grids:
        blocks, geometry = _blocks(file, grid.find("Topology")), grid.find("Geometry")
        if not len(result.points) and geometry is None:
            geometry = next(root.iter("Geometry"))
        points = _points(file, geometry) if geometry is not None and len(geometry) else None
        is_new = points is not None and not np.array_equal(points, result.points[first:])
        if is_new and len(result.points) and not is_a_piece:
            result.notes.append(f"holds a further mesh, {grid.get('Name')!r}, which is left out.")
            continue
        if is_new and points is not None:
            first = len(result.points)
            result.is_in_pieces, result.points = first > 0, np.vstack([result.points, points])
        for block, _ in blocks:
            block.nodes = block.nodes + first
            if is_a_piece and grid.get("Name"):
                block.groups[grid.get("Name")] = np.arange(len(block.nodes))
        if not (is_new or is_a_piece) and blocks[0][0].dimension == result.blocks[0].dimension:
            blocks = _found_among(result.blocks[0], *blocks[0])
        else:
            result.blocks += [block for block, _ in blocks]
        tag_sets += _tag_sets(file, grid, blocks, is_new)
        _add_sets(file, grid, blocks, first, result)
    _name(tag_sets, root, result)
    return result


def _grids(parent: Any, is_a_piece: bool) -> Iterator[tuple[Any, bool]]:
    children = [child for child in parent if child.tag in ("Domain", "Grid")]
    is_a_series = parent.get("CollectionType", "").lower() == "temporal"
    is_whole = is_a_series or parent.tag != "Grid"
    for child in children[:1] if is_a_series else children:
        if child.find("Topology") is not None:
            yield child, is_a_piece or not is_whole
        else:
            yield from _grids(child, is_a_piece or not is_whole)


def _blocks(file: Path, topology: Any) -> list[tuple[Block, Integers]]:
    """Each with the places of its elements in the grid."""
    given = topology.get("TopologyType") or topology.get("Type") or ""
    shape, bar, count = given.lower().partition("_")
    name = _LONG_FORMS.get(shape, shape) + bar + count
    if "mesh" in name:
        raise contents.unsupported(f"holds a structured grid, {given}", "Use box().")
    if name not in (*_KINDS, "mixed"):
        raise contents.unsupported_cells(given)
    numbers = _array(file, topology.find("DataItem")).astype(np.int64).ravel()
    offset = int(topology.get("BaseOffset", 0))
    if name != "mixed":
        kind, width, _ = _KINDS[name]
        if int(topology.get("NodesPerElement", width)) != width:
            raise contents.unsupported_cells(
                f"{given} with {topology.get('NodesPerElement')} nodes"
            )
        nodes = numbers.reshape(-1, width) - offset
        return [(Block(kind, nodes), np.arange(len(nodes)))]
    by_code = {code: (kind, width) for kind, width, code in _KINDS.values()}
    listed, starts, codes, place = numbers.tolist(), [], [], 0
    while place < len(listed):
        code = listed[place]
        # Points and lines give their number of nodes first.
        if code not in by_code or (code <= 2 and listed[place + 1] != code):
            raise contents.unsupported_cells(f"{code} in a mixed topology")
        codes.append(code)
        starts.append(place + 1 + (code <= 2))
        place = starts[-1] + by_code[code][1]
    blocks = []
    for code, own in contents.by_value(codes).items():
        kind, width = by_code[code]
        nodes = numbers[np.take(starts, own)[:, None] + np.arange(width)] - offset
        blocks.append((Block(kind, nodes), own))
    return blocks


def _found_among(cells: Block, tagged: Block, places: Integers) -> list[tuple[Block, Integers]]:
    """Tags on cells come with the corners of those cells again. A cell without one gets -1."""
    labels = rows.labels(np.vstack([cells.corners, tagged.corners]))
    place_of = np.full(len(labels), -1)
    place_of[labels[len(cells.nodes) :]] = places
    return [(cells, place_of[labels[: len(cells.nodes)]])]


def _points(file: Path, geometry: Any) -> Floats:
    layout = (geometry.get("GeometryType") or geometry.get("Type") or "XYZ").upper()
    arrays = [_array(file, item).ravel() for item in geometry.findall("DataItem")]
    if layout in ("X_Y_Z", "X_Y"):
        points = np.column_stack(arrays)
    elif layout in ("XYZ", "XY", "X"):
        points = arrays[0].reshape(-1, len(layout))
    else:
        raise contents.unsupported(f"has a geometry of type {layout}")
    return np.pad(points.astype(np.float64), ((0, 0), (0, 3 - points.shape[1])))


def _tag_sets(
    file: Path, grid: Any, blocks: list[tuple[Block, Integers]], is_a_mesh: bool
) -> Iterator[_TagSet]:
    """Beside a mesh, whole numbers are tags and other numbers are results."""
    for attribute in grid.findall("Attribute"):
        name = attribute.get("Name", "")
        if attribute.get("Center", "").lower() != "cell" or name == "gmsh:geometrical":
            continue
        values = np.squeeze(_array(file, attribute.find("DataItem")))
        if values.ndim > 1 or (values.dtype.kind == "f" and is_a_mesh) or (values % 1).any():
            continue
        members: list[tuple[Block, dict[int, Integers]]] = []
        for block, places in blocks:
            (tagged,) = np.nonzero(places >= 0)
            found = contents.by_value(values.ravel()[places[tagged]])
            members.append((block, {value: tagged[own] for value, own in found.items()}))
        if sum(len(found) for _, found in members) <= contents.MOST_TAGS:
            yield _TagSet(name, members)


def _add_sets(
    file: Path, grid: Any, blocks: list[tuple[Block, Integers]], first: int, result: Contents
) -> None:
    for entry in grid.findall("Set"):
        name, kind = (
            entry.get("Name", ""),
            (entry.get("SetType") or entry.get("Type") or "").lower(),
        )
        members = _array(file, entry.find("DataItem")).astype(np.int64).ravel()
        if kind == "node":
            contents.add_to(result.node_groups, name, first + members)
        elif kind == "cell":
            for block, places in blocks:
                contents.add_to(block.groups, name, np.flatnonzero(np.isin(places, members)))
        else:
            result.notes.append(f"has the {kind} set {name!r}, which is not read. Use a node set.")


def _name(tag_sets: list[_TagSet], root: Any, result: Contents) -> None:
    """A set with one value gives its name. Other values are their own names, if they are unique."""
    # meshio keeps Gmsh's names in this form.
    text = "".join(entry.text or "" for entry in root.iter("Information"))
    entries = re.findall(r'<map key="(.*?)" dim="(\d)">(\d+)<', text)
    names = {(int(dimension), int(value)): name for name, dimension, value in entries}
    uses = {(s.name, b.dimension, v) for s in tag_sets for b, found in s.members for v in found}
    sets_with, values_in = Counter(u[1:] for u in uses), Counter(u[0] for u in uses)
    top = max(block.dimension for block in result.blocks)
    for set_name, members in tag_sets:
        for block, found in members:
            for value, own in found.items():
                is_unique = sets_with[block.dimension, value] == 1
                name = str(value) if is_unique else f"{set_name}_{value}"
                if values_in[set_name] == 1 and not _NO_NAME.fullmatch(set_name):
                    name = set_name
                contents.add_to(
                    block.groups, name := names.get((block.dimension, value), name), own
                )
                if is_unique and block.dimension == top - 1:
                    result.aliases[str(value)] = name


def _array(file: Path, item: Any) -> Any:
    if item is None or item.get("Reference") or item.get("ItemType", "Uniform") != "Uniform":
        raise contents.unsupported("gives an array by a reference, a slab or a function")
    shape = [int(extent) for extent in item.get("Dimensions", "-1").split()]
    number = item.get("DataType") or item.get("NumberType")
    kind = {"Int": "i", "UInt": "u", "Char": "i", "UChar": "u"}.get(number, "f")
    if (storage := item.get("Format", "XML")) == "XML":
        values = np.array(item.text.split(), dtype=np.float64).reshape(shape)
        return values if kind == "f" else values.astype(np.int64)
    name, _, dataset = item.text.strip().rpartition(":")
    path = file.parent / (item.text.strip() if storage == "Binary" else name)
    if not path.exists():
        raise FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT), str(path))
    if storage == "Binary":
        order = {"Big": ">", "Little": "<"}.get(item.get("Endian"), "=")
        size = "1" if "Char" in str(number) else item.get("Precision", "4")
        seek = int(item.get("Seek", 0))
        return np.fromfile(path, order + kind + size, np.prod(shape), offset=seek).reshape(shape)
    with h5py.File(path, "r") as data:
        return data[dataset][...].reshape(shape)
