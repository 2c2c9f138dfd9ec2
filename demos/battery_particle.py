"""A spherical particle is charged at a constant flux, and a full shell closes in on its core.

phi is the filled share of the sites of a regular solution. The radius and the diffusivity are 1,
and the flux would fill the particle at t = 10. The lever rule gives the radius of the core.
"""

import numpy as np

import rlm_fem as rlm

from _demo import Flags
from _reports import WORLD, say, say_where

flags = Flags(__doc__, until=8, cells=400).with_scheme().read("battery_particle")

start, flux = 0.02, 1 / 30
model = rlm.CahnHilliard(
    rlm.FloryHuggins(chi=3), kappa=2e-4, mobility="phi * (1 - phi)", flux={"right": flux}
)
domain = rlm.box(size=1, cells=flags.cells, coordinates="spherical")
if flags.resume:
    sim = rlm.Simulation.resume(flags.output)
else:
    sim = rlm.Simulation(domain, model, initial=start, **flags.steps)
times = flags.on_steps(np.arange(0, 10, 0.25))
history = sim.run(flags.until, output=flags.output, save_at=times, overwrite="backup")

filled, brought = history.mass[-1] / (4 * np.pi / 3), start + 3 * flux * sim.time
say(f"At t = {sim.time:g} it is filled to {filled:.6f}; the flux brought {brought:.6f}")
radii = sim.phi.function_space.tabulate_dof_coordinates()[:, 0]
core = max(WORLD.allgather(radii[sim.phi.x.array < 0.5].max(initial=0)))
# The two phases of this solution.
empty, full = 0.07072, 0.92928
lever = np.cbrt(np.clip((full - filled) / (full - empty), 0, 1))
say(f"The core has the radius {core:.3f}; the lever rule gives {lever:.3f}")
rlm.plot(flags.output, times=flags.if_reached([1, 2, 5, 8]))
say_where(flags.output)
