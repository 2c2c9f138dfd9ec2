"""Three coupled fields: energy laws, masses, orders, solvers and units."""

from types import SimpleNamespace

import numpy as np
import pytest
from petsc4py import PETSc
from scipy.integrate import solve_ivp

import rlm_fem as rlm

from coupled import ENERGY, FIELDS, INITIAL, DenseThree, stacked, three
from helpers import SCHEMES, WAVE, orders, run

LONG = pytest.mark.long
MASSES = pytest.mark.parametrize("mass", ["lumped", pytest.param("consistent", marks=LONG)])
METHODS = pytest.mark.parametrize("method", ["bdf1", "cn", "bdf2"])
MODELS = pytest.mark.parametrize("name", FIELDS)
CONSERVED = {"lists": ["v"], "matrices": ["u1", "u2"], "no gradients": ["u1", "u2", "v"]}


def steps_of(name, scheme, mass="lumped", dt=0.02):
    """Uneven steps, so that their ratio counts."""
    sim = three(name, scheme=scheme, mass=mass, dt=dt)
    states = [stacked(sim.fields)]
    history = run(
        sim,
        8 * dt,
        save_at=[2.5 * dt, 3.65 * dt],
        callback=lambda s: states.append(stacked(s.fields)),
    )
    dense, steps, method = DenseThree(sim, name, mass == "lumped"), [], scheme.method
    for n in range(1, len(states)):
        step = SimpleNamespace(n=n, dt=history.dt[n], old=states[n - 1], new=states[n])
        step.change, step.last = step.new - step.old, step.old - states[max(n - 2, 0)]
        step.ratio = ratio = step.dt / history.dt[n - 1] if n > 1 else 0
        step.theta = 0.5 if method == "cn" else 1
        step.ahead = {"bdf1": 0, "cn": ratio / 2, "bdf2": ratio}[method] * step.last
        step.lead = (1 + 2 * ratio) / (1 + ratio) if method == "bdf2" else 1
        step.drift = (method == "bdf2") * ratio**2 / (1 + 2 * ratio) * step.last
        step.gain = history.scheme_energy[n] - history.scheme_energy[n - 1]
        step.loss = step.change @ dense.resistance @ step.change / step.dt
        step.loss += (method == "bdf1") * step.change @ dense.gradient @ step.change / 2
        steps.append(step)
    assert len(steps) >= 8
    assert history.energy[-1] == pytest.approx(dense.energy(states[-1]), rel=1e-12)
    for field in CONSERVED[name]:
        assert np.ptp(history.masses[field]) < 1e-12 * abs(history.masses[field][0])
    return dense, history, steps


def stabilisers_of(dense, step, factor):
    """The S of each family that makes this step solve its equation. There must be such a pair."""
    tau = step.dt / step.lead * dense.mobility
    mu = dense.gradient @ (step.old + step.theta * step.change)
    mu += factor * dense.force(step.old + step.ahead)
    left = step.drift - step.change - tau @ mu
    jump = step.theta * step.change - step.ahead
    columns = np.column_stack([tau @ dense.stabiliser(one) @ jump for one in np.eye(2)])
    found = np.linalg.lstsq(columns, left, rcond=None)[0]
    assert np.abs(columns @ found - left).max() < 1e-8 * np.abs(step.change).max()
    return found


@MODELS
@MASSES
@METHODS
@pytest.mark.parametrize("kind", [rlm.RLMQ, rlm.RLMPC])
@pytest.mark.parametrize("stabilization, dt", [(0, 0.01), (1.5, 0.02), ("auto", 0.6)])
def test_the_energy_identity(stabilization, dt, kind, method, mass, name):
    is_automatic = stabilization == "auto"
    dt *= 2.5 if is_automatic and name == "lists" else 1
    scheme = kind(method, alpha=50 if is_automatic else 2, stabilization=stabilization)
    dense, history, steps = steps_of(name, scheme, mass, dt)
    mean_mu, seen = dense.gradient @ steps[0].old, []
    for step in steps:
        q, theta, lead = history.q[step.n], step.theta, step.lead
        factor = theta * q + (1 - theta) * history.q[step.n - 1]
        seen.append(stabilisers_of(dense, step, factor))
        stabiliser = dense.stabiliser(seen[-1] if is_automatic else [stabilization] * 2)
        jump = step.change - (method == "cn") * step.ratio * step.last
        balance = step.gain + step.loss
        balance += {"bdf1": 1, "cn": 1 / 4, "bdf2": 0}[method] * jump @ stabiliser @ jump
        if kind is rlm.RLMPC:
            force, implicit = dense.force(step.old + step.ahead), dense.gradient + stabiliser
            tau = step.dt / lead * dense.mobility
            response = np.linalg.solve(np.eye(len(force)) + theta * tau @ implicit, -tau @ force)
            correction = theta * (q - 1) * response
            balance += factor * force @ correction / lead
            if method == "bdf2":
                known = (lead - 1) * (mean_mu - dense.gradient @ step.old) - stabiliser @ step.ahead
                both = 2 * step.change - correction
                balance += (known / lead + (1 / lead - 1 / 2) * implicit @ both) @ correction
                mu = dense.gradient @ step.new + q * force + stabiliser @ (step.change - step.ahead)
                mean_mu = ((lead - 1) * mean_mu + mu) / lead
        assert abs(balance) < 1e-10 * history.energy[0]
    assert not is_automatic or np.ptp(seen, axis=1).max() > 0.1


