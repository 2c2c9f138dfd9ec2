"""Stokes flow in plain DOLFINx, as an independent check."""

import basix.ufl
import numpy as np
import ufl
from dolfinx import fem, mesh
from dolfinx.fem.petsc import LinearProblem

import rlm_fem as rlm
from rlm_fem.space.sampling import sampled

from processes import ROOT


def pfhub_5b(points):
    """The pressure without gravity's part, and the two components of the velocity."""
    domain = rlm.read_mesh(ROOT / "meshes/channel.msh").mesh
    vector = basix.ufl.element("Lagrange", domain.basix_cell(), 5, shape=(2,))
    scalar = basix.ufl.element("Lagrange", domain.basix_cell(), 4)
    both = fem.functionspace(domain, basix.ufl.mixed_element([vector, scalar]))
    (u, p), (v, q) = ufl.TrialFunctions(both), ufl.TestFunctions(both)
    inlet = fem.Function(both.sub(0).collapse()[0])
    inlet.interpolate(lambda x: np.array([(x[0] < 1e-9) * 0.001 * x[1] * (6 - x[1]), 0 * x[1]]))
    facets = mesh.locate_entities_boundary(domain, 1, lambda x: x[0] > -1)
    facets = facets[mesh.compute_midpoints(domain, 1, facets)[:, 0] < 30 - 1e-9]
    dofs = fem.locate_dofs_topological((both.sub(0), inlet.function_space), 1, facets)
    flow = LinearProblem(
        (ufl.inner(ufl.grad(u), ufl.grad(v)) - p * ufl.div(v) - q * ufl.div(u)) * ufl.dx,
        fem.Constant(domain, 0.0) * q * ufl.dx,
        bcs=[fem.dirichletbc(inlet, dofs, both.sub(0))],
        petsc_options={"pc_type": "lu", "pc_factor_mat_solver_type": "mumps"},
        petsc_options_prefix="stokes_",
    ).solve()
    places = np.pad(points, ((0, 0), (0, 1)))
    # DOLFINx 0.11 would collapse the velocity wrongly at this degree.
    parts = flow.sub(1), flow.sub(0).sub(0), flow.sub(0).sub(1)
    return np.hstack([sampled(part, places, 1e-4) for part in parts]).T
