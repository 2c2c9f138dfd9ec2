"""Adaptive steps solve for their own error to 3%, and lose nothing by it."""

import itertools

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import eigs

import rlm_fem as rlm
from rlm_fem.kernels.factor import Factor
from rlm_fem.solvers import series
from rlm_fem.solvers.equations import Accuracy, Operator
from rlm_fem.space import matrices
from rlm_fem.space.space import Space

import processes
import solver_cases
from helpers import WAVE, model, run
from solver_cases import block, graded, square


@pytest.mark.parametrize(
    "make, name, conditions, options",
    [
        (square(), "cahn_hilliard", {}, {}),
        (square(periodic="xy"), "conserved", {}, {"degree": 2}),
        (square(), "allen_cahn", {"fixed_phi": {"left": 1}}, {}),
        (square(), "cahn_hilliard", {"contact_angle": {"left": 45}}, {}),
        (square(), "cahn_hilliard", {"fixed_phi": {"left": 0.5}}, {}),
        (square(), "cahn_hilliard", {"fixed_mu": {"top": 0.5}}, {}),
        (square(cell_type="triangle"), "cahn_hilliard", {}, {"degree": 2}),
        (graded, "cahn_hilliard", {}, {}),
        (block, "cahn_hilliard", {}, {}),
    ],
)
def test_the_energies_are_those_of_exact_solves(make, name, conditions, options):
    domain, flow, times = make(), model(name, **conditions), [0.3, 1, 3]
    rough, exact = (
        run(rlm.Simulation(domain, flow, initial=WAVE, scheme=scheme, **options), 3, save_at=times)
        for scheme in (rlm.RLMPC(), rlm.RLMPC(alpha=1e9))
    )
    energies = [history.energy[np.isin(history.time, times)] for history in (rough, exact)]
    assert energies[0] == pytest.approx(energies[1], rel=1e-5)
    assert len(rough.time) < 1.15 * len(exact.time)
    if "fixed_mu" not in conditions:
        assert np.diff(rough.energy).max() <= 0
        assert name == "allen_cahn" or np.ptp(rough.mass) < 1e-14


@pytest.mark.parametrize("case", solver_cases.CASES)
def test_a_solver_keeps_its_bound_on_the_error(case):
    assert solver_cases.worst_share_of_the_bound(case) < 1


@pytest.mark.long
@pytest.mark.mpirun
def test_so_it_does_on_three_ranks():
    shares = processes.answer(3, "solver_errors.py")
    assert len(shares) == len(solver_cases.CASES)
    assert not {case: share for case, share in shares.items() if not share < 1}


@pytest.mark.parametrize("accuracy", [0.03, 1e-10])
@pytest.mark.parametrize("low", [0, 0.3])
def test_a_series_inverts_its_polynomial_on_every_wave(low, accuracy):
    x = 8 * np.sin(np.linspace(0, np.pi / 2, 3000)) ** 2
    for tau, shift, kappa in itertools.product([1e-14, 1e-5, 0.1, 4, 300], [0, 1], [0, 1]):
        p = 1.0, tau * shift, tau * kappa
        inverse = series.inverse(p, low, 8.0, accuracy)
        q = np.polynomial.chebyshev.chebval(x / 4 - 1, series.chebyshev_series(inverse))
        q += (x < low) * inverse.shortfall(x)
        assert np.abs(q * series.value(p, x) - 1).max() < 1.01 * accuracy + 1e-14 * tau * 64


@pytest.mark.parametrize("rounded", [False, True])
@pytest.mark.parametrize("size, kept", [(1, 0), (5, 5), (200, 0), (200, 17)])
def test_panels_solve_like_lapack(size, kept, rounded):
    random = np.random.default_rng(size)
    half = sparse.random(size, size, min(3 / size, 1), random_state=size) + sparse.eye(size)
    matrix = (half @ half.T + sparse.eye(size)).tocsr()
    right_side = 1e-50 * random.normal(size=size)
    factor, dense = Factor(matrix, kept, rounded=rounded), matrix.toarray()
    block = dense[size - kept :, size - kept :] + factor.remainder
    found = factor.solve(right_side.copy(), lambda left: np.linalg.solve(block, left))
    exact = np.linalg.solve(dense, right_side)
    assert np.abs(found - exact).max() < (1e-5 if rounded else 1e-13) * np.abs(exact).max()


def test_a_singular_matrix_is_an_error():
    with pytest.raises(rlm.StepError, match="singular to round-off"):
        Factor(sparse.csr_matrix(np.ones((2, 2))), rounded=False)


@pytest.mark.parametrize("cancellation", [1, 1e4, 1e8])
def test_single_precision_is_not_used_on_a_difference_of_large_terms(cancellation):
    sim = rlm.Simulation(graded(), model(), initial=WAVE, mass="consistent")
    solvers, system = solver_cases.candidates(sim), sim._engine.system
    space = system.space
    operator, random = Operator(1e-3, 0.01, 1.5, 1e-3), np.random.default_rng(0)
    mu, drift = np.cos(3 * space.numbering.points[1]), space.load_of(random.normal(size=space.size))
    exact = solvers["assembled"].solve(operator, 0 * mu, drift, Accuracy(1e-12, 1e-12))
    load = cancellation * space.load_of(mu + 100)
    drift = drift + cancellation * space.laplacian.times(mu, operator.tau)
    error = solvers["rational"].solve(operator, load, drift, Accuracy(0.03, 1e-8)) - exact
    assert system.discrete.square(error) < 0.03**2 * system.discrete.square(exact)


@pytest.mark.parametrize(
    "make, degree", [(block, 1), (graded, 1), (square(), 2), (square(periodic="x"), 4)]
)
def test_slices_multiply_like_scipy_and_the_estimate_covers_the_spectrum(make, degree):
    space = Space(make(), degree, "lumped")
    matrix = matrices.scale_rows(matrices.own_rows(space.stiffness), 1 / space.mass_diagonal)
    x, laplacian = np.random.default_rng(0).normal(size=space.size), space.laplacian
    assert laplacian.times(x) == pytest.approx(matrix @ x, abs=1e-12 * laplacian.top)
    assert not laplacian.times(np.full(space.size, 0.3)).any()
    series = np.cos(np.arange(9))
    double, single = (laplacian.series_times(series, laplacian.top, 1e-40 * x, r) for r in (0, 1))
    assert 0 < np.abs(single - double).max() < 1e-4 * np.abs(double).max()
    top = eigs(matrix, 1, v0=x, return_eigenvectors=False)[0].real
    assert top <= space.estimated_top * (1 + 1e-9) < 1.04 * top


@pytest.mark.parametrize("thickness, most_steps", [(3e-6, 1.2), (1e-6, 3)])
def test_a_strip_a_millionth_thick_behaves_like_a_line(thickness, most_steps):
    """At 1e-6 the round-off of the solves shows in the estimates of the third order."""
    flow = rlm.CahnHilliard(rlm.DoubleWell(), epsilon=2)
    line, strip = (
        run(rlm.Simulation(rlm.box(size, cells), flow, initial="cos(x/5) / 10"), 300)
        for size, cells in ((100, 100), ((100, thickness), (100, 1)))
    )
    assert strip.energy[-1] == pytest.approx(thickness * line.energy[-1], rel=1e-4, abs=0)
    assert len(strip.time) < most_steps * len(line.time)
