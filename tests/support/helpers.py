"""Small problems, and ways to look at results."""

from mpi4py import MPI

import dolfinx
import numpy as np
import ufl

import rlm_fem as rlm
from rlm_fem.base import compat
from rlm_fem.output import results
from rlm_fem.space.discretisation import Fields
from rlm_fem.stepping.landing import Interval
from rlm_fem.stepping.stability import Stability

WAVE = "0.1 + 0.5 * (cos(2*pi*x) * cos(pi*y) + x * y^2 / 2 + z / 3)"
MODELS = {
    "allen_cahn": (rlm.AllenCahn, 1),
    "cahn_hilliard": (rlm.CahnHilliard, 0.005),
    "conserved": (rlm.ConservedAllenCahn, 1),
}
SCHEMES = [
    *(
        (kind, method)
        for kind in (rlm.RLMQ, rlm.RLMPC)
        for method in ("bdf1", "cn", "bdf2", "bdf3")
    ),
    *(
        (kind, method)
        for kind in (rlm.SAV, rlm.RSAV, rlm.WSAV, rlm.LM, rlm.IEQ)
        for method in ("bdf1", "cn")
    ),
    (rlm.SVM, "cn"),
]


def model(name="cahn_hilliard", epsilon=0.1, **options):
    kind, mobility = MODELS[name]
    return kind(rlm.DoubleWell(), epsilon=epsilon, mobility=mobility, **options)


def small(name="cahn_hilliard", cells=10, **options):
    return rlm.Simulation(rlm.box((1, 1), cells), model(name), **{"initial": WAVE} | options)


def droplets(**options):
    """The paper's two droplets."""
    flow = rlm.CahnHilliard(rlm.DoubleWell(), epsilon=0.01, mobility=1e-6)
    initial = rlm.droplets([(0.3, 0.5), (0.7, 0.5)], 0.2, width=0.01)
    return rlm.Simulation(rlm.box((1, 1), 128), flow, initial=initial, **options)


def run(sim, until=None, **options):
    return sim.run(until, progress=False, **options)


def values(sim):
    return sim.phi.x.array.copy()


def points(sim):
    return sim.phi.function_space.tabulate_dof_coordinates().T


def function(domain, of_x, element=("Lagrange", 2), shape=None):
    if compat.VERSION >= (0, 7):
        space = dolfinx.fem.functionspace(domain.mesh, (*element, shape) if shape else element)
    else:
        make = dolfinx.fem.VectorFunctionSpace if shape else dolfinx.fem.FunctionSpace
        space = make(domain.mesh, element)
    result = dolfinx.fem.Function(space)
    result.interpolate(of_x)
    return result


def integral(integrand, degree=8):
    form = dolfinx.fem.form(integrand * ufl.dx(metadata={"quadrature_degree": degree}))
    return MPI.COMM_WORLD.allreduce(dolfinx.fem.assemble_scalar(form))


def evaluation(sim, change=0):
    """Of the explicit terms, at the present state plus a change."""
    state = sim._engine.state
    return state.evaluation.at(Fields(sim._engine.system.discrete, state.phi + change, state.time))


def trial_step(sim, dt):
    """A step from the present state, and its result. The simulation stays where it is."""
    system, scheme, state = sim._engine.system, sim._engine.settings.scheme, sim._engine.state
    stability = Stability(system, scheme.stencils, state)
    stabilization = scheme.stabilization_for(stability, dt)
    step = scheme.step(stability, state, Interval(state.time + dt, dt, dt), stabilization)
    return step, scheme.advance(step)


def measure(domain):
    """The area or volume, as the mass of phi = 1."""
    sim = rlm.Simulation(domain, model(epsilon=1e3), initial=1, dt=1)
    return run(sim, 0).mass[0]


def orders(errors):
    return np.log2(np.divide(errors[:-1], errors[1:]))


def frame_times(folder):
    return [frame.time for frame in results.frames(folder)]


def sorted_frame(folder, number=-1, field="phi"):
    """A frame's values in an order that does not depend on the ranks that wrote it."""
    frame = results.frames(folder)[number]
    return frame.values(field)[np.lexsort(frame.array("points").round(9).T)]
