"""Gmsh files, with all their physical groups.

meshio reads the nodes and elements. It fails on format 4 files in which only some entities are
in a group, and keeps one group an entity, so the two sections about groups are read here.
"""

import codecs
import io
import re
import struct
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from rlm_fem.base.errors import InputError
from rlm_fem.mesh.contents import Block, Contents


def recognises(start: bytes) -> bool:
    return b"$MeshFormat" in start.replace(b"\0", b"")


def read(file: Path) -> Contents:
    import meshio

    data = file.read_bytes()
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        data = data.decode("utf-16").encode()
    data = data[data.index(b"$MeshFormat") :]
    version, binary, size_bytes = data[:100].split()[1:4]
    if version != b"4.1" and not version.startswith(b"2"):
        raise InputError(f"it has Gmsh's format {version.decode()}. Save it as 2.2 or 4.1.")
    if binary == b"0":
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if b"$EndElements" not in data:
        raise InputError("it is truncated, or was saved before meshing. Mesh and save it again.")
    if b"$PartitionedEntities" in data:
        raise InputError("it is partitioned. Save it whole; rlm-fem partitions it.")
    names_section, data = _cut_section(data, b"PhysicalNames")
    entities_section, data = _cut_section(data, b"Entities")
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "mesh.msh")
        copy.write_bytes(data[: data.index(b"$EndElements")] + b"$EndElements\n")
        mesh = meshio.gmsh.read(copy)

    names = _names(names_section)
    groups_of_entity = _groups_of_entities(entities_section, binary != b"0", int(size_bytes))
    labels = mesh.cell_data.get("gmsh:geometrical" if version == b"4.1" else "gmsh:physical")
    blocks = [Block(cells.type, cells.dim, cells.data) for cells in mesh.cells]
    for block, block_labels in zip(blocks, labels or [], strict=False):
        groups: dict[str, list[int]] = {}
        for label in np.unique(block_labels).tolist():
            key = (block.dimension, label)
            for tag in groups_of_entity.get(key, []) if version == b"4.1" else {label} - {0}:
                name = names.get((block.dimension, abs(tag)), str(abs(tag)))
                groups.setdefault(name, []).append(label)
        for name, members in groups.items():
            block.groups[name] = np.flatnonzero(np.isin(block_labels, members))
    return Contents(mesh.points, blocks)


def _cut_section(data: bytes, name: bytes) -> tuple[bytes, bytes]:
    """The section's body, and the file without the section."""
    match = re.search(rb"\$%b[ \t\r]*\n(.*?)\$End%b\s*" % (name, name), data, re.DOTALL)
    return (match[1], data[: match.start()] + data[match.end() :]) if match else (b"", data)


def _names(section: bytes) -> dict[tuple[int, int], str]:
    try:
        text = section.decode()
    except UnicodeDecodeError:
        text = section.decode("cp1252")
    entries = re.findall(r'^\s*(\d)\s+(\d+)\s+"(.+)"', text, re.MULTILINE)
    return {(int(dimension), int(tag)): name for dimension, tag, name in entries}


def _groups_of_entities(
    section: bytes, binary: bool, size_bytes: int
) -> dict[tuple[int, int], list[int]]:
    if not section:
        return {}
    take = _binary_numbers(section) if binary else _text_numbers(section)
    size = "Q" if size_bytes == 8 else "I"
    groups = {}
    for dimension, count in enumerate(take(size, 4)):
        for _ in range(count):
            (entity,) = take("i", 1)
            take("d", 6 if dimension else 3)
            groups[dimension, entity] = take("i", *take(size, 1))
            if dimension:
                take("i", *take(size, 1))
    return groups


def _binary_numbers(section: bytes) -> Callable[..., list[Any]]:
    stream = io.BytesIO(section)

    def take(code: str, count: int) -> list[Any]:
        layout = struct.Struct(f"={count}{code}")
        return list(layout.unpack(stream.read(layout.size)))

    return take


def _text_numbers(section: bytes) -> Callable[..., list[Any]]:
    words = iter(section.split())
    return lambda code, count: [(float if code == "d" else int)(next(words)) for _ in range(count)]