@MODELS
@MASSES
@pytest.mark.parametrize("kind", [rlm.SAV, rlm.WSAV, rlm.IEQ, rlm.LM, rlm.RSAV, rlm.SVM])
def test_the_laws_of_the_other_schemes(kind, mass, name):
    dense, history, steps = steps_of(name, kind("cn", stabilization=0), mass, dt=0.01)
    for step in steps:
        expected = -step.loss
        if kind is rlm.SVM:
            tau = step.dt / 2 * dense.mobility
            load = dense.gradient @ step.old + dense.force(step.old + step.ahead)
            middle = step.old - np.linalg.solve(
                np.eye(len(load)) + tau @ dense.gradient, tau @ load
            )
            mu = dense.gradient @ middle + dense.force(middle)
            expected = -step.dt * mu @ dense.mobility @ mu
        elif kind is rlm.RSAV:
            true = history.energy[step.n] - history.scheme_energy[step.n - 1]
            expected = min(true, -0.05 * step.loss)
        assert abs(step.gain - expected) < 1e-10 * history.energy[0]


@pytest.fixture(scope="module", params=["matrices", pytest.param("no gradients", marks=LONG)])
def exact(request):
    """The dense equations, solved by SciPy."""
    sim = three(request.param)
    dense = DenseThree(sim, request.param, lumped=True)
    solution = solve_ivp(
        lambda _, state: -dense.mobility @ (dense.gradient @ state + dense.force(state)),
        (0, 0.1),
        stacked(sim.fields),
        "DOP853",
        rtol=1e-12,
        atol=1e-12,
    )
    return request.param, sim.domain, solution.y[:, -1]


@pytest.mark.parametrize("kind, method", SCHEMES)
def test_orders_in_time(exact, kind, method):
    name, domain, state = exact
    errors = []
    for steps in (20, 40):
        run(sim := three(name, domain, scheme=kind(method), dt=0.1 / steps), 0.1)
        errors.append(np.linalg.norm(stacked(sim.fields) - state))
    assert orders(errors) == pytest.approx({"bdf1": 1, "bdf3": 3}.get(method, 2), abs=0.15)


@MODELS
def test_potentials_are_the_derivatives_by_the_members(name):
    sim = three(name, dt=0.01)
    run(sim, 0.03)
    dense, state = DenseThree(sim, name, lumped=True), stacked(sim.fields)
    volumes = np.tile(dense.volumes, 3)
    load = dense.gradient @ state + dense.force(state)
    assert list(sim.fields) == list(sim.potentials) == ["u1", "u2", "v"]
    assert stacked(sim.potentials) == pytest.approx(load / volumes, abs=1e-11)
    assert sim.phi is sim.fields["u1"] and sim.mu is sim.potentials["u1"]
    history = run(sim)
    masses = (volumes * state).reshape(3, -1).sum(axis=1)
    assert [history.masses[field][-1] for field in sim.fields] == pytest.approx(masses, rel=1e-13)
    assert np.array_equal(history.mass, history.masses["u1"])


@MODELS
@pytest.mark.parametrize("mass", ["lumped", "consistent"])
def test_all_solvers_agree(mass, name):
    states = []
    for solver in ("auto", "direct", "iterative", "multigrid"):
        run(sim := three(name, dt=0.05, mass=mass, solver=solver), 0.22)
        states.append(stacked(sim.fields))
    assert np.ptp(states, axis=0).max() < 1e-8


