"""Small models, each typed once for rlm-fem and once as differences for SciPy."""

import numpy as np

import rlm_fem as rlm

from lines import Line, Problem


def shrinking(radius=10, room=2, coordinates="spherical"):
    """A droplet under Allen-Cahn flow, until a sphere has a fifth of its volume."""
    line = Line(room * radius, round(2 * room * radius), coordinates)
    life = radius**2 / (4 if coordinates == "spherical" else 2)
    return Problem(
        f"a {coordinates} droplet of radius {radius:.3g}, in {room:.3g} times that",
        line,
        rlm.AllenCahn(rlm.DoubleWell(), epsilon=1),
        [np.tanh((radius - line.x) / np.sqrt(2))],
        lambda t, u: [line.laplace(u) + u - u**3],
        [0.3 * life, 0.65 * life],
        lambda u: line.integral(u + 1),
    )


def nucleus(critical=5, ratio=1.1, room=10, coordinates="cylindrical"):
    """PFHub 8a, for a seed of `ratio` times the critical radius."""
    curved = 2 if coordinates == "spherical" else 1
    line = Line(room * critical, round(2.5 * room * critical), coordinates)
    drive, time = curved * 2**0.5 / 6 / critical, critical**2 / curved
    return Problem(
        f"a {coordinates} seed of {ratio:.3g} critical radii of {critical:.3g}",
        line,
        rlm.Model(
            {"u": rlm.NonConserved(kappa=1)},
            f"u^2*(1 - u)^2 - {drive}*u^3*(6*u^2 - 15*u + 10)",
        ),
        [(1 - np.tanh((line.x - ratio * critical) / np.sqrt(2))) / 2],
        lambda t, u: [line.laplace(u) - u * (1 - u) * (2 - 4 * u - 30 * drive * u * (1 - u))],
        time * np.array([1, 3] if ratio > 1 else [0.3, 0.6]) * -np.log(abs(1 - ratio)) / 2,
        line.integral,
    )


def precipitate(radius=8, excess=0.15, room=10):
    """A sphere that grows or dissolves under Cahn-Hilliard flow."""
    line = Line(room * radius, round(1.5 * room * radius), "spherical")
    return Problem(
        f"a precipitate of radius {radius:.3g}, in a matrix with an excess of {excess:.3g}",
        line,
        rlm.CahnHilliard(rlm.DoubleWell(), epsilon=1),
        [excess / 2 + (1 - excess / 2) * np.tanh((radius - line.x) / np.sqrt(2))],
        lambda t, u: [line.laplace(u**3 - u - line.laplace(u))],
        [0.3 * radius**2, radius**2],
        lambda u: line.integral(np.maximum(u + 0.5, 0) ** 2),
    )


def invasion(length=150, cells=300, until=25, coordinates="cartesian", threshold=None):
    """Fisher's front, or with a threshold Nagumo's."""
    line, weight = Line(length, cells, coordinates), 0 if threshold is None else 1
    factor = f"(u - {threshold})" if weight else "1"
    return Problem(
        f"{'Nagumo' if weight else 'Fisher'}'s {coordinates} front to t = {until:.3g}",
        line,
        rlm.Model({"u": rlm.Diffusing(1, source=f"u*(1 - u)*{factor}")}, 0),
        [1.0 * (line.x < 5 + 15 * weight)],
        lambda t, u: [line.laplace(u) + u * (1 - u) * (u - threshold if weight else 1)],
        [until / 2, until],
        line.integral,
        nothing=1e-25,
    )


