"""Abaqus input files, with their parts, instances, sets and surfaces.

meshio knows few of the element types and no surface, and keeps the last part's nodes alone.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from rlm_fem.base.arrays import Floats, Integers
from rlm_fem.base.errors import InputError
from rlm_fem.mesh import contents
from rlm_fem.mesh.contents import Block, Contents, Tags

_SOLIDS = {4: "tetra", 10: "tetra10", 6: "wedge", 15: "wedge15", 8: "hexahedron"}
_SOLIDS |= {20: "hexahedron20", 27: "hexahedron27"}
_FACES = {3: "triangle", 6: "triangle6", 4: "quad", 8: "quad8", 9: "quad9"}
#: A pattern of element types, and their kinds by the number in them.
_TYPES = (
    (r"(?:T[23]D|DC1D|R2D)(\d)", {2: "line", 3: "line3"}),
    (r"(?:B|PIPE)[23](\d)", {1: "line", 2: "line3", 3: "line"}),
    (r"(?:[A-Z]*C3D)(\d+)", _SOLIDS),
    (r"(?:CP[SE]G?|[A-Z]*C2D|[A-Z]*CG?AX|D?S|STRI|S?F?M3D|R3D)(\d)", _FACES),
)
_ORDERS = {"line3": [0, 2, 1], "hexahedron27": [*range(20), 26, 24, 23, 25, 21, 22, 20]}
_SIDES = {
    "triangle": "12 23 31",
    "quad": "12 23 34 41",
    "tetra": "123 142 243 341",
    "hexahedron": "1234 5876 1562 2673 3784 4851",
    "wedge": "123 465 1452 2563 3641",
}
_GENERATORS = ("NGEN", "NFILL", "NCOPY", "NMAP", "ELGEN", "ELCOPY", "SYSTEM")
_CONSTRAINTS = ("EQUATION", "TIE", "MPC")


class _Card(NamedTuple):
    keyword: str
    options: dict[str, str]
    rows: list[list[str]]


@dataclass
class _Part:
    """Its blocks and sets hold the file's own numbers."""

    nodes: list[list[str]] = field(default_factory=list)
    blocks: list[tuple[Integers, Block]] = field(default_factory=list)
    #: By NSET or ELSET and the name in capitals.
    sets: dict[tuple[str, str], list[int]] = field(default_factory=dict)
    #: The user's own sets, and for each surface's side its elements.
    names: dict[tuple[str, str], str] = field(default_factory=dict)
    sides: list[tuple[str, str, list[int]]] = field(default_factory=list)
    placing: list[list[str]] = field(default_factory=list)


def read(file: Path) -> Contents:
    cards, result = list(_cards(file, ())), Contents(np.empty((0, 3)), [])
    drawings: dict[str, list[_Card]] = {}
    parts, drawing, instance = {"": _Part()}, None, ""
    for card in cards:
        keyword, options, rows = card
        if keyword == "PART":
            drawing = drawings[options["NAME"].upper()] = []
        elif keyword in ("ENDPART", "ENDINSTANCE"):
            drawing, instance = None, ""
        elif drawing is not None:
            drawing.append(card)
        elif keyword == "INSTANCE":
            parts[instance := options["NAME"].upper()] = _Part(placing=rows)
            for own in drawings[options["PART"].upper()]:
                _take(own, parts, instance)
        else:
            _take(card, parts, options.get("INSTANCE", instance).upper())
    for name, own_cards in drawings.items() if len(parts) == 1 else ():
        parts[name] = _Part()
        for card in own_cards:
            _take(card, parts, name)
    for part in parts.values():
        _place(part, result)
    result.is_axisymmetric = any("AX" in card.options.get("TYPE", "").upper() for card in cards)
    for keyword in sorted({card.keyword for card in cards} & {*_CONSTRAINTS}):
        result.notes.append(f"has *{keyword}, which is not read. Use merge or periodic instead.")
    return result


def _cards(file: Path, including: tuple[Path, ...]) -> Iterator[_Card]:
    _, *parts = re.split(r"(?m)^[ \t]*\*", _text(file, including))
    for part in parts:
        head, *lines = part.replace('"', "").splitlines() or [""]
        keyword, *options = head.split(",")
        pairs = (option.partition("=") for option in options)
        rows = ([word for word in map(str.strip, line.split(",")) if word] for line in lines)
        yield _Card(
            "".join(keyword.split()).upper(),
            {key.strip().upper(): value.strip() for key, _, value in pairs},
            [row for row in rows if row],
        )


def _text(file: Path, including: tuple[Path, ...]) -> str:
    """Without comments, and with the files that it includes."""
    if file.resolve() in including:
        raise InputError(f"{file.name} includes itself. Remove that line.")

    def included(match: re.Match[str]) -> str:
        other = _text(file.parent / match[2].strip(' "'), (*including, file.resolve()))
        return other if "INCLUDE" in match[1].upper() else f"{match[1]}{match[3]}\n{other}"

    text = re.sub(
        r"(?m)^[ \t]*\*\*.*\n?", "", contents.decoded(file.read_bytes()).replace("\r", "")
    )
    with_input = r"(?mi)^([ \t]*\*(?:INCLUDE|NODE|ELEMENT)\b.*?),\s*INPUT\s*=([^,\n]+)(.*)"
    return re.sub(with_input, included, text)


