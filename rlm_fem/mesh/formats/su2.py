"""SU2, whose markers meshio turns into numbers."""

import re
from pathlib import Path

import numpy as np

from rlm_fem.mesh import contents
from rlm_fem.mesh.contents import Block, Contents

_KINDS = {
    3: ("line", 2),
    5: ("triangle", 3),
    9: ("quad", 4),
    10: ("tetra", 4),
    12: ("hexahedron", 8),
    13: ("wedge", 6),
    14: ("pyramid", 5),
}


def read(file: Path) -> Contents:
    text = re.sub("%.*", "", contents.decoded(file.read_bytes()))
    _, *parts = re.split(r"(?m)^[ \t]*(\w+)[ \t]*=(.*)$", text)
    result, dimension, marker, number, markers = Contents(np.empty((0, 3)), []), 3, "", 0, 0
    for key, value, body in zip(parts[::3], parts[1::3], parts[2::3], strict=True):
        if key in ("NPOIN", "NELEM", "MARKER_ELEMS"):
            rows = [row for row in map(str.split, body.splitlines()) if row]
            if len(rows) < int(value.split()[0]):
                raise EOFError(f"{key} announces more lines than follow it")
        if key == "NZONE" and int(value) > 1:
            raise contents.unsupported("holds several zones", "Export one zone alone.")
        if key == "NDIME":
            dimension = int(value)
        elif key == "NPOIN":
            result.points = np.array([row[:dimension] for row in rows], dtype=np.float64)
        elif key == "NMARK":
            markers = int(value)
        elif key == "MARKER_TAG":
            marker = value.strip()
            number = int(marker) if marker.isdecimal() else number + 1
            result.aliases[str(number)] = marker
        elif key in ("NELEM", "MARKER_ELEMS"):
            markers -= key != "NELEM"
            result.blocks += _blocks(rows, [] if key == "NELEM" else [marker])
        elif key == "NPERIODIC" and int(value) > 1:
            result.notes.append("has periodic transformations, which are not read. Use periodic.")
    if markers > 0:
        raise EOFError("NMARK announces more markers than follow it")
    return result


def _blocks(rows: list[list[str]], names: list[str]) -> list[Block]:
    blocks = []
    for number, chosen in contents.by_value([int(row[0]) for row in rows]).items():
        if number not in _KINDS:
            raise contents.unsupported_cells(str(number))
        kind, count = _KINDS[number]
        nodes = np.array([rows[k][1 : 1 + count] for k in chosen], dtype=np.int64)
        blocks.append(Block(kind, nodes, dict.fromkeys(names, np.arange(len(nodes)))))
    return blocks
