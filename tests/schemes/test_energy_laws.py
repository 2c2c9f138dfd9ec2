"""Each scheme's energy identity, step by step, against dense matrices."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy.interpolate import KroghInterpolator

import rlm_fem as rlm

from dense import Dense
from helpers import MODELS, WAVE, model, run, small, values

SPACES = [
    ("triangle", "lumped"),
    ("triangle", "consistent"),
    ("quadrilateral", "consistent"),
    ("tetrahedron", "lumped"),
    ("hexahedron", "consistent"),
]
ALPHA = 0.05


def well(phi):
    return (phi**2 - 1) ** 2 / 4


def steps_of(name, scheme, cell_type="triangle", mass="lumped", uneven=True, **options):
    """The dense problem, the history, and what each step did."""
    cells = (3, 3, 2) if cell_type in ("tetrahedron", "hexahedron") else (7, 6)
    domain, flow = rlm.box((1,) * len(cells), cells, cell_type=cell_type), model(name, 0.35)
    options = options or {"dt": 0.02}
    sim = rlm.Simulation(domain, flow, initial=WAVE, scheme=scheme, mass=mass, **options)
    fields = [values(sim)]
    save_at = [0.05, 0.073] if uneven else []
    history = run(sim, 0.16, save_at=save_at, callback=lambda sim: fields.append(values(sim)))
    dense, steps = Dense(sim, flow, mass == "lumped"), []
    for n in range(1, len(fields)):
        change, last = fields[n] - fields[n - 1], fields[n - 1] - fields[max(n - 2, 0)]
        ratio = history.dt[n] / history.dt[n - 1] if n > 1 else 0
        theta = 0.5 if scheme.method == "cn" else 1
        ahead = {"bdf1": 0, "cn": ratio / 2, "bdf2": ratio}[scheme.method]
        step = SimpleNamespace(n=n, dt=history.dt[n], ratio=ratio, theta=theta, last=last)
        step.old, step.new, step.change = fields[n - 1], fields[n], change
        step.extrapolated = step.old + ahead * last
        step.gain = history.scheme_energy[n] - history.scheme_energy[n - 1]
        step.loss = dense.dissipation(change, step.dt)
        if scheme.method == "bdf1":
            step.loss += change @ dense.gradient @ change / 2
        steps.append(step)
    assert len(steps) >= 8
    return dense, history, steps


def assert_balance(history, residual):
    assert abs(residual) < 1e-10 * history.energy[0]


def stabiliser_loss(dense, step, method, stabilization):
    jump = step.change - (method == "cn") * step.ratio * step.last
    return stabilization * {"bdf1": 1, "cn": 1 / 4, "bdf2": 0}[method] * jump @ dense.mass @ jump


@pytest.mark.parametrize("cell_type, mass", SPACES)
@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("method", ["bdf1", "cn", "bdf2"])
@pytest.mark.parametrize("stabilization", [0, 1.5])
def test_rlm_q_loses_exactly_the_dissipation(stabilization, method, name, cell_type, mass):
    scheme = rlm.RLMQ(method, alpha=ALPHA, stabilization=stabilization)
    dense, history, steps = steps_of(name, scheme, cell_type, mass)
    for step in steps:
        extra = stabiliser_loss(dense, step, method, stabilization)
        assert_balance(history, step.gain + step.loss + extra)
        surrogate = dense.integral(
            lambda new, guess: (new * guess - 1) ** 2 / 4,
            step.new,
            step.old + step.ratio * step.last,
        )
        share = stabilization * {"bdf1": 0, "cn": 1 / 4, "bdf2": 1 / 2}[method]
        energy = step.new @ dense.gradient @ step.new / 2 + surrogate
        energy += (
            ALPHA * (history.q[step.n] ** 2 - 1) + share * step.change @ dense.mass @ step.change
        )
        assert_balance(history, history.scheme_energy[step.n] - energy)


@pytest.mark.parametrize("options", [{"dt": 0.02}, {"tolerance": 1e-5}])
@pytest.mark.parametrize("solver", ["direct", "iterative", "multigrid"])
def test_general_surrogate_keeps_the_law_with_every_solver(solver, options):
    scheme = rlm.RLMQ("bdf2", surrogate=2.0)
    dense, history, steps = steps_of("cahn_hilliard", scheme, solver=solver, **options)
    for step in steps:
        assert_balance(history, step.gain + step.loss)
        gradient = step.new @ dense.gradient @ step.new / 2
        assert_balance(history, history.energy[step.n] - gradient - dense.integral(well, step.new))


@pytest.mark.parametrize("cell_type, mass", SPACES)
@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("method", ["bdf1", "cn", "bdf2"])
@pytest.mark.parametrize("stabilization", [0, 1.5])
def test_rlm_pc_has_its_correction_term(stabilization, method, name, cell_type, mass):
    scheme = rlm.RLMPC(method, alpha=ALPHA, stabilization=stabilization)
    dense, history, steps = steps_of(name, scheme, cell_type, mass)
    implicit = dense.gradient + stabilization * dense.mass
    mean_mu = dense.gradient @ steps[0].old
    for step in steps:
        q, old_q, theta = history.q[step.n], history.q[step.n - 1], step.theta
        lead = (1 + 2 * step.ratio) / (1 + step.ratio) if method == "bdf2" else 1
        force = dense.force(step.extrapolated)
        correction = theta * (q - 1) * dense.solve(step.dt / lead, theta * implicit, force)
        term = (theta * q + (1 - theta) * old_q) * force @ correction / lead
        if method == "bdf2":
            known = (lead - 1) * (mean_mu - dense.gradient @ step.old)
            known -= stabilization * step.ratio * dense.mass @ step.last
            both = 2 * step.change - correction
            term += (known / lead + (1 / lead - 1 / 2) * implicit @ both) @ correction
            mu = dense.gradient @ step.new + q * force
            mu += stabilization * dense.mass @ (step.new - step.extrapolated)
            mean_mu = ((lead - 1) * mean_mu + mu) / lead
        extra = stabiliser_loss(dense, step, method, stabilization)
        assert_balance(history, step.gain + step.loss + extra + term)


@pytest.mark.parametrize("cell_type, mass", SPACES[:3])
@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("stabilization", [0, 1.5])
@pytest.mark.parametrize("kind", [rlm.RLMQ, rlm.RLMPC])
def test_bdf3_has_the_identity_of_the_manual(kind, stabilization, name, cell_type, mass):
    """The coefficients come from Lagrange's polynomials here, and nu from the changes."""
    flow, scheme = model(name, 0.35), kind("bdf3", alpha=ALPHA, stabilization=stabilization)
    domain = rlm.box((1, 1), (7, 6), cell_type=cell_type)
    sim = rlm.Simulation(domain, flow, initial=WAVE, scheme=scheme, mass=mass, dt=0.02)
    fields, dense = [values(sim)], Dense(sim, flow, mass == "lumped")
    history = run(sim, 0.2, save_at=[0.09, 0.133], callback=lambda s: fields.append(values(s)))
    implicit = dense.gradient + stabilization * dense.mass
    assert len(fields) > 11
    for n in range(4, len(fields)):
        times, change, dt = history.time[n - 3 : n + 1], fields[n] - fields[n - 1], history.dt[n]
        slopes = KroghInterpolator(times, np.eye(4)).derivative(times[-1])
        ahead = KroghInterpolator(times[:3], fields[n - 3 : n])(times[-1])
        force, lead = dense.force(ahead), slopes[-1] * dt
        mu = dense.gradient @ fields[n] + history.q[n] * force
        mu += stabilization * dense.mass @ (fields[n] - ahead)
        assert slopes @ fields[n - 3 : n + 1] == pytest.approx(-dense.mobility @ mu, abs=1e-8)
        speeds = np.diff(fields[n - 3 : n], axis=0) / np.diff(times[:3])[:, None]
        acceleration = (speeds[1] - speeds[0]) / ((times[2] - times[0]) / 2)
        term = dt**3 / 12 * dense.dissipation(acceleration, 1)
        if kind is rlm.RLMPC:
            # Any nu with d = -dt G nu serves, as the correction lies in the range of G.
            nu = -dense.resistance @ change / dt
            correction = (history.q[n] - 1) * dense.solve(dt / lead, implicit, force)
            halfway = dense.gradient @ (fields[n - 1] + change / 2)
            quadratic = implicit / lead - dense.gradient / 2
            term += (nu - halfway + quadratic @ (change - correction)) @ correction
        gain = history.scheme_energy[n] - history.scheme_energy[n - 1]
        assert_balance(history, gain + dense.dissipation(change, dt) + term)


