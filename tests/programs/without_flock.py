"""Prints the energy of a small run, on a file system whose flock fails with the given errno."""

import errno
import fcntl
import sys

import helpers


def refuse(*_):
    raise OSError(getattr(errno, sys.argv[1]), "no flock here")


fcntl.flock = refuse
sim = helpers.small(mass="consistent", dt=0.01)
energy = helpers.run(sim, 0.05).energy[-1]
if sim.phi.function_space.mesh.comm.rank == 0:
    print(energy)
