"""Each rank is a machine with an NFS client of its own, at that client's worst.

It cached every page while the file was empty, keeps writes until the file is synced or closed,
and then writes back whole pages. Arguments: a folder, and the page size.
"""

import collections
import contextlib
import json
import os
import sys
from pathlib import Path
from unittest import mock

import numpy as np

import rlm_fem as rlm
from rlm_fem.output import blocks, hdf5

import helpers

# isort: split
from mpi4py import MPI

folder, PAGE = Path(sys.argv[1]), int(sys.argv[2])
world = MPI.COMM_WORLD
real_pwrite, real_fsync, real_close = os.pwrite, os.fsync, os.close
dirty = collections.defaultdict(lambda: collections.defaultdict(lambda: bytearray(PAGE)))
written = []


def pwrite(descriptor, data, offset):
    if ".h5" not in Path(f"/proc/self/fd/{descriptor}").readlink().name:
        return real_pwrite(descriptor, data, offset)
    page, start = divmod(offset, PAGE)
    data = data[: PAGE - start]
    dirty[descriptor][page][start : start + len(data)] = data
    written.append(len(data))
    return len(data)


def after_writing_back(call):
    def wrapped(descriptor):
        for page, data in dirty.pop(descriptor, {}).items():
            real_pwrite(descriptor, data[: os.fstat(descriptor).st_size - page * PAGE], page * PAGE)
        call(descriptor)

    return wrapped


os.pwrite, os.fsync, os.close = pwrite, *map(after_writing_back, (real_fsync, real_close))


def rows(rank, count):
    numbers = np.random.default_rng(rank).random(count + 17 * rank)
    return {"a": numbers, "none": numbers[:0], "b": numbers[: 9 * (rank != 1)].reshape(-1, 3)}


def survives(count, sealed=False):
    hdf5.write(world, path := folder / "rows.h5", rows(world.rank, count), sealed=sealed)
    parts = [rows(rank, count) for rank in range(world.size)]
    with contextlib.suppress(OSError, KeyError), hdf5.reading(path) as file:
        return all(
            np.array_equal(file[name], np.concatenate([part[name] for part in parts]))
            for name in parts[0]
        )
    return False


COUNTS = (10, 50_000, 400_000)
report = {"intact": [survives(count, sealed) for count in COUNTS for sealed in (False, True)]}
written.clear()
survives(1_000_000)
report["bytes"] = world.allgather(sum(written))

with mock.patch.object(blocks, "own_blocks", lambda comm, pieces, size: pieces):
    report["intact if each rank writes its own rows"] = [survives(count) for count in COUNTS]

helpers.run(sim := helpers.small(dt=0.01), 0.05, output=folder / "run", save_every=0.01)
resumed = rlm.Simulation.resume(folder / "run")
report["resumed"] = world.allreduce(np.abs(helpers.values(resumed) - helpers.values(sim)).sum())

if world.rank == world.size - 1:
    # One machine loses its writes.
    os.pwrite = lambda descriptor, data, offset: len(data)
try:
    helpers.run(sim, 0.1)
except rlm.InputError as error:
    report["refusals"] = world.allgather(str(error))
report["time kept"] = rlm.Simulation.resume(folder / "run").time
if world.rank == 0:
    print(json.dumps(report))
