"""Prints, for each mistake, the error that each rank caught."""

import json
import sys

import rlm_fem as rlm

import coupled
import helpers

# isort: split
from mpi4py import MPI

import numpy as np

folder = sys.argv[1]
ATTEMPTS = {
    "missing mesh": lambda: rlm.read_mesh(f"{folder}/none.msh"),
    "cut mesh": lambda: rlm.read_mesh(f"{folder}/cut.msh"),
    "NaN in a corner": lambda: helpers.small(
        initial=lambda x: np.where(x[0] + x[1] > 1.95, np.nan, 0)
    ),
    "a member's NaN in a corner": lambda: coupled.three(initial={"u": [0, "log(1.9-x-y)"], "v": 0}),
    "a wall's NaN in a corner": lambda: rlm.Simulation(
        rlm.box((1, 1), 10),
        rlm.Model({"c": rlm.Conserved(kappa=1)}, 0, walls={"top": "c * log(x)"}),
        initial=1,
    ),
    "too few members": lambda: coupled.three(initial={"u": rlm.grains(9), "v": 0}),
    "unwritable": lambda: helpers.run(helpers.small(), 1, output=f"{folder}/cut.msh/out"),
    "no checkpoint": lambda: rlm.Simulation.resume(folder),
    "too large": lambda: rlm.box((1, 1, 1), 20_000),
    "blow-up": lambda: helpers.run(helpers.small(dt=50, scheme=rlm.RLMPC(stabilization=0)), 1e4),
    "failed solve": lambda: helpers.small(
        dt=9, petsc_options={"pc_type": "none", "ksp_max_it": 1}
    ).step(),
}
caught = {}
for name, attempt in ATTEMPTS.items():
    try:
        attempt()
    except (rlm.InputError, rlm.StepError) as error:
        caught[name] = MPI.COMM_WORLD.allgather([isinstance(error, rlm.InputError), str(error)])
if MPI.COMM_WORLD.rank == 0:
    print(json.dumps(caught))
