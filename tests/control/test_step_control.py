import re
import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rlm_fem as rlm
from rlm_fem.control.fixed import FixedSteps
from rlm_fem.stepping import landing
from rlm_fem.stepping.state import Change

from helpers import SCHEMES, WAVE, droplets, model, run, small, values
from reference_values import CIRCLE, DROPLETS


def energy_at(history, time):
    return history.energy[history.time == time].item()


@pytest.mark.long
def test_two_droplets_to_the_end():
    history = run(droplets(), 3e6, save_at=list(DROPLETS))
    assert len(history.time) <= 3000
    for time, energy in DROPLETS.items():
        assert energy_at(history, time) == pytest.approx(energy, rel=2e-3)
    assert np.diff(history.energy).max() <= 0
    assert np.ptp(history.mass) < 1e-11


def test_the_circle_shrinks_and_vanishes():
    flow = rlm.AllenCahn(rlm.DoubleWell(), epsilon=0.01)
    sim = rlm.Simulation(
        rlm.box((1, 1), 128), flow, initial=rlm.droplets([(0.5, 0.5)], 0.2, width=0.01)
    )
    history = run(sim, 240, save_at=list(CIRCLE))
    for time, energy in CIRCLE.items():
        assert energy_at(history, time) == pytest.approx(energy, abs=3e-3 * CIRCLE[0])
    assert history.energy[-1] < 1e-12
    assert values(sim) == pytest.approx(-1, abs=1e-6)


@pytest.mark.parametrize(
    "potential, initial, spread",
    [
        (rlm.FloryHuggins(3), rlm.noise(0.3, 0.01), 0.8),
        pytest.param(rlm.FloryHuggins(6), rlm.noise(0.3, 0.01), 0.95, marks=pytest.mark.long),
        (rlm.FloryHuggins(3), lambda x: 1.0 * (np.hypot(x[0], x[1]) < 0.2), 0.8),
        (rlm.LennardJones(), rlm.noise(2, 0.01), 3),
    ],
    ids=["chi 3", "chi 6", "exactly 0 and 1", "film"],
)
@pytest.mark.long
def test_stiff_potentials_coarsen(potential, initial, spread):
    flow = rlm.CahnHilliard(potential, epsilon=0.01, mobility=1e-5)
    sim, lowest = rlm.Simulation(rlm.box((0.3, 0.3), 64), flow, initial=initial), []
    history = run(sim, 2000, callback=lambda sim: lowest.append(values(sim).min()))
    assert np.ptp(values(sim)) > spread
    assert np.diff(history.energy).max() < 1e-15
    assert min(lowest) > (0.9 if isinstance(potential, rlm.LennardJones) else -0.05)


@pytest.mark.parametrize("dt", [5, 100, 1e4])
@pytest.mark.parametrize("method", ["cn", "bdf2"])
def test_large_fixed_steps_stay_bounded_with_the_stabiliser(method, dt):
    sim = droplets(dt=dt, scheme=rlm.RLMPC(method))
    history = run(sim, 80 * dt)
    assert np.abs(values(sim)).max() < 1.1
    assert history.energy[-1] < history.energy[0]


@pytest.mark.parametrize("dt", [5, 100, 1e4])
@pytest.mark.parametrize("alpha", ["auto", 0.01, 1e3])
def test_large_fixed_steps_raise_without_it(alpha, dt, recwarn):
    sim = droplets(dt=dt, scheme=rlm.RLMPC("cn", alpha=alpha, stabilization=0))
    with pytest.raises(rlm.StepError, match="stability limit") as error:
        run(sim, 2000 * dt)
    warned = [seen for seen in recwarn if "stability limit" in str(seen.message)]
    assert len(warned) == 1 or (dt == 1e4 and not warned)
    assert np.abs(values(sim)).max() < 1.5
    advised = float(re.search(r"Use dt = ([\d.]+)", str(error.value))[1])
    assert 2 < advised < 3.82


def test_auto_is_the_plain_scheme_inside_its_limit():
    plain, auto = (
        run(droplets(dt=3, scheme=rlm.RLMPC("cn", stabilization=s)), 60) for s in (0, "auto")
    )
    assert np.array_equal(plain.scheme_energy, auto.scheme_energy)


