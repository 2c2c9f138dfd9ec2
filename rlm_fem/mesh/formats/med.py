"""MED, the format of Salome and code_aster. An element's *family* lists its groups."""

from pathlib import Path
from typing import Any

import h5py
import numpy as np

from rlm_fem.base.arrays import Integers
from rlm_fem.mesh import contents
from rlm_fem.mesh.contents import Block, Contents

#: MED's solids are the mirror images of VTK's, with each middle node between the same corners.
_KINDS: dict[str, tuple[str, Any]] = {
    "PO1": ("vertex", range(1)),
    "SE2": ("line", range(2)),
    "SE3": ("line3", range(3)),
    "TR3": ("triangle", range(3)),
    "TR6": ("triangle6", range(6)),
    "TR7": ("triangle6", range(6)),
    "QU4": ("quad", range(4)),
    "QU8": ("quad8", range(8)),
    "QU9": ("quad9", range(9)),
    "TE4": ("tetra", range(4)),
    "T10": ("tetra10", range(10)),
    "HE8": ("hexahedron", range(8)),
    "H20": ("hexahedron20", range(20)),
    "H27": ("hexahedron27", [*range(20), 24, 22, 21, 23, 20, 25, 26]),
    "PE6": ("wedge", range(6)),
    "P15": ("wedge15", range(15)),
    "P18": ("wedge18", range(18)),
}


def read(file: Path) -> Contents:
    with h5py.File(file, "r") as data:
        if len(names := list(data.get("ENS_MAA", ()))) != 1:
            raise contents.unsupported(f"holds {len(names)} meshes", "Export one mesh alone.")
        mesh = data["ENS_MAA"][names[0]]
        families = mesh["FAS"] if "FAS" in mesh else data.get(f"FAS/{names[0]}", {})
        step = mesh if "NOE" in mesh else mesh[min(mesh)]
        if "COO" not in step["NOE"]:
            raise contents.unsupported("holds a structured grid", "Use box().")
        points = step["NOE/COO"][...].reshape(int(mesh.attrs["ESP"]), -1).T
        blocks = []
        for key, part in step.get("MAI", {}).items():
            if key not in _KINDS:
                raise contents.unsupported_cells(key)
            kind, order = _KINDS[key]
            nodes = part["NOD"][...].reshape(-1, int(part["NOD"].attrs["NBR"])).T - 1
            groups = _groups(part, families.get("ELEME", {}))
            blocks.append(Block(kind, nodes[:, list(order)], groups))
        return Contents(points, blocks, _groups(step["NOE"], families.get("NOEUD", {})))


def _groups(part: Any, families: Any) -> dict[str, Integers]:
    members = contents.by_value(part["FAM"][...]) if "FAM" in part else {}
    members.pop(0, None)
    groups: dict[str, Integers] = {}
    for family in families.values():
        own = members.pop(int(family.attrs["NUM"]), None)
        if own is not None and "GRO" in family:
            for row in family["GRO/NOM"][...]:
                name = contents.decoded(np.asarray(row).tobytes().partition(b"\0")[0]).strip()
                contents.add_to(groups, name, own)
    return groups | {str(number): own for number, own in members.items()}
