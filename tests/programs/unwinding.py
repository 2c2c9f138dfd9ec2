"""Drops meshes, simulations and solvers while exceptions unwind. The last is not caught."""

import contextlib
import sys

import rlm_fem as rlm

import helpers

# isort: split
from mpi4py import MPI

import dolfinx

DOMAINS = [
    lambda: rlm.box((1, 1), 10),
    lambda: dolfinx.mesh.create_unit_square(MPI.COMM_WORLD, 10, 10),
]


def sweep(make, solver, in_a_callback):
    for number, domain in enumerate([make() for _ in range(2)]):
        sim = rlm.Simulation(domain, helpers.model(), initial=rlm.noise(), dt=1e-2, solver=solver)
        # As users do. It leaves a callback of mpi4py's on the mesh's communicator.
        sim.domain.mesh.comm.allreduce(sim.phi.x.array.sum())
        helpers.run(sim, 0.025, callback=lambda _, n=number: n and in_a_callback and 1 / 0)
        if number:
            raise ZeroDivisionError


for make in DOMAINS:
    for solver in ("auto", "direct", "multigrid"):
        with contextlib.suppress(ZeroDivisionError):
            sweep(make, solver, solver == "direct")
print("all caught", flush=True)
if sys.argv[1] == "uncaught":
    sweep(DOMAINS[0], "auto", False)
