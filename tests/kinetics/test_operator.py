"""A step's operator knows its blocks only by their rows and their solves."""

import numpy as np
import pytest

import rlm_fem as rlm
from rlm_fem.kinetics.operator import StepOperator
from rlm_fem.space import matrices

from coupled import stacked
from helpers import run

MOBILITY = np.array([[2, -0.5], [-0.5, 1]])


class CoupledBlock:
    """Two members that relax with a matrix for their mobility, by a dense solve."""

    rows = (0, 1)

    def __init__(self, space):
        stiffness = matrices.own_rows(space.stiffness).toarray() / space.mass_diagonal[:, None]
        self._mobility = np.kron(MOBILITY, np.eye(space.size))
        self._gradient = 0.1 * np.kron(np.eye(2), stiffness)

    def solve(self, implicit, side, accuracy, rates, out):
        load, drift = (sum(c * v[:2].ravel() for c, v in terms) for terms in side[:2])
        flow = implicit.dt * self._mobility
        matrix = np.eye(len(flow)) + implicit.theta * flow @ self._gradient
        out[:2] = np.linalg.solve(matrix, drift - flow @ load).reshape(2, -1)


def start(mobility):
    fields = {
        "u": rlm.NonConserved(kappa=0.1, mobility=mobility, count=2),
        "heat": rlm.Diffusing(1, source="rate(u2)"),
    }
    model = rlm.Model(fields, "sum((u^2 - 1)^2) / 4 + u1 * heat")
    initial = {"u": ["cos(pi*x)", "x / 2"], "heat": 0}
    scheme = rlm.RLMPC(alpha=1, stabilization=0)
    return rlm.Simulation(rlm.box(1, 12), model, initial=initial, scheme=scheme, dt=0.01)


def test_a_block_may_couple_the_members_of_a_family(monkeypatch):
    run(by_modes := start(MOBILITY), 0.3)
    build, sim = StepOperator.__init__, start(1)

    def with_a_coupled_block(operator, discrete, *arguments):
        build(operator, discrete, *arguments)
        operator._solved[:2] = [CoupledBlock(discrete.space)]

    monkeypatch.setattr(StepOperator, "__init__", with_a_coupled_block)
    run(sim, 0.3)
    assert stacked(sim.fields) == pytest.approx(stacked(by_modes.fields), abs=1e-9)