BOTH_MODELS = pytest.mark.parametrize("name", ["allen_cahn", "cahn_hilliard"])
BOTH_METHODS = pytest.mark.parametrize("method", ["bdf1", "cn"])
BOTH_MASSES = pytest.mark.parametrize("mass", ["lumped", "consistent"])


def sav_loss(dense, step, method, move, gamma_0=0):
    extra = move**2 + gamma_0 / 2 * step.change @ dense.mass @ step.change
    return step.loss + (method == "bdf1") * extra


@BOTH_MODELS
@BOTH_METHODS
@BOTH_MASSES
@pytest.mark.parametrize("gamma_0", [0, 1])
def test_sav(gamma_0, mass, method, name):
    scheme = rlm.SAV(method, shift=2, gamma_0=gamma_0, stabilization=0)
    dense, history, steps = steps_of(name, scheme, mass=mass)
    for step, move in zip(steps, np.diff(history.q), strict=True):
        assert_balance(history, step.gain + sav_loss(dense, step, method, move, gamma_0))
        quadratic = step.new @ (dense.gradient + gamma_0 * dense.mass) @ step.new / 2
        assert_balance(
            history, history.scheme_energy[step.n] - quadratic - history.q[step.n] ** 2 + 2
        )


@BOTH_MODELS
@BOTH_METHODS
@pytest.mark.parametrize("eta", [0, 1e-4, 0.95])
def test_relaxed_sav_spends_at_most_eta_of_the_dissipation(eta, method, name):
    dense, history, steps = steps_of(name, rlm.RSAV(method, shift=2, eta=eta, stabilization=0))
    for step in steps:
        root = np.sqrt(dense.integral(well, step.extrapolated) + 2)
        move = dense.force(step.extrapolated) @ step.change / (2 * root)
        unrelaxed = history.scheme_energy[step.n - 1] - sav_loss(dense, step, method, move)
        allowed = unrelaxed + eta * dense.dissipation(step.change, step.dt)
        assert_balance(
            history, history.scheme_energy[step.n] - min(allowed, history.energy[step.n])
        )


