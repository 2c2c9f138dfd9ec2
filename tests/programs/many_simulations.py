"""Makes many simulations, and prints the last energies of the first and the last."""

import json
import sys

import rlm_fem as rlm

import helpers

# isort: split
from mpi4py import MPI

how, count = sys.argv[1], int(sys.argv[2])
flow, domain, kept = helpers.model(), rlm.box(1, 12), []
for number in range(count):
    if how != "on one domain":
        domain = rlm.box(1, 12 + (number % 7 if how == "dropped" else 0))
    sim = rlm.Simulation(domain, flow, initial="x", dt=0.01, solver=("auto", "direct")[number % 2])
    sim.step()
    if how != "dropped" or not kept:
        kept.append(sim)
kept.append(rlm.Simulation(rlm.box(1, 12), flow, initial="x", dt=0.01))
energies = [helpers.run(sim, 0.1).energy[-1] for sim in (*kept[:2], *kept[-2:])]
if MPI.COMM_WORLD.rank == 0:
    print(json.dumps(energies))
