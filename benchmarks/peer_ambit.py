"""Hysing's first bubble in Ambit: monolithic Newton on Taylor-Hood elements, with MUMPS.

The ratios of the interface's width and the mobility to the cell size are those of Ambit's
own demo of this problem. Its Newton loop gets a looser tolerance, and a cheaper quadrature.
Like rlm-fem, it gets half of the domain.
"""

import contextlib
import io
import math
import tempfile
from time import perf_counter
from types import SimpleNamespace
from typing import Any

import ambit_fe
import numpy as np
import ufl
from dolfinx import fem

import measure
import problems


def bubble(cells: int, steps: int, until: float = 3) -> Any:
    """`cells` would span the whole width. The run has `steps` to t = 3, and may stop before."""
    began, rows, ends = perf_counter(), [], []
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()):
        ambit = _set_up(cells, 3 / steps, until, folder)
        phi, velocity = ambit.mp.pbp.phi, ambit.mp.pbf.v
        inside, height = (
            ufl.max_value(0, ufl.min_value(1, 0.5 + phi)),
            ufl.SpatialCoordinate(phi.function_space.mesh)[1],
        )
        dx = ufl.dx(metadata={"quadrature_degree": 4})
        forms = [fem.form(inside * factor * dx) for factor in (1, velocity[1], height)]

        def note(time: float) -> bool:
            rows.append([time, *map(fem.assemble_scalar, forms)])
            ends.append(perf_counter())
            return False

        ambit.mp.check_abort = note
        ambit.solve_problem()
    result = problems.bubble_errors(*np.transpose(rows))
    return result | {"seconds": perf_counter() - began, "a_step": np.median(np.diff(ends))}


def _set_up(cells: int, dt: float, until: float, folder: str) -> Any:
    epsilon, scale = 0.64 / cells, 3 * 24.5 / math.sqrt(8)

    class Start:
        t = 0

        def evaluate(self, x: Any) -> Any:
            return (np.tanh((0.25 - np.hypot(x[0], x[1] - 0.5)) / (math.sqrt(2) * epsilon)),)

    def at(where: Any, direction: str) -> dict[str, Any]:
        return {"id": [SimpleNamespace(evaluate=where)], "dir": direction, "val": 0.0}

    box = {"coords_a": [0.0, 0.0], "coords_b": [0.5, 2.0], "meshsize": [cells // 2, 2 * cells]}
    files = {"problem_type": "fluid_multiphase", "simname": "bubble", "output_path": folder}
    files["mesh_domain"] = {"type": "rectangle", "celltype": "quadrilateral", **box}
    files |= {"write_results_every": 0, "results_to_write": []}
    newton = {"solve_type": "direct", "direct_solver": "mumps", "ignore_unconverged": True}
    newton |= {"maxiter": 10, "tol_res": [1e-3] * 4, "tol_inc": [1e9] * 4}
    liquid = {"newtonian": {"eta1": 10.0, "eta2": 1.0}, "inertia": {"rho1": 1000.0, "rho2": 100.0}}
    liquid["bodyforce"] = {"dir": [0.0, -1.0, 0.0], "val": 0.98, "scale_density": True}
    everywhere = {"id": SimpleNamespace(evaluate=lambda x: x[0] > -1)}
    mixture = {"mobility": "degenerate", "M0": 0.1 * epsilon**2, "alpha": 9 / 11}
    mixture |= {"D": scale / epsilon / 4, "kappa": scale * epsilon}
    walls = {
        "dirichlet": [
            at(lambda x: np.isclose(abs(x[1] - 1), 1), "all"),
            at(lambda x: np.isclose(abs(x[0] - 0.25), 0.25), "x"),
        ],
        "dirichlet_pres": [at(lambda x: np.isclose(x[0] + x[1], 0), "all")],
    }
    elements = (
        {"order_vel": 2, "order_pres": 1, "quad_degree": 5, "fluid_formulation": "conservative"},
        {"order_phi": 1, "order_mu": 1, "quad_degree": 5, "phi_range": [-1.0, 1.0]},
    )
    return ambit_fe.ambit_main.Ambit(
        files,
        {"maxtime": until, "dt": dt, "initial_fields": [Start, None]},
        [
            [{"timint": "bdf2", "fluid_governing_type": "navierstokes_transient"}],
            [{"timint": "bdf2"}],
        ],
        newton,
        [[own] for own in elements],
        [[{"MAT1": liquid | everywhere}], [{"MAT1": {"mat_cahnhilliard": mixture} | everywhere}]],
        [[walls], [{}]],
    )


measure.serve(globals())
