"""Fluxes through boundaries: given ones, Robin conditions and surface reactions."""

import re

import numpy as np
import pytest
from scipy.optimize import brentq

import rlm_fem as rlm

import processes
from helpers import model, orders, points, run, values


def heat(**options):
    return rlm.Model({"u": rlm.Diffusing(1, **options)}, 0)


def plain(**options):
    return rlm.Model({"u": rlm.Conserved(kappa=0, **options)}, "u^2/2")


@pytest.mark.parametrize(
    "make, biot, options",
    [
        (heat, 2, {}),
        (heat, 2, {"scheme": rlm.RLMQ("cn"), "mass": "consistent"}),
        (heat, 1e4, {}),
        (plain, 2, {}),
    ],
)
def test_a_sphere_cools_by_newton_s_law_at_second_order(make, biot, options):
    k, errors = brentq(lambda k: 1 - k / np.tan(k) - biot, 1, np.pi - 1e-9), []
    for count in (20, 40):
        sim = rlm.Simulation(
            rlm.box(1, count, coordinates="spherical"),
            make(flux={"right": f"{biot} * (3 - u)"}),
            initial=lambda x: 3 + np.sinc(k * x[0] / np.pi),
            dt=0.2 / count,
            **options,
        )
        run(sim, 0.2)
        exact = 3 + np.sinc(k * points(sim)[0] / np.pi) * np.exp(-0.2 * k**2)
        errors.append(np.sqrt(np.average((values(sim) - exact) ** 2, weights=points(sim)[0] ** 2)))
    assert orders(errors) == pytest.approx(2, abs=0.1)
    assert errors[-1] < 1e-3


def test_a_flux_of_x_t_and_the_field_converges_at_second_order():
    """u = exp(x + y + 2 t), with a flux that is not linear in it."""
    inwards = "u^2 * exp(-x - y - 2*t)"
    flux = {"right": inwards, "top": inwards, "left": "-u"}
    flux["bottom"] = lambda x, t: -np.exp(x[0] + 2 * t)
    errors = []
    for count in (8, 16):
        domain = rlm.box((0.5, 0.5), count)
        sim = rlm.Simulation(domain, heat(flux=flux), initial="exp(x + y)", dt=0.05 / count)
        run(sim, 0.05)
        errors.append(np.abs(values(sim) - np.exp(points(sim).sum(axis=0) + 0.1)).max())
    assert orders(errors) == pytest.approx(2, abs=0.2)


@pytest.mark.parametrize(
    "shape, area, options",
    [
        ({"size": 1, "coordinates": "spherical"}, 4 * np.pi, {"degree": 2, "tolerance": 1e-3}),
        ({"size": (1, 0.5), "coordinates": "cylindrical"}, np.pi, {"tolerance": 1e-3}),
        ({"size": (1, 0.5)}, 0.5, {"dt": 0.05, "scheme": rlm.RSAV()}),
    ],
)
def test_the_mass_changes_by_what_flowed_in(shape, area, options):
    flow = model(epsilon=0.2, flux={"right": "where(t < 0.5, 0.02, -0.01)"})
    sim = rlm.Simulation(rlm.box(cells=6, **shape), flow, initial=-0.9, **options)
    history = run(sim, 1)
    inflow = area * (0.02 * history.time - 0.03 * np.maximum(history.time - 0.5, 0))
    assert history.mass - history.mass[0] == pytest.approx(inflow, abs=1e-13)


@pytest.mark.long
def test_a_fast_surface_reaction_keeps_the_sum_and_does_not_limit_the_step():
    fields = {
        "a": rlm.Diffusing(1, flux={"left": "-rate"}),
        "b": rlm.Diffusing("0.5 + b^2", flux={"left": "rate"}),
    }
    reaction = rlm.Model(fields, 0, define={"rate": "1e4 * (a - b^2)"})
    sim = rlm.Simulation(rlm.box(1, 20), reaction, initial={"a": "1 + x^2", "b": 1}, tolerance=1e-4)
    history = run(sim, 20)
    total = history.masses["a"] + history.masses["b"]
    assert np.ptp(total) < 1e-11
    assert sim.fields["b"].x.array == pytest.approx(np.sqrt(total[0] + 0.25) - 0.5, abs=1e-4)
    # An explicit flux would need steps below 1e-5.
    assert history.dt.max() > 1


def test_members_that_a_matrix_couples_get_their_own_fluxes():
    family = rlm.Conserved(
        kappa=0.01, mobility=[[2, 1], [1, 2]], count=2, flux={"left": [0.3, "-5 * c2"]}
    )
    sim = rlm.Simulation(
        rlm.box(1, 10),
        rlm.Model({"c": family}, "sum(c^2)"),
        initial=1,
        dt=0.01,
        scheme=rlm.RLMPC("bdf1"),
    )
    history = run(sim, 0.01)
    at_the_wall = sim.fields["c2"].x.array[np.argmin(points(sim)[0])]
    assert np.diff(history.masses["c1"]) == pytest.approx(0.003, abs=1e-13)
    assert np.diff(history.masses["c2"]) == pytest.approx(-0.05 * at_the_wall, abs=1e-10)


def on_a_ball(flow):
    return rlm.Simulation(rlm.box(1, 20, coordinates="spherical"), flow, initial=0.9)


@pytest.mark.parametrize(
    "make, words",
    [
        (lambda: model("allen_cahn", flux={"left": 1}), "takes no flux.*walls"),
        (lambda: model(flux={"left": 1}, fixed_mu={"left": 0}), "a flux and a fixed_mu"),
        (lambda: heat(flux={"left": 1}, fixed={"Left": 0}), "fixed or flux"),
        (lambda: model(flux=1), "flux must map boundary names"),
        (lambda: on_a_ball(model(flux={"rigth": 1})), "Did you mean 'right'"),
        (
            lambda: on_a_ball(model(flux={"right": "log(-phi)"})),
            r"flux on 'right' is nan at x = \[1",
        ),
        (lambda: on_a_ball(model(flux={"left": 1})), "radius 0.*a flux"),
        (lambda: on_a_ball(model(fixed_phi={"left": 1})), "radius 0.*a fixed value"),
        (lambda: on_a_ball(model(contact_angle={"left": 45})), "radius 0.*a contact angle"),
    ],
)
def test_what_cannot_work_is_refused(make, words):
    with pytest.raises(rlm.InputError, match=words):
        make()


@pytest.mark.long
def test_the_battery_particle_fills_from_its_surface(tmp_path):
    demo = processes.ROOT / "demos/battery_particle.py"
    lines = processes.python(1, demo, "--until", 5, "--output", tmp_path).stdout.splitlines()
    assert "filled to 0.520000; the flux brought 0.520000" in lines[0]
    core, lever = map(float, re.findall(r"\d\.\d+", lines[1]))
    assert core == pytest.approx(lever, rel=0.02)
    assert (tmp_path / "summary.png").stat().st_size > 10_000