@BOTH_MODELS
@BOTH_METHODS
@BOTH_MASSES
def test_weighted_sav(mass, method, name):
    scheme = rlm.WSAV(method, shift=2, weight=0.3, stabilization=0)
    dense, history, steps = steps_of(name, scheme, mass=mass)
    for step in steps:
        assert_balance(history, step.gain + step.loss)
        mixed = 0.3 * (history.q[step.n] ** 2 - 2) + 0.7 * dense.integral(well, step.new)
        gradient = step.new @ dense.gradient @ step.new / 2
        assert_balance(history, history.scheme_energy[step.n] - gradient - mixed)


@BOTH_MODELS
@BOTH_METHODS
@BOTH_MASSES
@pytest.mark.filterwarnings("ignore:.*strayed")
def test_lm_lowers_the_true_energy(mass, method, name):
    _, history, steps = steps_of(name, rlm.LM(method, stabilization=0), mass=mass)
    for step, gain in zip(steps, np.diff(history.energy), strict=True):
        assert_balance(history, gain + step.loss)


@BOTH_MODELS
@BOTH_MASSES
def test_svm_lowers_the_true_energy_as_its_predictor_says(mass, name):
    dense, history, steps = steps_of(name, rlm.SVM(stabilization=0), mass=mass)
    for step, gain in zip(steps, np.diff(history.energy), strict=True):
        load = dense.gradient @ step.old + dense.force(step.extrapolated)
        middle = step.old + dense.solve(step.dt / 2, dense.gradient, load)
        mu = dense.gradient @ middle + dense.force(middle)
        assert_balance(history, gain + step.dt * mu @ dense.mobility @ mu)


@BOTH_MODELS
@BOTH_METHODS
def test_ieq(method, name):
    dense, history, steps = steps_of(name, rlm.IEQ(method, shift=2, stabilization=0))
    field = np.sqrt(well(steps[0].old) + 2)
    for step in steps:
        guess = step.extrapolated
        growth = (guess**3 - guess) / (2 * np.sqrt(well(guess) + 2)) * step.change
        field = field + growth
        extra = (method == "bdf1") * growth @ dense.mass @ growth
        assert_balance(history, step.gain + step.loss + extra)
        energy = step.new @ dense.gradient @ step.new / 2 + field @ dense.mass @ field - 2
        assert_balance(history, history.scheme_energy[step.n] - energy)


@BOTH_MODELS
def test_ieq_at_gauss_points(name):
    _, history, steps = steps_of(name, rlm.IEQ("cn", shift=2, stabilization=0), mass="consistent")
    for step in steps:
        assert_balance(history, step.gain + step.loss)


@BOTH_MASSES
@pytest.mark.parametrize("solver", ["direct", "iterative"])
@pytest.mark.parametrize("name", ["cahn_hilliard", "conserved"])
@pytest.mark.long
def test_mass_is_kept_over_a_thousand_steps(name, solver, mass):
    sim = small(name, dt=0.01, solver=solver, mass=mass, scheme=rlm.RLMPC("cn", alpha=ALPHA))
    history = run(sim, 10)
    assert np.ptp(history.mass) < 1e-12 * np.abs(values(sim)).mean()


def test_a_wall_is_inside_the_energy_law():
    flow = model(contact_angle={"bottom": 50})
    domain = rlm.box((1, 1), 10, cell_type="triangle")
    sim = rlm.Simulation(domain, flow, initial=WAVE, scheme=rlm.RLMQ(alpha=ALPHA), dt=0.01)
    fields = [values(sim)]
    history = run(sim, 0.1, callback=lambda sim: fields.append(values(sim)))
    dense = Dense(sim, flow, lumped=True)
    for gain, change in zip(np.diff(history.scheme_energy), np.diff(fields, axis=0), strict=True):
        assert_balance(history, gain + dense.dissipation(change, 0.01))
