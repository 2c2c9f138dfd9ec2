"""Fe-Cr against Newton's method in DOLFINx, and PFHub 3 against explicit finite differences.

The times are the processor's, on one core.
"""

import tempfile
import tomllib
import warnings
from collections.abc import Callable
from pathlib import Path
from time import process_time
from typing import Any

import rlm_fem as rlm
from rlm_fem import case
from rlm_fem.kernels import compiler
from rlm_fem.physics import described

# isort: split
import basix.ufl
import numpy as np
import ufl
from dolfinx import fem
from dolfinx.fem import petsc

import measure

HERE = Path(__file__).parent
#: The energy released at these times by an independent five-point code at h = 0.25.
TIMES, RELEASED = 3600.0 * np.array([6, 12, 24, 72, 168]), [14535, 22425, 33646, 47240, 55311]
ALLOWED = 0.002
#: The tip at t = 1500, from an independent code at h = 0.8 and 0.4, extrapolated to 0.
TIP = 275.3


def our_fe_cr(tolerance: float) -> tuple[Any, int]:
    text = (HERE.parent / "rlm_fem/examples/fe_cr.toml").read_text()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "case.toml")
        path.write_text(text.replace("[simulation]", f"[simulation]\ntolerance = {tolerance}"))
        history = case.load(path)[0].run(TIMES[-1], save_at=TIMES, progress=False)
    return history.energy[0] - np.interp(TIMES, history.time, history.energy), len(history.time)


def newton_fe_cr(tolerance: float) -> tuple[Any, int]:
    """Fully implicit variable-step BDF2 with MUMPS. The vertex rule gives the same five points."""
    mesh = rlm.box((25, 25), 100).mesh
    linear = basix.ufl.element("Lagrange", mesh.basix_cell(), 1)
    space = fem.functionspace(mesh, basix.ufl.mixed_element([linear, linear]))
    new, past, tau = fem.Function(space), fem.Function(space), fem.Constant(mesh, 1.0)
    (c, mu), (v, w) = ufl.split(new), ufl.TestFunctions(space)
    u, dx = ufl.variable(c), ufl.dx(metadata={"quadrature_rule": "vertex", "quadrature_degree": 1})

    def g(*p: float) -> Any:
        mixing = u * (1 - u) * (p[4] + p[5] * (2 * u - 1) + p[6] * (2 * u - 1) ** 2)
        return u * (p[0] + p[2] * ufl.ln(u)) + (1 - u) * (p[1] + p[3] * ufl.ln(1 - u)) + mixing

    # In kJ/mol, so that both unknowns are of size 1.
    bulk = g(-24468.31, -28275.33, 4167.994, 7052.907, 12089.93, 2568.625, -2354.293) / 1e3
    cr = g(-32.770969, -25.8186669, -3.29612744, 17.669757, 37.6197853, 20.6941796, 10.8095813)
    fe = g(-31.687117, -26.0291774, 0.2286581, 24.3633544, 44.3334237, 8.72990497, 20.956768)
    mobility = 1e21 * u * (1 - u) * ((1 - u) * 10**cr + u * 10**fe)
    balance = (c - past[0]) * v + tau * mobility * ufl.dot(ufl.grad(mu), ufl.grad(v))
    potential = (mu - ufl.diff(bulk, u)) * w - 0.8125 * ufl.dot(ufl.grad(c), ufl.grad(w))
    options = {"ksp_type": "preonly", "pc_type": "lu", "pc_factor_mat_solver_type": "mumps"}
    options |= {"snes_linesearch_type": "none", "snes_rtol": "1e-3", "snes_stol": "1e-4"}
    problem = petsc.NonlinearProblem(
        (balance + potential) * dx,
        new,
        petsc_options_prefix="fe_cr_",
        petsc_options=options | {"snes_max_it": "8"},
    )
    energy = fem.form(1e3 * (bulk + 0.8125 / 2 * ufl.dot(ufl.grad(c), ufl.grad(c))) * dx)

    def start(place: Any) -> Any:
        x, y, cos = *place[:2], np.cos
        waves = cos(1.7 * x) * cos(0.9 * y) + cos(0.6 * x + 1.5 * y)
        return 0.46774 + 0.01 * (waves + cos(1.3 * x - 1.1 * y) * cos(0.3 * x + 0.2 * y))

    new.sub(0).interpolate(start)
    rows, energies = np.ravel(space.sub(0).collapse()[1]), [fem.assemble_scalar(energy)]
    times, fields, dt, steps = [0.0], [new.x.array.copy()], 10.0, 0
    for stop in TIMES:
        while times[-1] < stop:
            left = stop - times[-1]
            size = left if left <= 1.1 * dt else min(dt, left / 2)
            time = stop if size == left else times[-1] + size
            ratio = size / (times[-1] - times[-2]) if len(times) > 1 else 0.0
            past.x.array[:] = fields[-1] + ratio**2 / (1 + 2 * ratio) * (
                fields[-1] - fields[-2:][0]
            )
            tau.value = size * (1 + ratio) / (1 + 2 * ratio)
            weights = [np.prod([(time - s) / (t - s) for s in times if s != t]) for t in times]
            new.x.array[:] = guess = np.dot(weights, fields)
            problem.solve()
            error = np.std((new.x.array - guess)[rows]) / (np.ptp(fields[-1][rows]) * tolerance)
            error = error if problem.solver.getConvergedReason() > 0 else 10.0
            dt = size * np.clip(0.85 * error ** (-1 / 3), 0.2, 2)
            if error <= 1:
                times, fields = [*times[-2:], time], [*fields[-2:], new.x.array.copy()]
                steps += 1
        energies.append(fem.assemble_scalar(energy))
    return energies[0] - np.array(energies[1:]), steps


