"""A solve's mass is corrected by no more than its accuracy, so a leak cannot hide."""

import numpy as np
import pytest

import rlm_fem as rlm
from rlm_fem.kinetics import mass
from rlm_fem.solvers.choice import Solvers

from helpers import WAVE, run

FIELDS = {
    "Cahn-Hilliard": rlm.Conserved(kappa=0.01, mobility=0.01, source="x - 0.5"),
    "a sealed wall": rlm.Conserved(kappa=0.01, mobility=0.01, fixed={"left": 0.5}),
    "plain diffusion": rlm.Conserved(kappa=0, mobility=0.01),
    "heat": rlm.Diffusing(0.01),
}


def start(name, **options):
    model = rlm.Model({"u": FIELDS[name]}, "u^2/2 + u^4/4")
    return rlm.Simulation(rlm.box((1, 1), 10), model, initial=WAVE, **options)


def spring_a_leak(monkeypatch, size):
    class Leaking:
        def __init__(self, solver):
            self._solver, self.keeps_mass = solver, solver.keeps_mass

        def solve(self, *arguments):
            return self._solver.solve(*arguments) - size

    choose = Solvers.choose
    monkeypatch.setattr(Solvers, "choose", lambda *arguments: Leaking(choose(*arguments)))


@pytest.mark.parametrize("name", FIELDS)
@pytest.mark.parametrize("solver", ["auto", "direct", "multigrid"])
def test_a_leak_in_the_solver_is_an_error(monkeypatch, name, solver):
    sim = start(name, dt=0.01, solver=solver)
    assert np.ptp(run(sim, 0.05).mass) < 1e-15
    spring_a_leak(monkeypatch, 1e-9)
    with pytest.raises(rlm.StepError, match=r"missed a mass of \d\.?\d*e-(09|10)"):
        sim.step()
    assert sim.time == 0.05


@pytest.mark.parametrize("name", FIELDS)
def test_so_it_is_in_an_adaptive_step(monkeypatch, name):
    run(sim := start(name), 0.05)
    spring_a_leak(monkeypatch, 1e-6)
    with pytest.raises(rlm.StepError, match="missed a mass"):
        run(sim, 1)


@pytest.mark.parametrize("name", FIELDS)
@pytest.mark.parametrize("kind", ["lumped", "consistent"])
def test_exact_solves_keep_the_mass_with_no_correction(monkeypatch, name, kind):
    monkeypatch.setattr(mass, "restored", lambda law, change, *_: change)
    history = run(start(name, dt=0.05, solver="direct", mass=kind), 2)
    assert np.ptp(history.mass) < 1e-13
    assert history.energy[-1] != pytest.approx(history.energy[0], rel=0.05)


def test_a_loose_solver_of_the_users_own_is_corrected_as_before():
    options = {"ksp_type": "cg", "pc_type": "sor", "ksp_rtol": 1e-4}
    assert np.ptp(run(start("Cahn-Hilliard", dt=0.1, petsc_options=options), 2).mass) < 1e-15


@pytest.mark.parametrize("mobility", [1, "1 + u^2"])
@pytest.mark.parametrize("kind", ["lumped", "consistent"])
@pytest.mark.parametrize("dt", [0.05, None])
def test_a_kept_mean_counts_what_happens_on_fixed_nodes(mobility, kind, dt):
    field = rlm.NonConserved(
        kappa=0.02, mobility=mobility, keep_mean=True, source="1 - x", fixed={"left": "sin(t)"}
    )
    model = rlm.Model({"u": field}, "(u^2 - 1)^2 / 4")
    history = run(rlm.Simulation(rlm.box(1, 20), model, initial=0, dt=dt, mass=kind), 1)
    # Adaptive steps from rest let the field catch up in a step of 1e-9, which no clock counts.
    assert history.mass == pytest.approx(history.time / 2, abs=1e-12 if dt else 1e-9)
