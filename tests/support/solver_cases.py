"""Each fast solver against a factorisation, on the meshes and boundaries that it takes."""

import numpy as np

import rlm_fem as rlm
from rlm_fem.base.compat import CELLS_CAN_STAY
from rlm_fem.solvers.equations import Accuracy, Operator

from helpers import WAVE, model
from processes import ROOT


def graded():
    domain = rlm.box((1, 1), 24, cell_type="triangle")
    domain.mesh.geometry.x[:, 0] **= 3
    return domain


def narrowing():
    domain = rlm.box((1, 0.1), (60, 2))
    domain.mesh.geometry.x[:, 0] = np.interp(domain.mesh.geometry.x[:, 0], (0, 0.9, 1), (0, 0.6, 1))
    return domain


def block():
    return rlm.read_mesh(ROOT / "meshes/block_with_hole.msh")


def square(**options):
    return lambda: rlm.box((1, 1), 16, **options)


def wide(**options):
    return lambda: rlm.box((2, 1), (90, 70), origin=(-1, 3), **options)


def brick():
    return rlm.box((1, 2, 1), (5, 9, 4), periodic="z")


CH, AC = "cahn_hilliard", "allen_cahn"
CONSISTENT, ENDS = {"mass": "consistent"}, {"left": 0.5, "top": 0.5}
#: The solver, the domain, the model with its conditions, and the simulation's options.
CASES = {
    **{
        f"{solver}, {make.__name__}, {name}, {mass}": (solver, make, name, {}, {"mass": mass})
        for solver, make, masses in (
            ("polynomial", block, ["lumped"]),
            ("rational", block, ["lumped", "consistent"]),
            ("rational", graded, ["lumped", "consistent"]),
        )
        for name in (CH, AC)
        for mass in masses
    },
    "rational, fixed": ("rational", graded, AC, {"fixed_phi": ENDS}, {}),
    "rational, a ring": ("rational", lambda: rlm.box(0.4, 4, periodic="x"), CH, {}, {}),
    "waves": ("long_waves", wide(), CH, {}, {}),
    "waves, periodic": ("long_waves", wide(periodic="xy"), CH, {}, {}),
    "waves, fixed": ("long_waves", wide(), AC, {"fixed_phi": ENDS}, {}),
    "waves, degree 3": ("long_waves", square(periodic="x"), CH, {}, {"degree": 3}),
    "waves, 3D": ("long_waves", brick, CH, {}, {"degree": 2}),
    "waves, 1D": ("long_waves", lambda: rlm.box(1, 30), CH, {}, {"degree": 4}),
    "split, consistent": ("split", block, CH, {}, CONSISTENT),
    "split, phi": ("split", wide(), CH, {"fixed_phi": ENDS}, {}),
    "split, phi on coarse cells": ("split", narrowing, CH, {"fixed_phi": {"right": 0.5}}, {}),
    "split, mu": ("split", square(), CH, {"fixed_mu": ENDS}, {}),
    "split, both": ("split", graded, CH, {"fixed_phi": ENDS, "fixed_mu": {"top": 0.5}}, {}),
    "split, phi, consistent": ("split", square(), CH, {"fixed_phi": ENDS}, CONSISTENT),
    "split, mu, consistent": ("split", square(), CH, {"fixed_mu": ENDS}, CONSISTENT),
}


def candidates(sim):
    """Of the first mode, by the names of their modules."""
    solvers = sim._engine.system.kinetics[0].law.solvers
    return {type(own).__module__.rpartition(".")[2]: own for own in solvers.candidates}


def worst_share_of_the_bound(case):
    name, make, flow, conditions, options = CASES[case]
    sim = rlm.Simulation(make(), model(flow, **conditions), initial=WAVE, **options)
    system = sim._engine.system
    solvers, space, shares = candidates(sim), system.space, [0]
    solver, accuracies = solvers.get(name), [Accuracy(0.03, 1e-8)]
    if name == "long_waves":
        if space.comm.size > 1 and not CELLS_CAN_STAY:
            return 0
        accuracies.append(Accuracy(1e-7, 1e-7))
    load, drift = np.random.default_rng(space.comm.rank).normal(size=(2, space.size))
    for tau in (1e-5, 1e-4, 1e-3, 0.1, 10):
        problem = Operator(tau, 0.01, 1.5, tau), load, drift
        exact = solvers["assembled"].solve(*problem, Accuracy(1e-12, 1e-12))
        if name == "long_waves" and flow == CH:
            # At a condition of 1e9 the factorisation's mean is off by 1e-7, but the mass is known.
            exact = drift + space.without_mean(exact - drift)
        for accuracy in accuracies:
            error = solver.solve(*problem, accuracy) - exact
            wrong, whole = system.discrete.total(
                system.discrete.square(error), system.discrete.square(exact)
            )
            shares.append((wrong / whole) ** 0.5 / accuracy.error)
    return np.max(shares)
