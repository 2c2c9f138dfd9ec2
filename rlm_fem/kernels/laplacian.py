"""The stiffness matrix in the form that the kernels of laplacian.c multiply by."""

import ctypes
import weakref
from typing import Any

from mpi4py import MPI

import numpy as np

from rlm_fem.base import parallel
from rlm_fem.base.arrays import Floats, Integers
from rlm_fem.kernels import compiler
from rlm_fem.kernels.compiler import pointer
from rlm_fem.kernels.vectors import Vectors

_HALO_TAG = 4711


class Laplacian:
    """L = diag(row_scale) K. Each product is one halo exchange and no reduction."""

    def __init__(
        self, comm: parallel.Comm, stiffness: Any, row_scale: Floats, vectors: Vectors
    ) -> None:
        with parallel.failing_together(comm):
            self._kernels = compiler.load(compiler.source_text("laplacian.c"))
        self._vectors = vectors
        #: How many products this operator has made.
        self.products = 0
        row_start, columns, entries = stiffness.getValuesCSR()
        row_start = row_start.astype(np.int64)
        first, last = stiffness.getOwnershipRange()
        rows = last - first

        (links,) = np.nonzero((columns < first) | (columns >= last))
        link_rows = np.searchsorted(row_start, links, side="right") - 1
        ghosts, link_ghosts = np.unique(columns[links], return_inverse=True)
        halo = _Halo(comm, ghosts, np.array(comm.allgather(first)))
        columns = (columns - first).astype(np.int32, copy=False)
        columns[links] = -1
        runs = self._pack(rows, row_start, columns, entries, row_scale)

        arrays: list[Any] = [
            *runs,
            link_rows.astype(np.int32),
            link_ghosts.astype(np.int32),
            entries[links] * row_scale[link_rows],
            halo.inbox,
            halo.send_rows,
            halo.outbox,
            halo.request_addresses,
        ]
        sizes = [rows, len(runs[0]) - 1, len(links), len(halo.outbox), len(halo.requests)]
        ends = np.unique(np.concatenate([[-1, rows], link_rows, halo.send_rows]))
        widest = np.argmax(np.diff(ends))
        sizes += [int(np.abs(runs[2]).max(initial=0)), int(ends[widest]) + 1, int(ends[widest + 1])]
        slots = [*sizes, *(array.ctypes.data for array in arrays), *halo.functions]
        self._handle = pointer(np.array(slots, dtype=np.uintp))
        self._keep_alive = arrays, halo

        sums = np.add.reduceat(np.abs(entries, out=entries), row_start[:-1]) if rows else row_scale
        bound = (sums * row_scale).max(initial=0.0)
        stored, run_count = parallel.total(comm, [len(runs[2]) + len(links), len(runs[0]) - 1])
        #: Gershgorin's bound on the eigenvalues, a little widened against round-off.
        self.top = parallel.largest(comm, [bound])[0] * (1 + 1e-9)
        #: How much is stored, over all ranks. It sets the cost of a product.
        self.stored_entries, self.stored_runs = stored, run_count

    def times(
        self, x: Floats, factor: float = 1.0, plus: Floats | None = None, out: Floats | None = None
    ) -> Floats:
        """factor L x + plus. Collective."""
        result = self._vectors.empty() if out is None else out
        source = pointer(x)
        extra = (0.0, source) if plus is None else (1.0, pointer(plus))
        self._kernels.apply(self._handle, factor, source, *extra, pointer(result))
        self.products += 1
        return result

    def series_times(self, series: Floats, x: Floats) -> Floats:
        """A Chebyshev series on [0, top], of L, times x. Collective."""
        if len(series) == 1:
            return np.multiply(x, series[0], out=self._vectors.empty())
        result, spare = self._vectors.empty(), self._vectors.empty()
        self._kernels.chebyshev(
            self._handle, self.top, len(series) - 1, *map(pointer, (series, x, spare, result))
        )
        self.products += len(series) - 1
        return result

    def _pack(self, rows: int, *matrix: Any) -> list[Any]:
        first_row, first_entry = np.empty((2, rows + 1), dtype=np.int32)
        offsets, values = np.empty(len(matrix[1]), dtype=np.int32), np.empty(len(matrix[1]))
        packed: tuple[Any, ...] = (first_row, first_entry, offsets, values)
        runs = self._kernels.pack(rows, *map(pointer, (*matrix, *packed)))
        lengths = (runs + 1, runs + 1, first_entry[runs], first_entry[runs])
        return [array[:length].copy() for array, length in zip(packed, lengths, strict=True)]


class _Halo:
    """Persistent requests that fill `inbox` with the values of the given global nodes."""

    def __init__(self, comm: parallel.Comm, ghosts: Integers, first_rows: Integers) -> None:
        cuts = np.searchsorted(ghosts, first_rows[1:])
        wanted_from_here = comm.alltoall(np.split(ghosts, cuts))
        self.send_rows = (np.concatenate(wanted_from_here) - first_rows[comm.rank]).astype(np.int32)
        self.inbox, self.outbox = np.zeros(len(ghosts)), np.zeros(len(self.send_rows))
        incoming = np.split(self.inbox, cuts)
        outgoing = np.split(self.outbox, np.cumsum([len(part) for part in wanted_from_here])[:-1])
        self.requests = [
            begin(part, rank, _HALO_TAG)
            for begin, parts in ((comm.Recv_init, incoming), (comm.Send_init, outgoing))
            for rank, part in enumerate(parts)
            if len(part)
        ]
        self.request_addresses = np.array(list(map(MPI._addressof, self.requests)), dtype=np.uintp)
        # Looked up through mpi4py's own library, so they belong to the MPI that is running.
        library = ctypes.CDLL(MPI.__file__)
        self.functions = [
            ctypes.cast(function, ctypes.c_void_p).value
            for function in (library.MPI_Start, library.MPI_Test)
        ]
        weakref.finalize(self, _free, self.requests)


def _free(requests: list[MPI.Prequest]) -> None:
    if not MPI.Is_finalized():
        for request in requests:
            request.Free()
