"""Refuses work that cannot fit in memory, before the system kills the job for it."""

import ctypes
import resource
from pathlib import Path

from mpi4py import MPI

import psutil

from rlm_fem.base import parallel
from rlm_fem.base.errors import InputError

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def capacity(comm: parallel.Comm) -> float:
    """The bytes that the job may use, over all its machines. Collective."""
    machine = comm.Split_type(MPI.COMM_TYPE_SHARED)
    for_this_rank = _machine_limit() / machine.size
    machine.Free()
    address_limit = resource.getrlimit(resource.RLIMIT_AS)[0]
    if address_limit != resource.RLIM_INFINITY:
        for_this_rank = min(for_this_rank, address_limit)
    return -parallel.largest(comm, [-for_this_rank])[0] * comm.size


def require(comm: parallel.Comm, needed: float, what: str, remedy: str) -> None:
    """Collective."""
    available = capacity(comm)
    if needed > available:
        raise InputError(
            f"{what} would need about {needed / 1e9:,.1f} GB of memory, and this job has "
            f"{available / 1e9:,.1f} GB. {remedy}"
        )


def in_use(comm: parallel.Comm) -> float:
    """The bytes that the job holds, less the libraries that its ranks share. Collective."""
    own = psutil.Process().memory_info()
    return parallel.total(comm, [own.rss - getattr(own, "shared", 0)])[0]


def give_back() -> None:
    """The GNU C library keeps what small arrays have freed, where no large one can use it."""
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(0)


def _machine_limit() -> float:
    limits = [psutil.virtual_memory().total]
    for file in map(Path, _CONTAINER_LIMITS):
        if file.exists() and (text := file.read_text().strip()).isdigit():
            limits.append(int(text))
    return min(limits)
