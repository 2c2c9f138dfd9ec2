"""Opens mesh files of every format."""

import os
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from time import perf_counter

from mpi4py import MPI

import numpy as np

from rlm_fem.base import InputError, checks, parallel, waits
from rlm_fem.mesh import partition, symmetry
from rlm_fem.mesh.cleaning import clean
from rlm_fem.mesh.contents import Contents
from rlm_fem.mesh.domain import Domain, MeshArrays
from rlm_fem.mesh.formats import abaqus, exodus, gmsh, med, others, su2, xdmf
from rlm_fem.mesh.periodic import axes_in

_READERS: dict[str, Callable[[Path], Contents]] = {
    **dict.fromkeys((".e", ".exo", ".ex2", ".g", ".gen"), exodus.read),
    **dict.fromkeys((".xdmf", ".xmf"), xdmf.read),
    **dict.fromkeys((".med", ".mmed", ".rmed"), med.read),
    ".inp": abaqus.read,
    ".su2": su2.read,
}


@waits.doing("Reading the mesh")
def read_mesh(
    path: str | os.PathLike[str],
    *,
    periodic: str | None = None,
    merge: bool = False,
    scale: float = 1,
    coordinates: str = "cartesian",
    comm: parallel.Comm | None = None,
) -> Domain:
    """The mesh in the Gmsh, Exodus, XDMF, MED, Abaqus or other file at `path`. Collective.

    The elements of the highest dimension are the cells. Their groups become regions, and groups of
    their facets boundaries, under their names or else their numbers.

    - `periodic`: the axes to join, as in "xy" or "". Without it, the file's periodic links hold.
    - `merge`: joins the nodes that coincide.
    - `scale`: multiplies all lengths.
    - `coordinates`, `comm`: as for box. Rank 0 reads the file.
    """
    began, file = perf_counter(), checks.path("path", path)
    axes = None if periodic is None else axes_in(periodic, 3)
    merge, scale = checks.flag("merge", merge), checks.positive("scale", scale)
    coordinates = symmetry.checked(coordinates)
    comm = MPI.COMM_WORLD if comm is None else comm
    parts: list[MeshArrays] = []
    with parallel.failing_together(comm):
        if comm.rank == 0:
            whole, notes = _read(file, axes, merge, coordinates)
            for note in notes:
                parallel.warn(comm, f"{file}: {note}")
            parts = partition.cut(_scaled(whole, scale, coordinates), comm.size)
            del whole
    own = parallel.dealt(comm, parts)
    del parts
    domain = own.distribute(comm, stay=True)
    domain.seconds_to_build = perf_counter() - began
    return domain


def _read(
    file: Path, axes: list[int] | None, merge: bool, coordinates: str
) -> tuple[MeshArrays, list[str]]:
    try:
        contents = _contents(file)
        if contents.is_axisymmetric and coordinates == "cartesian":
            contents.notes.append('has axisymmetric elements. Give coordinates="cylindrical".')
        return clean(contents, axes, merge), contents.notes
    except InputError as error:
        cause = str(error)
    except OSError as error:
        missing = Path(error.filename or file).absolute()
        cause = f"{error.strerror or error}. Check the path, which is {missing}."
    raise InputError(f"Cannot use the mesh {file}: {cause}")


def _contents(file: Path) -> Contents:
    with file.open("rb") as opened:
        start = opened.read(4096)
    if not start.strip():
        raise InputError("the file is empty. Export the mesh again.")
    reader = _reader_for(file, start)
    try:
        return reader(file)
    except (InputError, FileNotFoundError, PermissionError, MemoryError):
        raise
    except Exception as error:
        # The readers name whatever they know of and do not read.
        detail = error if isinstance(error, EOFError) else f"{type(error).__name__}: {error}"
        raise InputError(f"it is truncated or damaged ({detail}). Export it again.") from None


def _reader_for(file: Path, start: bytes) -> Callable[[Path], Contents]:
    suffix = file.suffix.lower()
    if gmsh.recognises(start):
        return gmsh.read
    if suffix in _READERS:
        return _READERS[suffix]
    if suffix == ".msh" and not start.lstrip().startswith(b"("):
        raise InputError("it does not start with $MeshFormat. Save it in Gmsh's format 2.2 or 4.1.")
    formats = others.formats()
    if name := formats.get("".join(file.suffixes[-2:]).lower(), formats.get(suffix)):
        return partial(others.read, file_format=name)
    known = " ".join(sorted({*formats, *_READERS}))
    raise InputError(f"{suffix!r} is no known mesh format. Save it as one of: {known}.")


def _scaled(mesh: MeshArrays, scale: float, coordinates: str) -> MeshArrays:
    motions = np.reshape(mesh.traits.motions, (-1, 4, 4))
    motions[:, :3, 3] *= scale
    traits = replace(mesh.traits, coordinates=coordinates, motions=motions.tolist())
    return replace(mesh, points=scale * mesh.points, traits=traits)
