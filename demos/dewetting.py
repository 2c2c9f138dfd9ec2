"""A solid film dewets by surface diffusion: its edge retracts, and the rim sheds islands.

The mobility vanishes in both phases, so matter moves along the film's surface alone. The left
wall is the film's mirror plane.
"""

import rlm_fem as rlm

from _demo import Flags, log_times
from _measures import crossing
from _reports import say, say_where

flags = Flags(__doc__, until=1e5, cells=300).with_scheme().read("dewetting")

model = rlm.CahnHilliard(
    rlm.DoubleWell(), epsilon=1, mobility="(1 - phi^2)^2", contact_angle={"bottom": 135}
)
length = 0.8 * flags.cells
domain = rlm.box(size=(length, 40), cells=(flags.cells, 50))
film = f"tanh(min(4 - y, {length - 10} - x) / sqrt(2))"
if flags.resume:
    sim = rlm.Simulation.resume(flags.output)
else:
    sim = rlm.Simulation(domain, model, initial=film, **flags.steps)
times = flags.on_steps(log_times(10, 1e6))
sim.run(flags.until, output=flags.output, save_at=times, overwrite="backup")

say(f"At t = {sim.time:g} the film has shrunk from x = {length - 10:g} to {crossing(sim.phi):.2f}")
rlm.plot(flags.output, times=flags.if_reached([0, 2.4e4, 5.6e4, 1e5]))
say_where(flags.output)