@pytest.mark.parametrize("kind", [rlm.RLMPC, rlm.RLMQ])
@pytest.mark.parametrize("mass", ["lumped", "consistent"])
def test_si_units_give_the_same_scaled_answer(mass, kind):
    def solve(length, density, time):
        well = rlm.DoubleWell(height=density / 4)
        mobility = 0.005 * length**2 / (density * time)
        flow = rlm.CahnHilliard(well, kappa=density * (0.08 * length) ** 2, mobility=mobility)
        domain = rlm.box((length, length), 16)
        sim = rlm.Simulation(domain, flow, initial=rlm.noise(0, 0.1), mass=mass, scheme=kind())
        history = run(sim, 20 * time)
        return len(history.time), history.energy[-1] / (density * length**2), values(sim)

    (steps, energy, phi), (si_steps, si_energy, si_phi) = solve(1, 1, 1), solve(1e-7, 1e8, 1e-3)
    assert si_steps == pytest.approx(steps, rel=0.02)
    assert si_energy == pytest.approx(energy, rel=1e-6)
    # A rough solve may tip one choice of a step's size. One step may be off by 4e-4.
    assert si_phi == pytest.approx(phi, abs=3e-5)


@pytest.mark.parametrize("mass", ["lumped", "consistent"])
@pytest.mark.parametrize(
    "name, value",
    [("allen_cahn", 1), ("allen_cahn", 0), ("cahn_hilliard", 0.8), ("conserved", 0.8)],
)
@pytest.mark.filterwarnings("ignore:The initial state is 0 everywhere")
def test_a_start_at_equilibrium_ends_at_once(name, value, mass):
    sim = small(name, initial=value, mass=mass)
    assert len(run(sim, 1e6).time) <= 10
    assert values(sim) == pytest.approx(value, abs=1e-9)


def test_a_relaxed_interface_needs_few_steps():
    run(relaxed := small(initial="tanh((x - 0.5) / 0.14)"), 1e4)
    sim = rlm.Simulation(relaxed.domain, model(), initial=relaxed.phi)
    assert len(run(sim, 1e6).time) < 30


@pytest.mark.parametrize("name", ["allen_cahn", "cahn_hilliard"])
def test_stepping_on_at_equilibrium_stays_there(name):
    sim = small(name, tolerance=1e-3)
    energy = run(sim, 1e5).energy[-1]
    for _ in range(1500):
        sim.step()
    assert run(sim, sim.time).energy[-1] == pytest.approx(energy, abs=1e-9)


def test_faint_noise_still_grows():
    sim = small(initial=rlm.noise(0, 1e-9))
    run(sim, 500)
    assert np.ptp(values(sim)) > 1.5


@pytest.mark.parametrize("kind, method", [pair for pair in SCHEMES if pair[0] is not rlm.LM])
def test_every_scheme_steps_adaptively(kind, method):
    exact = run(small(tolerance=1e-8), 3).energy[-1]
    history = run(small(scheme=kind(method)), 3)
    assert history.energy[-1] == pytest.approx(exact, rel=1e-3)


def test_no_root_names_the_least_alpha_and_keeps_the_state():
    def attempt(alpha):
        scheme = rlm.RLMPC("bdf1", alpha=alpha, stabilization=0)
        return small("allen_cahn", scheme=scheme, dt=4, initial=1.3)

    sim = attempt(1)
    with pytest.raises(rlm.StepError, match="no real root") as error:
        sim.step()
    assert sim.time == 0
    assert values(sim) == pytest.approx(1.3)
    least = float(re.search(r"alpha >= ([\d.e-]*\d)", str(error.value))[1])
    with pytest.raises(rlm.StepError, match="no real root"):
        attempt(0.999 * least).step()
    with pytest.warns(UserWarning, match="strayed"), pytest.raises(rlm.StepError, match="strayed"):
        attempt(least).step()
    assert 'Use alpha="auto"' in str(error.value)
    assert run(
        rlm.Simulation(sim.domain, model("allen_cahn"), initial=1.3, dt=4), 40
    ).q == pytest.approx(1, abs=1e-3)


def test_an_automatic_alpha_keeps_a_root_where_the_energy_starts_at_zero():
    flow = rlm.AllenCahn(rlm.Potential("phi^4"), epsilon=1, source=1)
    sim = rlm.Simulation(rlm.box(1, 4), flow, initial=0, dt=0.1, scheme=rlm.RLMQ())
    assert run(sim, 10).q == pytest.approx(1, abs=1e-3)
    assert values(sim) == pytest.approx(0.25 ** (1 / 3), abs=1e-5)


def test_lm_says_when_it_finds_no_root():
    sim = small("allen_cahn", scheme=rlm.LM("cn", stabilization=0), dt=1)
    with warnings.catch_warnings(), pytest.raises(rlm.StepError, match="LM found no root"):
        warnings.simplefilter("ignore")
        run(sim, 30)