def _take(card: _Card, parts: dict[str, _Part], instance: str) -> None:
    (keyword, options, rows), part = card, parts[instance]
    kind, tags = "NSET" if keyword in ("NODE", "NSET") else "ELSET", []
    if (keyword in _GENERATORS and rows) or options.get("SYSTEM", "R").upper() != "R":
        raise contents.unsupported(f"generates or transforms the mesh with *{keyword}")
    if keyword == "NODE":
        part.nodes += [[*row, "0", "0"][:4] for row in rows]
        tags = [int(row[0]) for row in rows]
    elif keyword == "ELEMENT":
        part.blocks.append(_elements(options["TYPE"].upper(), rows))
        tags = part.blocks[-1][0].tolist()
    elif keyword in ("NSET", "ELSET") and "GENERATE" in options:
        spans = ([*map(int, row), 1] for row in rows)
        tags = [tag for first, last, step, *_ in spans for tag in range(first, last + 1, step)]
    elif keyword in ("NSET", "ELSET"):
        for word in (word for row in rows for word in row):
            for owner, members in _members(parts, part, kind, word):
                _add(owner, kind, options[kind], members, "INTERNAL" in options)
    elif keyword == "SURFACE" and options.get("TYPE", "ELEMENT").upper() in ("ELEMENT", "NODE"):
        kind = "NSET" if options.get("TYPE", "").upper() == "NODE" else kind
        for word, *side in rows:
            for owner, members in _members(parts, part, kind, word):
                if kind == "NSET":
                    _add(owner, kind, options["NAME"], members, False)
                else:
                    owner.sides.append((options["NAME"], "".join(side[:1]).upper(), members))
    if tags and kind in options:
        _add(part, kind, options[kind], tags, "INTERNAL" in options)


def _add(part: _Part, kind: str, name: str, members: list[int], is_internal: bool) -> None:
    part.sets.setdefault((kind, name.upper()), []).extend(members)
    if not is_internal:
        part.names.setdefault((kind, name.upper()), name)


def _members(
    parts: dict[str, _Part], part: _Part, kind: str, word: str
) -> list[tuple[_Part, list[int]]]:
    """What a number or a set's name stands for, with an instance's name before it or without."""
    instance, _, rest = word.upper().partition(".")
    part, word = (parts[instance], rest) if rest and instance in parts else (part, word.upper())
    if word.isdecimal():
        return [(part, [int(word)])]
    owners = parts.values() if part is parts[""] else [part]
    if not (found := [(p, list(p.sets[kind, word])) for p in owners if (kind, word) in p.sets]):
        raise InputError(f"it refers to the set {word}, which it lacks. Export it again.")
    return found


def _elements(element: str, rows: list[list[str]]) -> tuple[Integers, Block]:
    found = (kinds.get(int(m[1])) for names, kinds in _TYPES if (m := re.match(names, element)))
    if not (kind := next(found, None)):
        raise contents.unsupported_cells(element)
    counts = {"line": 2, "line3": 3} | {k: n for n, k in (*_SOLIDS.items(), *_FACES.items())}
    table = np.array([word for row in rows for word in row], dtype=np.int64)
    table = table.reshape(-1, 1 + counts[kind])
    return table[:, 0], Block(kind, table[:, 1:][:, _ORDERS.get(kind, slice(None))])


def _place(part: _Part, result: Contents) -> None:
    table, first = np.array(part.nodes, dtype=np.float64).reshape(-1, 4), len(result.points)
    result.points = np.vstack([result.points, _moved(table[:, 1:], part.placing)])
    nodes = Tags(table[:, 0])
    for key, name in part.names.items():
        if key[0] == "NSET":
            places = nodes(part.sets[key])
            contents.add_to(result.node_groups, name, first + places[places >= 0])
    sets = [(name, "", np.array(part.sets[k])) for k, name in part.names.items() if k[0] == "ELSET"]
    for tags, tagged in part.blocks:
        places, elements = nodes(tagged.nodes), Tags(tags)
        result.blocks.append(block := Block(tagged.kind, np.where(places < 0, -1, first + places)))
        for name, side, members in [*sets, *part.sides]:
            if not len(own := (found := elements(members))[found >= 0]):
                continue
            if re.fullmatch(r"[SE]\d", side):
                corners = _SIDES[block.shape].split()[int(side[1]) - 1]
                result.blocks.append(block.side(corners, own, name))
            else:
                contents.add_to(block.groups, name, own)


def _moved(points: Floats, placing: list[list[Any]]) -> Floats:
    """An instance is shifted, and then turned by some degrees about a line through two points."""
    from scipy.spatial.transform import Rotation

    for row in (np.array(row, dtype=np.float64) for row in placing):
        if len(row) == 7:
            axis = (row[3:6] - row[:3]) / np.linalg.norm(row[3:6] - row[:3])
            points = row[:3] + Rotation.from_rotvec(np.radians(row[6]) * axis).apply(
                points - row[:3]
            )
        else:
            points = points + np.pad(row, (0, 3 - len(row)))
    return points
