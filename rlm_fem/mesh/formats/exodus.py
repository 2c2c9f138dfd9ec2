"""Exodus II, with its blocks, side sets and node sets. SciPy reads netCDF 3, and h5py netCDF 4.

The orders of nodes and sides are those of the Exodus manual (Sandia report SAND92-2137).
"""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from rlm_fem.mesh import contents
from rlm_fem.mesh.contents import Block, Contents

_HEXAHEDRON = [*range(12), *range(16, 20), *range(12, 16), 23, 24, 25, 26, 21, 22, 20]
_WEDGE = [*range(9), 12, 13, 14, 9, 10, 11, 15, 16, 17]
_SHAPES = {
    "vertex": "SPHERE|CIRCLE|POINT|NODE",
    "line": "BAR|BEAM|TRUSS|EDGE|ROD|LINE|SHELL[23]$",
    "triangle": "TRI",
    "quad": "QUAD|SHELL",
    "tetra": "TET",
    "hexahedron": "HEX",
    "wedge": "WEDGE",
}
#: By the number of nodes, how many of them give the shape. The others belong to bubble functions.
_USED = {
    "vertex": {1: 1},
    "line": {2: 2, 3: 3},
    "triangle": {3: 3, 4: 3, 6: 6, 7: 6},
    "quad": {4: 4, 5: 4, 8: 8, 9: 9},
    "tetra": {4: 4, 5: 4, 8: 4, 10: 10, 11: 10, 14: 10, 15: 10},
    "hexahedron": {8: 8, 9: 8, 20: 20, 21: 20, 27: 27},
    "wedge": {6: 6, 15: 15, 16: 15, 18: 18, 20: 15, 21: 15},
}
_SIDES = {
    "vertex": "1",
    "line": "1 2",
    "triangle": "12 23 31",
    "quad": "12 23 34 41",
    "tetra": "124 234 143 132",
    "hexahedron": "1265 2376 3487 1584 1432 5678",
    "wedge": "1254 2365 1463 132 456",
}
_WANTED = re.compile(r"coord[xyz]?|(connect|elem_ss|side_ss|node_ns)\d+|(eb|ss|ns)_(names|prop1)")
#: Each variable's values, and its type of element if it has one.
_Variables = dict[str, tuple[Any, Any]]


def read(file: Path) -> Contents:
    variables = _from_hdf5(file) if h5py.is_hdf5(file) else _from_netcdf_3(file)
    arrays = {key: array for key, (array, _) in variables.items()}
    axes = arrays.get("coord", [arrays[key] for key in sorted(arrays) if key[:-1] == "coord"])
    if not len(axes):
        raise contents.unsupported("is a netCDF file with no Exodus mesh")
    cells, types = [], []
    for number, name in _numbered(arrays, "connect", "eb"):
        nodes, element = variables[f"connect{number}"]
        types.append(contents.decoded(np.bytes_(element)).strip("\0 ").upper())
        cells.append(_block(types[-1], nodes.astype(np.int64) - 1, name))
    node_groups = {
        name: arrays[f"node_ns{number}"].astype(np.int64) - 1
        for number, name in _numbered(arrays, "node_ns", "ns")
    }
    sides = list(_side_sets(arrays, cells, types))
    return Contents(np.transpose(axes), cells + sides, node_groups)


def _from_hdf5(file: Path) -> _Variables:
    with h5py.File(file, "r") as data:
        keys = filter(_WANTED.fullmatch, data)
        return {key: (data[key][...], data[key].attrs.get("elem_type")) for key in keys}


def _from_netcdf_3(file: Path) -> _Variables:
    from scipy.io import netcdf_file

    with file.open("rb") as opened:
        if (start := opened.read(4)) == b"CDF\x05":
            raise contents.unsupported(
                "is netCDF of the kind CDF-5", "Convert it with `nccopy -k nc4 old.e new.e`."
            )
        if not start.startswith(b"CDF"):
            raise contents.unsupported("has the suffix of Exodus but is no netCDF file")
        opened.seek(0)
        # Mapped, since results may follow the mesh and be far larger.
        with netcdf_file(opened, mmap=True) as data:
            return {
                key: (np.array(variable.data), getattr(variable, "elem_type", None))
                for key, variable in data.variables.items()
                if _WANTED.fullmatch(key)
            }


def _numbered(arrays: dict[str, Any], prefix: str, kind: str) -> Iterator[tuple[int, str]]:
    """The blocks or sets that are not empty, each with its name or else its id."""
    names, ids = arrays.get(f"{kind}_names"), arrays.get(f"{kind}_prop1")
    for number in sorted(int(key.removeprefix(prefix)) for key in arrays if key.startswith(prefix)):
        name = b"" if names is None else names[number - 1].tobytes().partition(b"\0")[0]
        fallback = number if ids is None else ids[number - 1]
        yield number, contents.decoded(name).strip() or str(fallback)


def _block(element: str, nodes: Any, name: str) -> Block:
    shape = next((shape for shape, names in _SHAPES.items() if re.match(names, element)), "")
    if not (count := _USED.get(shape, {}).get(nodes.shape[-1])):
        raise contents.unsupported_cells(element)
    order = {"hexahedron": _HEXAHEDRON, "wedge": _WEDGE}.get(shape, list(range(count)))[:count]
    kind = shape if count == min(_USED[shape]) else f"{shape}{count}"
    return Block(kind, nodes[:, order], {name: np.arange(len(nodes))})


def _side_sets(arrays: dict[str, Any], cells: list[Block], types: list[str]) -> Iterator[Block]:
    starts = np.cumsum([0, *(len(block.nodes) for block in cells)])
    parts = []
    for number, name in _numbered(arrays, "elem_ss", "ss"):
        elements, sides = arrays[f"elem_ss{number}"] - 1, arrays[f"side_ss{number}"]
        owners = contents.by_value(np.searchsorted(starts, elements, "right") - 1)
        parts += [(name, k, elements[own] - starts[k], sides[own]) for k, own in owners.items()]
    # A shell's first two sides are its faces. Some programs count so for any triangle in space.
    shells = {kind for kind in types if "SHELL" in kind}
    shells |= {types[k] for _, k, _, sides in parts if "TRI" in types[k] and sides.max() > 3}
    for name, k, elements, sides in parts:
        table = _SIDES[cells[k].shape].split()
        skipped = 2 * (types[k] in shells and cells[k].dimension == 2)
        for side, chosen in contents.by_value(sides).items():
            if side > skipped:
                yield cells[k].side(table[side - skipped - 1], elements[chosen], name)
            else:
                contents.add_to(cells[k].groups, name, elements[chosen])