def ramp(rate=0.01, turn=100, height=0.01):
    """A wave decays as the temperature falls, and then grows back to its first height."""
    line = Line(8, 32)
    back = 2 * (turn + (np.pi / 8) ** 2 / rate)
    return Problem(
        f"a wave of height {height:.2g} that grows back at t = {back:.4g}",
        line,
        rlm.Model(
            {"c": rlm.Conserved(kappa=1)},
            f"{rate}*({turn} - t)*(c - 0.5)^2/2 + 1e-3*(c - 0.5)^4",
        ),
        [0.5 + height * np.cos(np.pi * line.x / 8)],
        lambda t, c: [
            line.laplace(rate * (turn - t) * (c - 0.5) + 4e-3 * (c - 0.5) ** 3 - line.laplace(c))
        ],
        [back / 4, back],
        np.ptp,
    )


def exchange(rate=1e5, slow=0.1, cells=50):
    """Two species that turn into each other far faster than they diffuse."""
    line = Line(1, cells)
    a = rlm.Diffusing(1, source=f"{rate}*(b - 2*a)")
    b = rlm.Diffusing(slow, source=f"{rate}*(2*a - b)")
    return Problem(
        f"an exchange at the rate {rate:.1g}, with the diffusivities 1 and {slow:.2g}",
        line,
        rlm.Model({"a": a, "b": b}, 0),
        np.outer([1, 2], 1 + np.cos(np.pi * line.x)),
        lambda t, a, b: [
            line.laplace(a) + rate * (b - 2 * a),
            slow * line.laplace(b) + rate * (2 * a - b),
        ],
        [0.3, 1],
        lambda a, b: np.ptp(a + b),
        nothing=1e-10,
    )


def pulse(recovery=0.01, threshold=0.1, until=200):
    """FitzHugh and Nagumo's."""
    line = Line(150, 300)
    v = rlm.Diffusing(1, source=f"v*(1 - v)*(v - {threshold}) - w")
    w = rlm.Diffusing(0, source=f"{recovery}*(v/2 - w)")
    return Problem(
        f"a nerve's pulse that recovers at the rate {recovery:.2g}",
        line,
        rlm.Model({"v": v, "w": w}, 0),
        [1.0 * (line.x < 10), 0 * line.x],
        lambda t, v, w: [
            line.laplace(v) + v * (1 - v) * (v - threshold) - w,
            recovery * (v / 2 - w),
        ],
        [until / 2, until],
        lambda v, w: [line.integral(line.x * v**2) / line.integral(v**2), line.integral(w)],
        nothing=1e-10,
    )


def robertson():
    line = Line(1, 2)
    sources = "-0.04*a + 1e4*b*c", "0.04*a - 1e4*b*c - 3e7*b^2", "3e7*b^2"
    return Problem(
        "Robertson's kinetics",
        line,
        rlm.Model({u: rlm.Diffusing(0, source=s) for u, s in zip("abc", sources, strict=True)}, 0),
        np.outer([1, 0, 0], np.ones(3)),
        lambda t, a, b, c: [
            -0.04 * a + 1e4 * b * c,
            0.04 * a - 1e4 * b * c - 3e7 * b**2,
            3e7 * b**2,
        ],
        [1e-3, 0.4, 40, 4e3, 4e5, 4e7],
        lambda *fields: np.mean(fields, axis=1),
        nothing=1e-18,
    )


def substrate(saturation=0.01, diffusivity=1e-3):
    """Michaelis and Menten's uptake empties one part of the domain after another."""
    line = Line(1, 20)
    return Problem(
        f"a substrate whose uptake saturates at {saturation:.1g} of it",
        line,
        rlm.Model({"p": rlm.Diffusing(diffusivity, source=f"-p/({saturation} + p)")}, 0),
        [0.6 + 0.4 * np.cos(np.pi * line.x)],
        lambda t, p: [diffusivity * line.laplace(p) - p / (saturation + p)],
        [0.4, 0.8],
        line.integral,
    )


