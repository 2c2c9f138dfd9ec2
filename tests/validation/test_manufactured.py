"""A manufactured solution with a mobility, anisotropy, heat, reactions, flow and timed walls."""

import functools

import numpy as np
import pytest
import sympy
from sympy import cos, pi, sin

import rlm_fem as rlm

from helpers import orders, points, run

pytestmark = pytest.mark.filterwarnings("ignore:The mesh is too coarse")
x, y, t, phi, c, U, px, py = sympy.symbols("x y t phi c U px py")
# The gradient of phi never vanishes, so its normal is smooth. c and its mu are flat at the walls.
EXACT = {
    phi: 2 * x - 1 + sin(pi * x) * sin(2 * pi * y + 2 * t) / 5,
    c: cos(pi * x) * cos(2 * pi * y - t) / 2,
    U: x * cos(2 * t) + sin(pi * x) * cos(2 * pi * y) * cos(3 * t) / 2,
}
ENERGY = (phi**2 - 1) ** 2 / 4 + c**2 / 2 + (c + U) * (phi - phi**3 / 3) / 4
VELOCITY = [sin(pi * x) * cos(t) / 4, (1 + cos(pi * x) * sin(2 * pi * y)) / 4]
MOBILITY, DIFFUSIVITY = (1 + c**2 + phi / 2) / 100, (2 + U) / 20
END = 0.5


def anisotropy(nx, ny):
    return 1 + (4 * (nx**4 + ny**4) - 3) / 25


@functools.cache
def model():
    def div(vector):
        return vector[0].diff(x) + vector[1].diff(y)

    def grad(u):
        return sympy.Matrix([u.diff(x), u.diff(y)])

    def change(u):
        return EXACT[u].diff(t) + div([v * EXACT[u] for v in VELOCITY])

    def callable_of(formula):
        function = sympy.lambdify((x, y, t), formula, cse=True)
        return lambda place, time: function(place[0], place[1], time)

    slope = grad(EXACT[phi])
    state = EXACT | {px: slope[0], py: slope[1]}
    a = anisotropy(px / sympy.sqrt(px**2 + py**2), py / sympy.sqrt(px**2 + py**2))
    density = ENERGY + a**2 * (1 + U**2 / 4) / 20 * (px**2 + py**2) / 2
    mu = density.diff(phi).xreplace(state) - div(
        [density.diff(p).xreplace(state) for p in (px, py)]
    )
    mu_c = ENERGY.diff(c).xreplace(state) - div(grad(EXACT[c])) / 50
    heating = change(U) - div(DIFFUSIVITY.xreplace(state) * grad(EXACT[U]))
    heating -= EXACT[phi].diff(t) / 2 - EXACT[c] * EXACT[U]
    fields = {
        "phi": rlm.NonConserved(
            kappa="a^2 * (1 + U^2 / 4) / 20",
            mobility="(1 + c^2) / a^2",
            source=callable_of(change(phi) + ((1 + c**2) / a**2).xreplace(state) * mu),
            fixed={"left": -1, "right": 1},
        ),
        "c": rlm.Conserved(
            kappa=1 / 50,
            mobility=str(MOBILITY),
            source=callable_of(change(c) - div(MOBILITY.xreplace(state) * grad(mu_c))),
        ),
        "U": rlm.Diffusing(
            str(DIFFUSIVITY),
            source=f"rate(phi) / 2 - c*U + {heating}",
            fixed={"left": 0, "right": "cos(2*t)"},
        ),
    }
    define = {"a": str(anisotropy(*sympy.symbols("nx ny")))}
    return rlm.Model(fields, str(ENERGY), define=define, velocity=list(map(str, VELOCITY)))


def errors_at_the_nodes(domain, steps, method="bdf2", **options):
    initial = {str(u): str(exact.subs(t, 0)) for u, exact in EXACT.items()}
    scheme = rlm.RLMPC(method, stabilization=2)
    sim = rlm.Simulation(domain, model(), initial=initial, dt=END / steps, scheme=scheme, **options)
    run(sim, END)
    exact = sympy.lambdify((x, y, t), list(EXACT.values()))(*points(sim)[:2], END)
    return np.array([field.x.array for field in sim.fields.values()]) - exact


def sizes(errors):
    return np.array([np.sqrt((error**2).mean(axis=1)) for error in errors])


@pytest.mark.long
@pytest.mark.parametrize(
    "cell_type, mass", [("quadrilateral", "lumped"), ("triangle", "consistent")]
)
def test_second_order_in_space_and_time_together(cell_type, mass):
    domains = {n: rlm.box((1, 1), n, periodic="y", cell_type=cell_type) for n in (24, 48)}
    errors = sizes(errors_at_the_nodes(domain, n, mass=mass) for n, domain in domains.items())
    assert orders(errors) == pytest.approx(2, abs=0.1)


@pytest.mark.parametrize(
    "method, order", [("bdf2", 2), ("bdf3", 3), pytest.param("cn", 2, marks=pytest.mark.long)]
)
def test_order_in_time(method, order):
    domain = rlm.box((1, 1), 8, periodic="y")
    ends = [errors_at_the_nodes(domain, steps, method) for steps in (40, 80, 160)]
    assert orders(sizes(np.diff(ends, axis=0))) == pytest.approx(order, abs=0.1)
