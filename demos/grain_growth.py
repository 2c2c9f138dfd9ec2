"""Grain growth from 100 grains in a periodic square, on a family of 12 fields.

Two grains on the same member merge if they meet, so more members give better statistics.
"""

import rlm_fem as rlm

from _demo import Flags
from _reports import say, say_where

flags = Flags(__doc__, until=400, cells=200).with_scheme().read("grain_growth")

model = rlm.Model(
    fields={"eta": rlm.NonConserved(kappa=1, mobility=1, count=12)},
    energy="sum(eta^4/4 - eta^2/2) + 0.75*(sum(eta^2)^2 - sum(eta^4)) + 1/4",
)
# The cells keep their size, so fewer of them hold smaller grains.
domain = rlm.box(size=(flags.cells, flags.cells), cells=flags.cells, periodic="xy")
if flags.resume:
    sim = rlm.Simulation.resume(flags.output)
else:
    sim = rlm.Simulation(domain, model, initial=rlm.grains(100), **flags.steps)
times = flags.on_steps(range(0, 401, 20))
history = sim.run(flags.until, output=flags.output, save_at=times, overwrite="backup")

say(f"The energy of the boundaries at t = {sim.time:g} is {history.energy[-1]:.1f}")
rlm.plot(flags.output, times=flags.if_reached([0, 40, 160, 400]))
say_where(flags.output)
