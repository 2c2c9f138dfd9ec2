"""Opens mesh files of every format."""

import contextlib
import io
import os
from pathlib import Path
from time import perf_counter
from typing import Any

from mpi4py import MPI

import numpy as np

from rlm_fem.base import checks, parallel
from rlm_fem.base.errors import InputError
from rlm_fem.mesh import gmsh_files, partition, xdmf_files
from rlm_fem.mesh.cleaning import clean
from rlm_fem.mesh.contents import Block, Contents
from rlm_fem.mesh.domain import Domain, MeshArrays


def read_mesh(path: str | os.PathLike[str], *, comm: parallel.Comm | None = None) -> Domain:
    """The mesh in a Gmsh, XDMF or other meshio file. Collective; rank 0 reads.

    The elements of the highest dimension are the cells. Groups of their facets become
    boundaries, under their names or else their numbers.
    """
    began, file = perf_counter(), checks.path("path", path)
    comm = MPI.COMM_WORLD if comm is None else comm
    with parallel.failing_together(comm):
        whole, notes = _read(file) if comm.rank == 0 else (None, [])
    for note in notes:
        parallel.warn(comm, f"{file}: {note}")
    parts = partition.cut(whole, comm.size) if whole else None
    domain = comm.scatter(parts).distribute(comm, stay=True)
    domain.seconds_to_build = perf_counter() - began
    return domain


def _read(file: Path) -> tuple[MeshArrays, list[str]]:
    try:
        return clean(_contents(file))
    except InputError as error:
        cause = str(error)
    except OSError as error:
        cause = f"{error.strerror or error}. Check the path, which is {file.absolute()}."
    raise InputError(f"Cannot use the mesh {file}: {cause}")


def _contents(file: Path) -> Contents:
    import meshio

    with file.open("rb") as opened:
        start = opened.read(4096)
    if not start.strip():
        raise InputError("the file is empty. Export the mesh again.")
    is_gmsh = gmsh_files.recognises(start)
    formats = meshio.extension_to_filetypes
    suffix = "".join(file.suffixes[-2:]).lower()
    suffix = suffix if suffix in formats else file.suffix.lower()
    if not is_gmsh and suffix not in formats:
        raise InputError(
            f"{suffix!r} is no known mesh format. Save it as one of: {' '.join(sorted(formats))}."
        )
    if not is_gmsh and suffix == ".msh" and not start.lstrip().startswith(b"("):
        raise InputError("it does not start with $MeshFormat. Save it in Gmsh's format 2.2 or 4.1.")
    # meshio prints its complaints and may then exit.
    chatter = io.StringIO()
    try:
        with contextlib.redirect_stdout(chatter), contextlib.redirect_stderr(chatter):
            if is_gmsh:
                return gmsh_files.read(file)
            if formats[suffix] == ["xdmf"] and (contents := xdmf_files.read(file)):
                return contents
            return _from_meshio(meshio.read(file, formats[suffix][0]))
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        detail = " ".join(chatter.getvalue().split()) or f"{type(error).__name__}: {error}"
        raise InputError(f"it is truncated or damaged ({detail}). Export it again.") from None


def _from_meshio(mesh: Any) -> Contents:
    blocks = [Block(cells.type, cells.dim, np.asarray(cells.data)) for cells in mesh.cells]
    names = {
        (int(entry[0]), int(entry[1])): name
        for name, entry in mesh.field_data.items()
        if np.shape(entry) == (2,)
    }
    tags = [
        arrays
        for key, arrays in mesh.cell_data.items()
        if key != "gmsh:geometrical" and arrays[0].dtype.kind in "iu"
    ]
    for index, block in enumerate(blocks):
        for name, members in mesh.cell_sets.items():
            if not name.startswith("gmsh:") and members[index] is not None:
                block.groups[name] = np.asarray(members[index], dtype=np.int64)
        if tags and not mesh.cell_sets and block.dimension < max(b.dimension for b in blocks):
            for tag in np.unique(tags[0][index]).tolist():
                name = names.get((tag, block.dimension), str(tag))
                block.groups[name] = np.flatnonzero(tags[0][index] == tag)
    return Contents(mesh.points, blocks)
