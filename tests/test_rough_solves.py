"""Adaptive steps solve for their own error to 3%, and lose nothing by it."""

import numpy as np
import pytest
from scipy.sparse.linalg import eigs

import rlm_fem as rlm
from rlm_fem.solvers.equations import Accuracy, Operator
from rlm_fem.space import matrices
from rlm_fem.space.space import Space

import processes
from helpers import WAVE, model, run


def graded():
    domain = rlm.box((1, 1), 24, cell_type="triangle")
    domain.mesh.geometry.x[:, 0] **= 3
    return domain


def block():
    return rlm.read_mesh(processes.ROOT / "meshes/block_with_hole.msh")


def square(**options):
    return lambda: rlm.box((1, 1), 16, **options)


@pytest.mark.parametrize(
    "make, name, conditions, options",
    [
        (square(), "cahn_hilliard", {}, {}),
        (square(periodic="xy"), "conserved", {}, {"degree": 2}),
        (square(), "allen_cahn", {"fixed_phi": {"left": 1}}, {}),
        (square(), "cahn_hilliard", {"contact_angle": {"left": 45}}, {}),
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
    assert np.diff(rough.energy).max() <= 0
    assert name == "allen_cahn" or np.ptp(rough.mass) < 1e-14


@pytest.mark.parametrize(
    "solver, name, mass",
    [
        ("polynomial", "cahn_hilliard", "lumped"),
        ("polynomial", "allen_cahn", "lumped"),
        *(
            ("rational", n, m)
            for n in ("cahn_hilliard", "allen_cahn")
            for m in ("lumped", "consistent")
        ),
    ],
)
def test_a_rough_solve_keeps_its_bound_on_the_error(solver, name, mass):
    system = rlm.Simulation(block(), model(name), initial=WAVE, mass=mass)._engine.system
    solvers, space = system.kinetics[0].solvers, system.space
    load, drift = np.random.default_rng(0).normal(size=(2, space.size))
    for tau in (1e-5, 1e-3, 0.1):
        problem = Operator(tau, 0.01, 1.5, tau), load, drift
        exact = solvers.assembled.solve(*problem, Accuracy(1e-12, 1e-12))
        error = getattr(solvers, solver).solve(*problem, Accuracy(0.1, 1e-8)) - exact
        assert system.square(error) < 0.1**2 * system.square(exact)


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


def test_a_strip_a_millionth_thick_behaves_like_a_line():
    flow = rlm.CahnHilliard(rlm.DoubleWell(), epsilon=2)
    line, strip = (
        run(rlm.Simulation(rlm.box(size, cells), flow, initial="cos(x/5) / 10"), 300)
        for size, cells in ((100, 100), ((100, 1e-6), (100, 1)))
    )
    assert strip.energy[-1] == pytest.approx(1e-6 * line.energy[-1], rel=1e-4, abs=0)
    assert len(strip.time) < 1.5 * len(line.time)
