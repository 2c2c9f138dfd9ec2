"""Interfaces in a flow: their pressure, their mass, and the energy's law."""

import numpy as np
import pytest
import ufl

import rlm_fem as rlm
from rlm_fem.control import ledger
from rlm_fem.flow.coupling import Coupling

from fluids import ALIKE, WATER_AND_AIR, bubble, speed
from helpers import integral, run, trial_step

LONG = pytest.mark.long
OVAL = "tanh((0.4 - sqrt(x^2 / 1.3 + y^2 * 1.3)) / 0.042)"


def oval(fluids=ALIKE, **options):
    model = rlm.TwoFluids(**fluids, epsilon=0.03, slip=["left", "bottom"])
    return rlm.Simulation(rlm.box((0.7, 0.7), 7), model, initial=OVAL, degree=4, **options)


def test_the_tension_and_the_profile_are_those_that_were_given():
    model = rlm.TwoFluids(viscosities=(1, 2), tension=3, epsilon=0.02, inertia=False)
    initial = "tanh((x - 0.5) / (sqrt(2) * 0.02))"
    sim = rlm.Simulation(rlm.box((1, 0.1), (20, 2)), model, initial=initial, degree=4)
    assert run(sim, 1).energy == pytest.approx(0.3, rel=3e-4)


def test_the_sum_of_the_energies_falls_while_a_drop_swings():
    fluids = {"densities": (10, 1), "viscosities": (0.02, 0.01), "tension": 1}
    history = run(oval(fluids), 1.2)
    assert np.diff(history.energy).max() < 0 and np.ptp(history.mass) < 1e-14
    # The interface takes back what it gave, so its own energy obeys no law.
    assert np.diff(history.energy - history.energies["kinetic"]).max() > 1e-6
    assert history.energy == pytest.approx(sum(history.energies.values()))


@LONG
def test_the_loss_of_energy_is_the_friction_and_the_diffusion():
    """Each is taken from the fields by UFL, which the flow's own forms do not use."""
    fluids = {"densities": (10, 1), "viscosities": (0.1, 0.1), "tension": 1, "mobility": 1e-3}
    sim, losses = oval(fluids), {}

    def note(sim):
        strain, slope = ufl.sym(ufl.grad(sim.fields["velocity"])), ufl.grad(sim.mu)
        losses[sim.time] = integral(0.2 * ufl.inner(strain, strain) + 1e-3 * ufl.dot(slope, slope))

    steps = len(run(sim, 0.1).time)
    energy, (times, rates) = run(sim, 0.5, callback=note).energy, np.transpose(list(losses.items()))
    assert energy[steps] - energy[-1] == pytest.approx(
        np.diff(times) @ (rates[1:] + rates[:-1]) / 2, rel=0.02
    )


def test_the_ledger_sees_a_force_that_nothing_pays_for(monkeypatch):
    run(sim := oval({"densities": (1, 1), "viscosities": (0.01, 0.01), "tension": 1}), 0.1)
    scheme, dt = sim._engine.settings.scheme, sim._engine.state.dt
    assert ledger.unexplained_rise(scheme, *trial_step(sim, dt)) < 0
    true = Coupling.pull

    def tripled(self, fields, mu):
        return true(self, fields, 3 * mu)

    monkeypatch.setattr(Coupling, "pull", tripled)
    assert ledger.unexplained_rise(scheme, *trial_step(sim, dt)) > 0


@LONG
def test_a_drop_of_water_falls_through_air_in_si_units():
    """In 2D it must move as much air as it displaces."""
    fluids = rlm.TwoFluids(**WATER_AND_AIR, epsilon=5e-5, gravity=(0, -9.81), slip="left")
    measure = {"water": "phi > 0", "fall": "vy * (phi > 0)"}
    initial = rlm.droplets([(0, 3e-3)], 1e-3)
    domain = rlm.box((3e-3, 6e-3), (3, 6))
    sim = rlm.Simulation(domain, fluids, initial=initial, degree=4, refine=3, measure=measure)
    water, fall = run(sim, 2e-3).measures.values()
    assert fall[-1] / water[-1] == pytest.approx(-9.81 * 2e-3 * 999 / 1001, rel=0.01)


