"""The default steps are right wherever the motion lies, or say that they may not be."""

import numpy as np
import pytest

import rlm_fem as rlm

import small_models as models
from helpers import points, run, values

LONG = pytest.mark.long


@pytest.mark.parametrize("coordinates", ["cylindrical", "spherical"])
def test_empty_space_does_not_change_a_shrinking_droplet(coordinates):
    problems = [models.shrinking(10, room, coordinates) for room in (2, 20, 2000)]
    volumes = [problem.measured(problem.simulation()) for problem in problems]
    assert volumes[1:] == pytest.approx([volumes[0]] * 2 * np.ones((2, 2)), rel=3e-4)
    assert volumes[0] == pytest.approx(problems[0].reference(), rel=3e-3)


@pytest.mark.parametrize("width", [20, 2000, 10_000])
def test_a_sphere_lives_as_long_in_any_domain(width):
    domain = rlm.box(width, 2 * width, coordinates="spherical")
    flow = rlm.AllenCahn(rlm.DoubleWell(), epsilon=1)
    sim = rlm.Simulation(domain, flow, initial="tanh((10 - x)/sqrt(2))")
    run(sim, 24.6)
    assert values(sim).max() > 0
    run(sim, 24.8)
    assert values(sim).max() < 0


@pytest.mark.parametrize("coordinates, life", [("cylindrical", 50), ("spherical", 25)])
def test_a_large_interface_that_moves_elsewhere_does_not_change_a_droplet(coordinates, life):
    def volume(far):
        flow = rlm.AllenCahn(rlm.DoubleWell(), epsilon=1, source="0.1 * (x > 100) * (1 - phi^2)")
        initial = f"1 + tanh((10 - x)/sqrt(2)) + tanh((x - {far})/sqrt(2))"
        sim = rlm.Simulation(rlm.box(1000, 2000, coordinates=coordinates), flow, initial=initial)
        run(sim, 0.65 * life)
        return sim.integral("(1 + phi) * (x < 50)")

    assert volume(900) == pytest.approx(volume(2000), rel=1e-3)


@LONG
@pytest.mark.parametrize(
    "dimension, side", [(2, 200), (3, 40), pytest.param(2, 1000, marks=pytest.mark.longest)]
)
def test_a_droplet_in_the_corner_of_a_wide_box(dimension, side):
    def volume(side):
        flow, initial = (
            rlm.AllenCahn(rlm.DoubleWell(), epsilon=1),
            rlm.droplets([(0,) * dimension], 10),
        )
        sim = rlm.Simulation(rlm.box((side,) * dimension, 2 * side), flow, initial=initial)
        run(sim, 32 / (dimension - 1))
        return sim.integral("1 + phi")

    assert volume(side) == pytest.approx(volume(20), rel=3e-4)


@pytest.mark.parametrize(
    "problem, allowed",
    [
        (models.nucleus(), 4e-3),
        (models.nucleus(12, 0.9, 3, "spherical"), 2e-3),
        (models.precipitate(), 1e-3),
        (models.ramp(), 2e-3),
        (models.quench(), 2e-3),
        (models.sediment(), 1e-4),
        (models.sediment(mobility=1), 1e-4),
        pytest.param(models.double_layer(), 5e-4, marks=LONG),
    ],
    ids=lambda given: getattr(given, "label", ""),
)
def test_against_scipy(problem, allowed):
    assert problem.error(problem.simulation()) < allowed


def test_a_wave_that_has_decayed_grows_back():
    energy = "0.01*(100 - t)*(c - 0.5)^2/2 + 1e-3*(c - 0.5)^4"
    flow = rlm.Model({"c": rlm.Conserved(kappa=1)}, energy)
    sim = rlm.Simulation(rlm.box(8, 128), flow, initial="0.5 + 0.01*cos(pi*x/8)")
    run(sim, 230.84)
    assert np.ptp(values(sim)) / 2 == pytest.approx(0.0100, rel=3e-3)


def test_a_wave_that_has_decayed_to_round_off_gives_a_warning():
    sim = models.ramp(turn=300).simulation()
    with pytest.warns(UserWarning, match="Round-off decides what grows") as warned:
        run(sim, 600)
    assert len(warned) == 1


def test_a_double_layer_has_no_sawtooth():
    sim = models.double_layer().simulation()
    run(sim, 2e4)
    ions = sim.fields["n"].x.array[np.argsort(points(sim)[0])]
    assert ions[:3] == pytest.approx([49.83, 36.28, 27.64], rel=5e-4)
    assert (np.diff(ions[:60], 2) > 0).all()


def oscillator():
    fields = {"a": rlm.Diffusing(0, source="b"), "b": rlm.Diffusing(0, source="-a")}
    return rlm.Model(fields, 0), rlm.box(1, 2), {"a": 1, "b": 0}, 2 * np.pi


def carried_wave():
    flow = rlm.Model({"a": rlm.Diffusing(0)}, 0, velocity=2 * np.pi)
    return flow, rlm.box(2 * np.pi, 16, periodic="x"), "cos(x)", 1


@pytest.mark.parametrize(
    "case, method", [(oscillator, "auto"), (oscillator, "bdf2"), (carried_wave, "auto")]
)
def test_an_oscillation_warns_before_its_errors_add_up_to_half_a_percent(case, method):
    flow, domain, initial, period = case()
    options = {"scheme": rlm.RLMPC(method), "degree": 1 if case is oscillator else 3}
    sim = rlm.Simulation(domain, flow, initial=initial, **options)
    start = sim.fields["a"].x.array.copy()

    def go_round():
        for cycle in range(1, 200):
            run(sim, cycle * period)
            assert sim.fields["a"].x.array == pytest.approx(start, abs=5e-3)

    with pytest.raises(UserWarning, match="errors may have added up"):
        go_round()
    assert sim.time > period