@pytest.mark.parametrize("kappa, distinct", [(0.1, 2), ([0.1, 0.2], 3)])
def test_direct_factors_once_for_each_distinct_field(kappa, distinct):
    def factorisations():
        events = map(PETSc.Log.Event, ("MatLUFactorNum", "MatCholFctrNum"))
        return sum(event.getPerfInfo()["count"] for event in events)

    PETSc.Log.begin()
    before = factorisations()
    fields = rlm.NonConserved(kappa=kappa, count=2), FIELDS["lists"][1]
    run(three(fields, dt=0.01, solver="direct"), 0.5, save_every=0.0777)
    assert factorisations() - before == distinct


@pytest.mark.parametrize("options", [{}, {"dt": 0.01}, {"dt": 2, "mass": "consistent"}])
@pytest.mark.parametrize(
    "kind, field, more",
    [
        (rlm.AllenCahn, rlm.NonConserved, {}),
        (rlm.CahnHilliard, rlm.Conserved, {}),
        (rlm.ConservedAllenCahn, rlm.NonConserved, {"keep_mean": True}),
    ],
)
def test_the_models_of_one_field_are_this_model(kind, field, more, options):
    well, shared = "(phi^2 - 1)^2 / 4", {"kappa": 0.01, "mobility": 0.1, "source": "x * t / 99"}
    results = []
    for model in (
        kind(rlm.Potential(well), fixed_phi={"left": 0.3}, **shared),
        rlm.Model({"phi": field(fixed={"left": 0.3}, **shared, **more)}, well),
    ):
        sim = rlm.Simulation(rlm.box((1, 1), 10), model, initial=WAVE, **options)
        history = run(sim, 10 * options.get("dt", 0.003))
        results.append(np.concatenate([history.scheme_energy, sim.phi.x.array, sim.mu.x.array]))
    assert np.array_equal(*results)


def in_units(units, kappa, start=0.1, **options):
    """A double well v that pulls at a convex w. Returns the number of steps, and v and w."""
    a, b, energy = units
    fields = {
        "V": rlm.Conserved(kappa=0.01 * energy / a**2, mobility=0.1 * a**2 / energy),
        "W": rlm.NonConserved(kappa=kappa * energy / b**2, mobility=b**2 / energy),
    }
    define = {"v": f"V / {a}", "w": f"W / {b}", "unit": energy}
    model = rlm.Model(fields, "unit * ((v^2 - 1)^2 / 4 + (w - v^2)^2 + w^4)", define=define)
    initial = {"V": f"{a} * (0.1 + 0.3*cos(2*pi*x))", "W": f"{b * start} * x"}
    sim = rlm.Simulation(rlm.box(1, 40), model, initial=initial, **options)
    history = run(sim, 20)
    return len(history.time), stacked(sim.fields) / np.repeat([a, b], 41)


ODD_UNITS = pytest.mark.parametrize("units", [(1e-6, 1e9, 1e-3), (1e8, 1e-7, 1e12)])


@ODD_UNITS
@pytest.mark.parametrize("kappa", [0, 0.01])
@pytest.mark.parametrize("options", [{"tolerance": 1e-4}, {"dt": 2}])
def test_units_do_not_matter(options, kappa, units):
    (steps, fields), (others, scaled) = (in_units(u, kappa, **options) for u in ((1, 1, 1), units))
    assert others == pytest.approx(steps, rel=0.02)
    assert scaled == pytest.approx(fields, abs=1e-7)


@ODD_UNITS
def test_a_field_that_starts_at_zero_finds_its_size_by_doubling_the_step(units):
    (steps, fields), (others, scaled) = (in_units(u, 0, 0) for u in ((1, 1, 1), units))
    assert abs(others - steps) < 2 * abs(np.log2(units[1]))
    assert scaled == pytest.approx(fields, abs=1e-5)


@METHODS
@MODELS
@pytest.mark.parametrize("kind", [rlm.RLMQ, rlm.RLMPC])
@pytest.mark.parametrize("dt", [3, 1e4])
def test_large_steps_lower_the_energy(dt, kind, name, method):
    energy = run(three(name, scheme=kind(method), dt=dt), 30 * dt).energy
    assert np.diff(energy).max() < 1e-6 * (energy[0] - energy[-1])
    assert energy[-1] < 0.8 * energy[0]


def test_a_field_that_the_energy_leaves_out_only_smooths():
    fields = dict(zip("uv", FIELDS["lists"], strict=True)) | {"w": rlm.NonConserved(kappa=0.5)}
    initial = INITIAL | {"w": "cos(pi*x)"}
    sim = rlm.Simulation(rlm.box(1, 50), rlm.Model(fields, ENERGY), initial=initial)
    run(sim, 0.2)
    assert sim.fields["w"].x.array.max() == pytest.approx(np.exp(-0.1 * np.pi**2), rel=1e-3)