@LONG
def test_an_inlet_pushes_one_fluid_out_with_the_other():
    ports = {"fixed": {"left": ["6*y*(1 - y)", 0]}, "pressure": {"right": 0}}
    model = rlm.TwoFluids(**ALIKE, epsilon=0.04, fixed_phi={"left": 1}, **ports)
    sim = rlm.Simulation(
        rlm.box((3, 1), (18, 6)), model, initial="tanh((0.5 - x) / 0.057)", degree=4
    )
    mass = run(sim, 0.5).mass
    assert mass[-1] - mass[0] == pytest.approx(2 * 0.5, rel=0.01)


@LONG
def test_a_drop_leaves_through_an_opening():
    ports = {"fixed": {"left": [1, 0]}, "pressure": {"right": 0}, "slip": ["top", "bottom"]}
    fluids = ALIKE | {"tension": 0.2}
    model = rlm.TwoFluids(**fluids, epsilon=0.03, fixed_phi={"left": -1}, **ports)
    sim = rlm.Simulation(
        rlm.box((1.5, 0.6), (15, 6)), model, initial=rlm.droplets([(0.8, 0)], 0.4), degree=4
    )
    history = run(sim, 2)
    assert history.mass[-1] == pytest.approx(-0.9, rel=0.02) and speed(sim) == pytest.approx(
        1, 0.02
    )


@LONG
def test_three_typed_liquids_keep_their_masses_and_sort_by_weight():
    c = "min(max(c{}, 0), 1)".format
    flow = rlm.Flow(
        density=f"2 + {c(1)} - {c(2)}", viscosity=f"0.05 + 0.05*{c(1)}", gravity=(0, -5)
    )
    field = rlm.Conserved(
        kappa=[[2e-3, 1e-3], [1e-3, 2e-3]], mobility=[[2e-3, -1e-3], [-1e-3, 2e-3]], count=2
    )
    energy = "sum(c^2 * (1 - c)^2) + (1 - sum(c))^2 * sum(c)^2"
    disc = "(1 + tanh((0.2 - sqrt((x - {})^2 + (y - 0.5)^2)) / 0.045)) / 2".format
    measure = {"heavy": "y * c1", "light": "y * c2"}
    sim = rlm.Simulation(
        rlm.box((1.2, 1), (12, 10)),
        rlm.Model({"c": field}, energy, velocity=flow),
        initial={"c": [disc(0.3), disc(0.9)]},
        degree=4,
        measure=measure,
    )
    history = run(sim, 0.8)
    heavy, light = (values[-1] / values[0] for values in history.measures.values())
    assert heavy < 0.8 and light > 1.2 and np.diff(history.energy).max() < 0
    assert max(map(np.ptp, history.masses.values())) < 1e-14


@LONG
def test_a_typed_surfactant_pulls_an_interface_as_marangoni_says():
    """It lowers the tension where it is rich, and the interface moves away from there."""
    fields = {
        "phi": rlm.Conserved(kappa=0.03, mobility=1e-2),
        "s": rlm.Conserved(kappa=0, mobility=1e-6),
    }
    energy = "(phi^2 - 1)^2 / 0.12 * (1 - 0.02*s) + s^2 / 2"
    model = rlm.Model(fields, energy, velocity=rlm.Flow(viscosity=1, inertia=False))
    initial = {"phi": "tanh(y / 0.0424)", "s": "cos(2*pi*x)"}
    domain = rlm.box((1, 2), (6, 24), origin=(0, -1), periodic="x")
    sim = rlm.Simulation(domain, model, initial=initial, degree=4)
    run(sim, 0.5)
    # The tension is 0.943 (1 - 0.01 s), and spread like phi'^2. This is Stokes's answer to it.
    depth = np.linspace(0, 2, 1000)
    answer = np.average((1 - depth) * np.exp(-depth), weights=np.cosh(depth / 0.2666) ** -4) / 4
    assert sim.sample([(0.25, 0)], "velocity")[0, 0] == pytest.approx(0.00943 * answer, rel=0.03)


def test_frames_and_pictures_hold_the_flow(tmp_path):
    sim = bubble(1, 0.02, refine=2)
    history = run(sim, 0.05, output=tmp_path)
    stored = rlm.load(tmp_path)
    assert np.linalg.norm(stored.field("velocity"), axis=1).max() == pytest.approx(speed(sim))
    assert np.ptp(stored.field("pressure")) == pytest.approx(np.ptp(sim.fields["pressure"].x.array))
    assert stored.history.energies["gravity"] == pytest.approx(history.energies["gravity"])
