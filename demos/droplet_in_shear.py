"""A round droplet relaxes to its steady shape in a shear flow, and back when the walls stop.

rlm-fem moves the droplet, and plain DOLFINx (0.9 or later) solves Stokes flow. They share only
Functions: the velocity goes one way, and phi and mu, for the capillary force, the other.
"""

import rlm_fem as rlm

# isort: split
import basix.ufl
import dolfinx
import dolfinx.fem.petsc
import numpy as np
import ufl
from petsc4py import PETSc

from _demo import Flags
from _measures import integral
from _reports import say, say_where

flags = Flags(__doc__, until=24, cells=64).read("droplet_in_shear")
EPSILON, CAPILLARY_NUMBER, SHEARED_UNTIL = 0.06, 0.1, 12
# With this viscosity a droplet of radius 1 relaxes in a few units of time.
VISCOSITY = TENSION = 2 * 2**0.5 / 3 * EPSILON

domain = rlm.box(size=(6, 4), cells=(3 * flags.cells // 2, flags.cells), origin=(-3, -2))
mesh = domain.mesh

# Stokes flow on Taylor-Hood elements. Its matrix is constant, so it is factored once.
vector = basix.ufl.element("Lagrange", mesh.basix_cell(), 2, shape=(2,))
scalar = basix.ufl.element("Lagrange", mesh.basix_cell(), 1)
both = dolfinx.fem.functionspace(mesh, basix.ufl.mixed_element([vector, scalar]))
(u, p), (v, q) = ufl.TrialFunctions(both), ufl.TestFunctions(both)
flow = dolfinx.fem.Function(both)
phi, mu = (dolfinx.fem.Function(dolfinx.fem.functionspace(mesh, scalar)) for _ in range(2))

shear = dolfinx.fem.Function(both.sub(0).collapse()[0])
facets = dolfinx.mesh.locate_entities_boundary(mesh, 1, lambda x: np.full(x.shape[1], True))
dofs = dolfinx.fem.locate_dofs_topological((both.sub(0), shear.function_space), 1, facets)
walls = [dolfinx.fem.dirichletbc(shear, dofs, both.sub(0))]
# The last term fixes the pressure's constant.
stress = VISCOSITY * ufl.inner(ufl.grad(u), ufl.grad(v)) - p * ufl.div(v) - q * ufl.div(u)
left = dolfinx.fem.form((stress - 1e-8 * p * q) * ufl.dx)
right = dolfinx.fem.form(-phi * ufl.dot(ufl.grad(mu), v) * ufl.dx)
matrix = dolfinx.fem.petsc.assemble_matrix(left, bcs=walls)
matrix.assemble()
stokes = PETSc.KSP().create(mesh.comm)
stokes.setOperators(matrix)
stokes.setType("preonly")
stokes.pc.setType("lu")
stokes.pc.setFactorSolverType("mumps")


def solve_stokes(sim: rlm.Simulation) -> None:
    # A resumed simulation has a mesh of its own, which is numbered like this one.
    phi.x.array[:], mu.x.array[:] = sim.phi.x.array, sim.mu.x.array
    rate = CAPILLARY_NUMBER * (sim.time < SHEARED_UNTIL)
    shear.interpolate(lambda x: np.array([rate * x[1], 0 * x[1]]))
    load = dolfinx.fem.petsc.assemble_vector(right)
    dolfinx.fem.petsc.apply_lifting(load, [left], bcs=[walls])
    load.ghostUpdate(PETSc.InsertMode.ADD_VALUES, PETSc.ScatterMode.REVERSE)
    dolfinx.fem.petsc.set_bc(load, walls)
    stokes.solve(load, flow.x.petsc_vec)
    load.destroy()


def deformation() -> float:
    """Taylor's (length - width) / (length + width), from the droplet's second moments."""
    x, inside = ufl.SpatialCoordinate(mesh), ufl.max_value(0, ufl.min_value(1, 0.5 + phi))
    moments = [[integral(inside * x[i] * x[j]) for j in (0, 1)] for i in (0, 1)]
    width, length = np.sqrt(np.linalg.eigvalsh(moments))
    return (length - width) / (length + width)


model = rlm.CahnHilliard(
    rlm.DoubleWell(),
    epsilon=EPSILON,
    mobility=0.005,
    velocity=flow.sub(0),
    fixed_phi={"left": -1, "right": -1},  # what the flow brings in
)
if flags.resume:
    sim = rlm.Simulation.resume(flags.output, velocity=flow.sub(0))
else:
    sim = rlm.Simulation(domain, model, initial=rlm.droplets([(0, 0)], 1), dt=flags.dt or 0.05)

solve_stokes(sim)
say("t     deformation")
for until in [*np.arange(3 * (sim.time // 3 + 1), flags.until, 3), flags.until]:
    sim.run(
        until,
        output=flags.output,
        save_every=1,
        callback=solve_stokes,
        overwrite="backup",
        progress=False,
    )
    say(f"{sim.time:<5g} {deformation():.4f}")
rlm.plot(flags.output, times=flags.if_reached([0, 3, 12, 24]))
say_where(flags.output)
