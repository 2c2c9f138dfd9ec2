"""A field between bounds, and one with bending."""

import numpy as np
import pytest

import rlm_fem as rlm

from helpers import points, run, values

LONG = pytest.mark.long
OBSTACLE = rlm.Model({"p": rlm.NonConserved(kappa=1, bounds=(0, 1))}, "p * (1 - p)")
WIDTH = np.pi / 2**0.5
FOURFOLD = "(1 + 0.2*(4*(nx^4 + ny^4) - 3))^2"


def profile(distance):
    return f"(1 - sin(pi * min(max(({distance}) / {WIDTH}, -0.5), 0.5))) / 2"


@pytest.mark.parametrize("options", [{}, {"dt": 0.5}])
def test_the_profile_is_half_a_sine(options):
    sim = rlm.Simulation(rlm.box(10, 100), OBSTACLE, initial="(1 - tanh(x - 5)) / 2", **options)
    history, x = run(sim, 20), points(sim)[0]
    exact = (1 - np.sin(np.pi * np.clip((x - 5) / WIDTH, -0.5, 0.5))) / 2
    assert values(sim) == pytest.approx(exact, abs=2e-3)
    assert set(values(sim)[abs(x - 5) > 1.2]) == {0, 1}
    assert history.energy[-1] == pytest.approx(WIDTH / 4, rel=2e-3)
    assert np.diff(history.scheme_energy if options else history.energy).max() < 1e-12


@pytest.mark.parametrize("cells, options", [(100, {}), pytest.param(13, {"refine": 3}, marks=LONG)])
def test_a_circle_shrinks_by_its_curvature_at_the_steps_of_a_smooth_well(cells, options):
    domain, distance, ends = rlm.box((15, 15), cells), "sqrt(x^2 + y^2) - 12", []
    sim = rlm.Simulation(domain, OBSTACLE, initial=profile(distance), **options)
    history = run(sim, 50, callback=lambda sim: ends.extend([values(sim).min(), values(sim).max()]))
    lost = np.interp(5, history.time, history.mass) - history.mass[-1]
    assert lost == pytest.approx(45 * np.pi / 2, rel=0.01) and (min(ends), max(ends)) == (0, 1)
    smooth = rlm.Model({"p": rlm.NonConserved(kappa=1)}, "4 * p^2 * (1 - p)^2")
    initial = f"(1 - tanh(sqrt(2) * ({distance}))) / 2"
    assert len(history.time) < len(
        run(rlm.Simulation(domain, smooth, initial=initial, **options), 50).time
    )


def test_a_field_reaches_a_bound_on_time_and_leaves_it_again():
    field = rlm.NonConserved(
        kappa=0, mobility="1 + 0*p + x/1e9", source="cos(t)", bounds=(-np.inf, 0.5)
    )
    sim = rlm.Simulation(rlm.box(1, 2), rlm.Model({"p": field}, 0), initial=0)
    assert [run(sim, t).mass[-1] for t in (0.5, 1, 3)] == pytest.approx(
        [np.sin(0.5), 0.5, np.sin(3) - 0.5], abs=2e-3
    )


@pytest.mark.parametrize("mobility", [3, "3 + 1e-12*u"])
@pytest.mark.parametrize("mass", ["lumped", "consistent"])
def test_bending_damps_a_wave_by_its_fourth_power(mobility, mass):
    model = rlm.Model({"u": rlm.NonConserved(kappa=0.5, bending=0.25, mobility=mobility)}, 0)
    sim = rlm.Simulation(rlm.box(np.pi, 8), model, initial="cos(2*x)", degree=4, mass=mass)
    history = run(sim, 0.05)
    assert history.energy == pytest.approx(6 * np.pi / 4 * np.exp(-36 * history.time), rel=2e-3)


@LONG
def test_corners_tend_to_wulffs_as_the_bending_shrinks():
    misses, line = [], np.linspace(0, 36, 3601)
    for bending, cells in (0.5, 24), (0.15, 30):
        model = rlm.Model(
            {"phi": rlm.NonConserved(kappa=FOURFOLD, bending=bending)}, "(phi^2 - 1)^2/4"
        )
        sim = rlm.Simulation(
            rlm.box((36, 36), cells), model, initial=rlm.droplets([(0, 0)], 28), degree=4
        )
        assert np.diff(run(sim, 100).energy).max() < 0
        corner, side = (
            line[sim.sample(np.outer(line, way)) > 0].max() for way in ([1, 0], [0.5**0.5] * 2)
        )
        misses.append(abs(corner / side / 1.2907 - 1))
    assert misses[1] < min(misses[0], 0.03)


@pytest.mark.parametrize(
    "field, options, words",
    [
        ({"bounds": (1, 0)}, {}, "two rising numbers"),
        ({"bounds": 1}, {}, "two rising numbers"),
        ({"bounds": (0, 0.4)}, {}, "goes from 0 to 0.5, beyond its bounds"),
        ({"bounds": (0, 1), "keep_mean": True}, {}, "both bounds and keep_mean"),
        ({"bounds": (0, 1)}, {"mass": "consistent"}, "need the lumped mass"),
        ({"bounds": (0, 1)}, {"scheme": rlm.SAV()}, "would leave the bounds"),
        ({"bending": -1}, {}, "bending of 'p' must be"),
        ({"bending": 1, "kappa": 0}, {}, "needs a kappa"),
        ({"bending": 1, "fixed": {"top": 0}}, {}, "both bending and fixed"),
        ({"kappa": FOURFOLD}, {}, "too anisotropic.*some bending"),
    ],
)
def test_mistakes_are_named(field, options, words):
    with pytest.raises(rlm.InputError, match=words):
        model = rlm.Model({"p": rlm.NonConserved(**{"kappa": 1} | field)}, 0)
        rlm.Simulation(rlm.box((1, 1), 2), model, initial="x/2", **options)
