"""Plain DOLFINx on the mixed (phi, mu) space, with MUMPS."""

from time import perf_counter
from typing import Any

from mpi4py import MPI

import basix.ufl
import numpy as np
import ufl
from dolfinx import fem, mesh
from dolfinx.fem import petsc
from petsc4py import PETSc
from ufl import dot, dx, grad

import measure
import problems

MUMPS = {"ksp_type": "preonly", "pc_type": "lu", "pc_factor_mat_solver_type": "mumps"}


def mixed_space(size: float, cells: int) -> Any:
    corners, kind = [(0, 0), (size, size)], mesh.CellType.quadrilateral
    return _mixed_space_on(mesh.create_rectangle(MPI.COMM_WORLD, corners, (cells, cells), kind))


def _mixed_space_on(domain: Any) -> Any:
    linear = basix.ufl.element("Lagrange", domain.basix_cell(), 1)
    return fem.functionspace(domain, basix.ufl.mixed_element([linear, linear]))


def assembling_steps(dt: float, count: int) -> Any:
    """RLM-PC with Crank-Nicolson: the matrix factored once, vectors and integrals at each step."""
    space, kappa, alpha = mixed_space(1, 128), problems.EPSILON**2, problems.ALPHA
    (phi, mu), (v, w) = ufl.TrialFunctions(space), ufl.TestFunctions(space)
    now, last, first, second = (fem.Function(space) for _ in range(4))
    for function in (now, last):
        function.sub(0).interpolate(problems.droplets)
    middle, q = 1.5 * now[0] - 0.5 * last[0], fem.Constant(space.mesh, 1.0)
    force, predicted = middle**3 - middle, first[0] + second[0]
    blocks = (
        phi * v + dt * 1e-6 * dot(grad(mu), grad(v)) + mu * w - kappa / 2 * dot(grad(phi), grad(w))
    )
    matrix = petsc.assemble_matrix(fem.form(blocks * dx))
    matrix.assemble()
    solver = PETSc.KSP().create()
    solver.setOperators(matrix)
    solver.setType("preonly")
    solver.pc.setType("lu")
    solver.pc.setFactorSolverType("mumps")
    known = now[0] * v + kappa / 2 * dot(grad(now[0]), grad(w)) + q / 2 * force * w
    sides = [(fem.form(known * dx), first), (fem.form(force / 2 * w * dx), second)]
    bulk, work = (
        fem.form((predicted**2 - 1) ** 2 / 4 * dx),
        fem.form(force * (predicted - now[0]) * dx),
    )
    bulks = [fem.assemble_scalar(fem.form((now[0] ** 2 - 1) ** 2 / 4 * dx))]

    def advance(steps: int) -> None:
        for _ in range(steps):
            for form, solution in sides:
                solver.solve(petsc.assemble_vector(form), solution.x.petsc_vec)
            bulks.append(fem.assemble_scalar(bulk))
            linear = -fem.assemble_scalar(work) / 2
            constant = bulks[-1] - bulks[-2] + q.value * linear - alpha * q.value**2
            q.value = (np.sqrt(linear**2 - 4 * alpha * constant) - linear) / (2 * alpha)
            last.x.array[:] = now.x.array
            now.x.array[:] = first.x.array + q.value * second.x.array

    return {"seconds": measure.seconds_a_step(advance, count)}


def newton_pfhub(tolerance: float) -> Any:
    began = perf_counter()
    energies, moments = _newton(mixed_space(200, 200), tolerance, list(problems.PFHUB_1B))
    return problems.pfhub_result(perf_counter() - began, energies, steps=len(moments))


def newton_steps(path: str, dimension: int, count: int) -> Any:
    """The time of its fastest step on a Gmsh mesh, from PFHub's smooth start."""
    from dolfinx.io import gmsh

    space = _mixed_space_on(gmsh.read_from_msh(path, MPI.COMM_WORLD, gdim=dimension).mesh)
    return {"seconds": np.diff(_newton(space, 0.1, 0.05 * np.arange(1, count + 2))[1]).min()}


def _newton(space: Any, tolerance: float, stops: Any) -> tuple[list[float], list[float]]:
    """Fully implicit variable-step BDF2. Newton starts from an extrapolation.

    Returns the energy at each stop, and the clock after each step.
    """
    new, past = fem.Function(space), fem.Function(space)
    (c, mu), (v, w), tau = ufl.split(new), ufl.TestFunctions(space), fem.Constant(space.mesh, 1.0)
    well = 5 * ((u := ufl.variable(c)) - 0.3) ** 2 * (0.7 - u) ** 2
    balance = (c - past[0]) * v + tau * 5 * dot(grad(mu), grad(v))
    potential = (mu - ufl.diff(well, u)) * w - 2 * dot(grad(c), grad(w))
    options = MUMPS | {
        "snes_linesearch_type": "none",
        "snes_rtol": 1e-3,
        "snes_stol": 1e-4,
        "snes_max_it": 8,
    }
    problem = petsc.NonlinearProblem(
        (balance + potential) * dx, new, petsc_options_prefix="newton_", petsc_options=options
    )
    energy = fem.form((well + dot(grad(c), grad(c))) * dx)
    new.sub(0).interpolate(lambda x: problems.pfhub_start(*x[:2]))
    rows = np.ravel(space.sub(0).collapse()[1])
    times, fields, energies, dt, moments = [0.0], [new.x.array.copy()], [], 0.05, []
    for stop in stops:
        while times[-1] < stop:
            left = stop - times[-1]
            size = left if left <= 1.1 * dt else min(dt, left / 2)
            time, ratio = stop if size == left else times[-1] + size, 0.0
            if len(times) > 1:
                ratio = size / (times[-1] - times[-2])
            past.x.array[:] = fields[-1] + ratio**2 / (1 + 2 * ratio) * (
                fields[-1] - fields[-2:][0]
            )
            tau.value = size * (1 + ratio) / (1 + 2 * ratio)
            weights = [np.prod([(time - s) / (t - s) for s in times if s != t]) for t in times]
            new.x.array[:] = guess = np.dot(weights, fields)
            problem.solve()
            error = np.sqrt(np.mean((new.x.array - guess)[rows] ** 2)) / (0.4 * tolerance)
            if problem.solver.getConvergedReason() <= 0:
                error = 10.0
            dt = size * np.clip(0.85 * error ** (-1 / 3), 0.2, 2)
            if error <= 1:
                times, fields = [*times[-2:], time], [*fields[-2:], new.x.array.copy()]
                moments.append(perf_counter())
        energies.append(fem.assemble_scalar(energy))
    return energies, moments


measure.serve(globals())
