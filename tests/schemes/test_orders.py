from itertools import pairwise

import numpy as np
import pytest
import ufl

import rlm_fem as rlm

from helpers import SCHEMES, integral, orders, points, run, small, values


def cauchy_orders(fields):
    return orders([np.linalg.norm(coarse - fine) for coarse, fine in pairwise(fields)])


@pytest.mark.parametrize("name", ["allen_cahn", "cahn_hilliard"])
@pytest.mark.parametrize("kind, method", SCHEMES)
def test_order_in_time(kind, method, name):
    def solution(steps):
        initial = "0.1 + 0.4 * cos(pi*x) * cos(pi*y)"
        sim = small(name, scheme=kind(method, stabilization=0), dt=0.1 / steps, initial=initial)
        run(sim, 0.1)
        return values(sim)

    slopes = cauchy_orders([solution(steps) for steps in (32, 64, 128)])
    assert slopes == pytest.approx({"bdf1": 1, "bdf3": 3}.get(method, 2), abs=0.1)


@pytest.mark.parametrize("kind", [rlm.RLMQ, rlm.RLMPC])
@pytest.mark.parametrize("stabilization", [0, 2])
@pytest.mark.parametrize("order", [2, 3])
def test_backward_differences_keep_their_order_on_uneven_steps(order, kind, stabilization):
    """A uniform field obeys phi' = phi - phi^3, whose solution is known."""
    exact, errors = 1 / np.sqrt(1 + 24 * np.exp(-2)), []
    for repeats in (16, 32, 64):
        times = np.cumsum(np.tile([1, 2, 1.3, 0.7], repeats)) / (5 * repeats)
        scheme = kind(f"bdf{order}", alpha=0.05, stabilization=stabilization)
        sim = small("allen_cahn", scheme=scheme, dt=1, initial=0.2)
        history = run(sim, 1, save_at=times)
        assert len(history.time) == 4 * repeats + 1
        errors.append(abs(values(sim)[0] - exact))
    assert orders(errors) == pytest.approx(order, abs=0.1)


@pytest.mark.parametrize("stabilization", [0, 2])
def test_the_first_steps_of_bdf3_are_as_accurate_as_the_later_ones(stabilization):
    """A plain first step would leave an error of order 2."""
    errors = []
    for dt in (0.08, 0.04, 0.02):
        scheme = rlm.RLMPC("bdf3", stabilization=stabilization)
        sim, history = small("allen_cahn", scheme=scheme, dt=dt, initial=0.2), []
        run(sim, 4 * dt, callback=lambda sim, found=history: found.append(values(sim)[0]))
        exact = 1 / np.sqrt(1 + 24 * np.exp(-2 * dt * np.arange(1, 5)))
        errors.append(np.abs(history - exact).max())
    assert min(orders(errors)) > 2.9


@pytest.mark.parametrize(
    "cell_type, degree, mass, coarsest",
    [
        *(("interval", degree, "auto", 8) for degree in (1, 2, 3, 4)),
        *(("quadrilateral", degree, "auto", 8) for degree in (1, 2, 3, 4)),
        ("quadrilateral", 1, "consistent", 8),
        ("triangle", 1, "lumped", 16),
        ("triangle", 1, "consistent", 16),
        ("triangle", 2, "auto", 8),
        ("hexahedron", 1, "auto", 8),
        pytest.param("hexahedron", 2, "auto", 4, marks=pytest.mark.long),
        pytest.param("hexahedron", 3, "auto", 3, marks=pytest.mark.long),
        pytest.param("hexahedron", 4, "auto", 2, marks=pytest.mark.long),
        ("tetrahedron", 1, "lumped", 12),
        pytest.param("tetrahedron", 2, "auto", 7, marks=pytest.mark.long),
    ],
)
def test_order_in_space(cell_type, degree, mass, coarsest):
    """The steady state under a source, for F = phi^2 / 2."""
    dimension = {"interval": 1, "triangle": 2, "quadrilateral": 2}.get(cell_type, 3)
    mode = " * ".join(f"cos(pi*{axis})" for axis in "xyz"[:dimension])
    source = f"(1 + {dimension} * pi^2 / 100) * {mode}"
    model = rlm.AllenCahn(rlm.Potential("phi^2 / 2"), kappa=0.01, source=source)
    errors = []
    for cells in (coarsest, 2 * coarsest):
        domain = rlm.box((1,) * dimension, cells, cell_type=cell_type)
        scheme = rlm.RLMPC("bdf1", alpha=1e12, stabilization=0)
        sim = rlm.Simulation(
            domain, model, initial=mode, scheme=scheme, dt=1, degree=degree, mass=mass
        )
        run(sim, 3)
        exact = np.prod([ufl.cos(np.pi * x) for x in ufl.SpatialCoordinate(domain.mesh)])
        errors.append(integral((sim.phi - exact) ** 2, 2 * degree + 3) ** 0.5)
    assert orders(errors) == pytest.approx(degree + 1, abs=0.15)


@pytest.mark.parametrize("mass", ["lumped", "consistent"])
@pytest.mark.long
def test_cahn_hilliard_has_order_two_in_space(mass):
    """A small wave grows at the rate k^2 (1 - kappa k^2)."""
    model, errors = rlm.CahnHilliard(rlm.DoubleWell(), kappa=0.02), []
    for cells in (16, 32, 64):
        sim = rlm.Simulation(
            rlm.box(1, cells), model, initial="1e-6 * cos(pi*x)", dt=2e-5, mass=mass
        )
        run(sim, 0.02)
        exact = (
            1e-6 * np.exp(0.02 * np.pi**2 * (1 - 0.02 * np.pi**2)) * np.cos(np.pi * points(sim)[0])
        )
        errors.append(np.abs(values(sim) - exact).max())
    assert orders(errors) == pytest.approx(2, abs=0.1)


def test_the_error_falls_with_the_tolerance():
    def solution(tolerance):
        run(sim := small(tolerance=tolerance), 20)
        return values(sim)

    exact = solution(1e-10)
    errors = [np.abs(solution(tolerance) - exact).max() for tolerance in (1e-3, 1e-5, 1e-7)]
    assert errors[0] > 8 * errors[1] > 64 * errors[2]
    assert errors[1] < 1e-3