def fastest(contestant: Callable[[float], tuple[Any, int]], tolerances: list[float]) -> Any:
    """The run at the loosest tolerance that is accurate enough."""
    for tolerance in tolerances:
        began = process_time()
        if np.abs(contestant(tolerance)[0] / RELEASED - 1).max() < ALLOWED:
            return {"seconds": process_time() - began, "tolerance": tolerance}
    raise RuntimeError(f"{contestant.__name__} is not accurate enough at any tolerance.")


def our_fastest_fe_cr() -> Any:
    return fastest(our_fe_cr, [3e-4, 1e-4, 3e-5, 1e-5])


def newtons_fastest_fe_cr() -> Any:
    return fastest(newton_fe_cr, [1e-3, 3e-4, 1e-4, 3e-5])


def tip_of(x: Any, phi: Any) -> float:
    order = np.argsort(x)
    pair = order[np.flatnonzero(phi[order] > 0)[-1] + np.array([1, 0])]
    return float(np.interp(0, np.arctanh(phi[pair]), x[pair]))


def our_dendrite(until: float = 1500) -> Any:
    """On [0, 960]^2. Beyond the crystal's reach the cells grow, since only heat gets there."""
    began, fine, coarse = process_time(), 90, 10
    edges = np.append(np.linspace(0, 300, fine + 1), 300 + np.geomspace(5, 660, coarse))
    domain = rlm.box((fine + coarse,) * 2, fine + coarse)
    corners = domain.mesh.geometry.x
    corners[:, :2] = edges[np.rint(corners[:, :2]).astype(int)]
    example = tomllib.loads((HERE.parent / "rlm_fem/examples/pfhub_3.toml").read_text())
    model, initial = described.model(example["model"], "model"), example["simulation"]["initial"]
    with warnings.catch_warnings(action="ignore"):  # that the outer cells are coarse
        sim = rlm.Simulation(domain, model, initial=initial, degree=4)
    sim.run(until, progress=False)
    seconds, x = process_time() - began, sim.phi.function_space.tabulate_dof_coordinates()
    tip = tip_of(x[x[:, 1] < 1e-9, 0], sim.phi.x.array[x[:, 1] < 1e-9])
    return {"seconds": seconds, "error": tip / TIP - 1}


def explicit_dendrite(side: float, until: float, h: float = 0.4) -> Any:
    """At 0.9 of the longest stable step."""
    kernel = compiler.load((HERE / "peer_dendrite.c").read_text())
    x = h * np.arange(-1, round(side / h) + 2)
    fields = np.full((4, len(x), len(x)), -0.3)
    fields[0] = -np.tanh((np.hypot(x, x[:, None]) - 8) / 2**0.5)
    pairs, began = round(until / (2 * 0.9 * h**2 / 40)), process_time()
    kernel.pairs_of_steps(len(x) - 2, h, until / (2 * pairs), pairs, compiler.pointer(fields))
    return {"seconds": process_time() - began, "tip": tip_of(x, fields[0, 1])}


measure.serve(globals())