def meeting(rate=1e4, diffusivity=0.3):
    """Two reactants that start apart, and meet in a thin zone."""
    line, source = Line(1, 60), f"-{rate}*a*b"
    fields = {"a": rlm.Diffusing(1, source=source), "b": rlm.Diffusing(diffusivity, source=source)}
    return Problem(
        f"two reactants that meet at the rate {rate:.1g}",
        line,
        rlm.Model(fields, 0),
        [np.maximum(1 - 2 * line.x, 0), np.maximum(3 * line.x - 1.5, 0)],
        lambda t, a, b: [
            line.laplace(a) - rate * a * b,
            diffusivity * line.laplace(b) - rate * a * b,
        ],
        [0.03, 0.2],
        lambda a, b: [line.integral(a + b), line.integral(line.x * b)],
        nothing=1e-11,
    )


def predators(periods=1.5):
    """Lotka and Volterra's cycle, which neither damps an error nor magnifies it."""
    line = Line(1, 2)
    fields = {"a": rlm.Diffusing(0, source="a*(1 - b)"), "b": rlm.Diffusing(0, source="b*(a - 1)")}
    return Problem(
        f"{periods:.2g} cycles of predators and their prey",
        line,
        rlm.Model(fields, 0),
        np.outer([2, 1], np.ones(3)),
        lambda t, a, b: [a * (1 - b), b * (a - 1)],
        6.6 * periods * np.linspace(0.7, 1, 7),
        lambda *fields: np.mean(fields, axis=1),
    )


def quench(chi=3, mean=0.5):
    """Flory and Huggins's energy, with the mobility that vanishes in the pure phases."""
    line = Line(10, 60)

    def rates(t, c):
        mu = np.log(c / (1 - c)) + chi * (1 - 2 * c) - line.laplace(c)
        return [line.laplace(mu, c * (1 - c))]

    return Problem(
        f"a quench with chi = {chi:.3g}",
        line,
        rlm.Model(
            {"c": rlm.Conserved(kappa=1, mobility="c*(1 - c)")},
            f"c*ln(c) + (1 - c)*ln(1 - c) + {chi}*c*(1 - c)",
        ),
        [mean + 0.02 * np.cos(np.pi * line.x / 10)],
        rates,
        [15, 40, 300],
        lambda c: [c.min(), line.integral((c - mean) ** 2)],
        nothing=1e-11,
    )


def sediment(height=6, mobility="c"):
    """A dilute solute sinks, until F'' spans e^height."""
    line = Line(1, 50)
    return Problem(
        f"a sediment of {height:.3g} scale heights, with the mobility {mobility}",
        line,
        rlm.Model({"c": rlm.Conserved(kappa=0, mobility=mobility)}, f"c*ln(c) - c + {height}*x*c"),
        [np.ones(51)],
        lambda t, c: [line.laplace(np.log(c) + height * line.x, c if mobility == "c" else None)],
        np.array([0.1, 0.5, 2, 10]) / height,
        lambda c: c[[0, 1, 25, -2, -1]],
    )


def double_layer(voltage=4, cells=200):
    """Two ions at an electrode, with a reservoir opposite."""
    line = Line(100, cells)
    inner = np.linalg.inv(np.array([line.laplace(u) for u in np.eye(cells + 1)])[1:-1, 1:-1])
    ion = {u: rlm.Conserved(kappa=0, mobility=u, fixed={"right": 1}) for u in "pn"}
    charge = rlm.Electrostatics(
        charge="p - n", permittivity=200, fixed={"left": voltage, "right": 0}
    )

    def rates(t, p, n):
        potential = voltage * (1 - line.x / 100) + np.pad(inner @ (n - p)[1:-1] / 200, 1)
        flows = [line.laplace(np.log(u) + z * potential, u) for u, z in ((p, 1), (n, -1))]
        return flows * (line.x < 100)

    return Problem(
        f"a double layer at {voltage:.3g} thermal volts",
        line,
        rlm.Model(ion, "p*ln(p) - p + n*ln(n) - n", interactions=[charge]),
        np.ones((2, cells + 1)),
        rates,
        [1, 10, 100, 1e3, 5e3, 2e4],
        lambda p, n: np.concatenate([p[:40], n[:40]]),
        is_local=False,
        nothing=1e-9,
    )