@pytest.mark.filterwarnings("ignore:The mesh is too coarse")
def test_a_field_that_turns_non_finite_is_a_step_error():
    flow = rlm.AllenCahn(rlm.Potential("sqrt(phi)"), epsilon=0.1)
    sim = rlm.Simulation(rlm.box(1, 10), flow, initial=0.1, dt=1, scheme=rlm.RLMPC("bdf1"))
    with pytest.raises(rlm.StepError, match="non-finite"):
        sim.step()
    adaptive = rlm.Simulation(rlm.box(1, 10), flow, initial=0.1)
    with pytest.raises(rlm.StepError):
        run(adaptive, 1)
    # phi' = -1 / (2 sqrt(phi)) reaches zero at this time.
    assert adaptive.time == pytest.approx(4 / 3 * 0.1**1.5, rel=0.01)


def test_a_coarse_mesh_is_named_with_a_size_that_would_do():
    with pytest.warns(UserWarning, match="too coarse.*cell size of 0.01 or less"):
        rlm.Simulation(rlm.box((1, 1), 16), model(epsilon=0.01), initial=WAVE)
    rlm.Simulation(rlm.box((1, 1), 100), model(epsilon=0.01), initial=WAVE)


@given(st.floats(0.01, 0.4), st.floats(0.03, 0.5), st.floats(0.1, 1))
def test_run_lands_on_every_save_time(dt, every, until):
    history = run(small("allen_cahn", dt=dt, initial=1), until, save_every=every)
    assert history.time[-1] == until
    for time in np.arange(1, int(until / every) + 1) * every:
        assert np.abs(history.time - time).min() < 2e-13
    assert history.dt.max() <= dt * (1 + 1e-12)
    assert history.dt.sum() == pytest.approx(until, rel=1e-12)


@pytest.mark.long
def test_a_million_steps_do_not_drift():
    """The clock alone, without the solves."""
    state, clock = small(dt=0.1)._engine.state, FixedSteps(0.1)
    last = (Change(0.1, None, None),)
    for target in np.arange(1, 11) * 1e4:
        while state.time < target:
            interval = clock.interval(state, target)
            assert interval.dt == 0.1
            clock.arrive(interval)
            state = state._replace(time=interval.end, steps=state.steps + 1, history=last)
    assert (state.steps, state.time) == (1_000_000, 1e5)


def test_the_last_step_is_no_sliver():
    state = small(dt=1)._engine.state
    assert landing.towards(state, 1 + 1e-6, 1, 1).dt == pytest.approx(0.5, abs=1e-6)


def test_run_stops_at_a_steady_state():
    history = run(sim := small("allen_cahn", initial=rlm.noise(1e-7, 0)), 1e4, steady=1e-5)
    assert history.outcome == "steady"
    assert sim.time < 100
    assert values(sim) == pytest.approx(1, abs=1e-4)


def test_a_callback_can_stop_the_run_and_the_run_can_go_on():
    sim = small(dt=0.01)
    assert run(sim, 1, callback=lambda sim: sim.time > 0.095).outcome == "callback"
    assert sim.time == pytest.approx(0.1)
    whole = run(small(dt=0.01), 1)
    assert np.array_equal(run(sim, 1).energy, whole.energy)


@pytest.mark.parametrize("height, on_this_grid", [(1, 1.0017), (0.2, 1.050)])
def test_the_stabiliser_does_not_drag_a_slow_ripple(height, on_this_grid):
    """It decays at kappa k^2, times a factor of the grid's, which converged steps give."""
    flow, domain = rlm.AllenCahn(rlm.DoubleWell(), epsilon=1), rlm.box((40, 30), (60, 45))
    sim = rlm.Simulation(domain, flow, initial=f"tanh((y - 15 - {height}*cos(pi*x/40)) / sqrt(2))")
    wave, sizes = np.cos(np.pi * sim.phi.function_space.tabulate_dof_coordinates()[:, 0] / 40), []
    for until in (100, 200):
        run(sim, until)
        sizes.append(wave @ sim.phi.x.array)
    assert np.log(sizes[0] / sizes[1]) / 100 == pytest.approx(
        on_this_grid * (np.pi / 40) ** 2, rel=5e-3
    )


def test_a_tilt_that_falls_beyond_the_wells_does_not_shorten_the_interface():
    model = rlm.Model({"u": rlm.NonConserved(kappa=1)}, "u^2*(1 - u)^2 - u^3*(6*u^2 - 15*u + 10)/4")
    u = np.linspace(0, 1, 1001)
    length = (-(2 - 12 * u + 12 * u**2 - 15 * u * (2 * u**2 - 3 * u + 1)).min()) ** -0.5
    rlm.Simulation(rlm.box(10, 10), model, initial="x / 10")
    with pytest.warns(UserWarning, match=f"interface length is {length:.3g}"):
        rlm.Simulation(rlm.box(10, 5), model, initial="x / 10")
