"""A manufactured solution: Cahn-Hilliard in a swirl, whose density and viscosity follow phi."""

import functools

import numpy as np
import pytest
import sympy
from sympy import Matrix, cos, pi, sin

import rlm_fem as rlm

from helpers import run

pytestmark = [pytest.mark.long, pytest.mark.filterwarnings("ignore:A drop of radius")]
x, y, t = sympy.symbols("x y t")
KAPPA, MOBILITY = 0.05, 0.02
PHI = 0.8 * cos(pi * x) * cos(pi * y) * cos(2 * t)
SWIRL = Matrix([sin(pi * x) ** 2 * sin(2 * pi * y), -sin(2 * pi * x) * sin(pi * y) ** 2])
VELOCITY, PRESSURE = SWIRL * (0.5 + sin(3 * t)), sin(pi * x) * cos(pi * y) * cos(t)


def grad(u):
    return Matrix([u.diff(x), u.diff(y)])


def div(rows):
    return rows[0, :].diff(x) + rows[1, :].diff(y)


@functools.cache
def model():
    """Abels, Garcke and Grün's equations, with the capillary force as Korteweg's stress."""
    normal, slopes, density = grad(PHI), VELOCITY.jacobian([x, y]), 3 + 2 * PHI
    mu = PHI**3 - PHI - KAPPA * div(normal)[0]
    source = PHI.diff(t) + VELOCITY.dot(normal) - MOBILITY * div(grad(mu))[0]
    stress = (0.2 + 0.1 * PHI) * (slopes + slopes.T) - KAPPA * normal * normal.T
    stress += (KAPPA * normal.dot(normal) - PRESSURE) * sympy.eye(2)
    flux = density * VELOCITY - 2 * MOBILITY * grad(mu)
    force = density * VELOCITY.diff(t) + slopes * flux - div(stress).T
    flow = rlm.Flow(density="3 + 2*phi", viscosity="0.2 + 0.1*phi", force=list(map(str, force)))
    return rlm.CahnHilliard(
        rlm.DoubleWell(), kappa=KAPPA, mobility=MOBILITY, source=str(source), velocity=flow
    )


def errors(cells, degree, dt, until, method, cell_type=None):
    """The root mean squares for phi, the velocity and the pressure."""
    initial = {"phi": str(PHI.subs(t, 0)), "velocity": list(map(str, VELOCITY.subs(t, 0)))}
    domain = rlm.box((1, 1), cells, cell_type=cell_type)
    sim = rlm.Simulation(
        domain, model(), initial=initial, degree=degree, dt=dt, scheme=rlm.RLMPC(method)
    )
    run(sim, until)
    points, found = np.random.default_rng(0).random((400, 2)), []
    for name, exact in ("phi", PHI), ("velocity", list(VELOCITY)), ("pressure", PRESSURE):
        miss = sim.sample(points, name).T - sympy.lambdify((x, y, t), exact)(*points.T, until)
        found.append(np.sqrt(np.mean(miss**2)))
    return np.array(found)


@pytest.mark.parametrize("method", ["bdf2", "cn"])
def test_the_order_in_time_is_two(method):
    coarse, fine = (errors(8, 4, dt, 0.4, method) for dt in (0.01, 0.005))
    assert np.log2(coarse / fine) == pytest.approx(2, abs=0.12)


@pytest.mark.parametrize(
    "cell_type, degree, cells",
    [
        *(("quadrilateral", *sizes) for sizes in [(1, 16), (2, 8), (3, 4), (4, 4)]),
        *(("triangle", *sizes) for sizes in [(1, 16), (2, 8)]),
    ],
)
def test_the_orders_in_space(cell_type, degree, cells):
    coarse, fine = (errors(n, degree, 5e-4, 0.02, "bdf3", cell_type) for n in (cells, 2 * cells))
    assert (np.log2(coarse / fine) > degree + np.array([0.85, 0.95, 0])).all()
