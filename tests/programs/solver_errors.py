"""Prints each fast solver's error, as a share of its bound."""

import json

import solver_cases

# isort: split
from mpi4py import MPI

shares = {case: solver_cases.worst_share_of_the_bound(case) for case in solver_cases.CASES}
if MPI.COMM_WORLD.rank == 0:
    print(json.dumps(shares))
