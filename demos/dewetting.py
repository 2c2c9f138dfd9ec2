"""A solid film dewets by surface diffusion: its edge retracts, and the rim sheds islands.

The mobility vanishes in both phases, so matter moves along the film's surface alone. The left
wall is the film's mirror plane.
"""

import rlm_fem as rlm

from _demo import Demo, crossing, log_times, say

demo = Demo(__doc__, until=1e5, cells=300).with_scheme_flags().read("dewetting")

model = rlm.CahnHilliard(
    rlm.DoubleWell(), epsilon=1, mobility="(1 - phi^2)^2", contact_angle={"bottom": 135}
)
length = 0.8 * demo.cells
domain = rlm.box(size=(length, 40), cells=(demo.cells, 50))
film = f"tanh(min(4 - y, {length - 10} - x) / sqrt(2))"
sim = demo.simulation(domain, model, initial=film)
demo.run(sim, save_at=log_times(10, 1e6))

say(f"At t = {sim.time:g} the film has shrunk from x = {length - 10:g} to {crossing(sim.phi):.2f}")
demo.finish(snapshots=[0, 2.4e4, 5.6e4, 1e5])
