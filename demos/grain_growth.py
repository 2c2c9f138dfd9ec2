"""Grain growth from 100 grains in a periodic square, on a family of 12 fields.

Two grains on the same member merge if they meet, so more members give better statistics.
"""

import rlm_fem as rlm

from _demo import Demo, say

demo = Demo(__doc__, until=400, cells=200).with_scheme_flags().read("grain_growth")

model = rlm.Model(
    fields={"eta": rlm.NonConserved(kappa=1, mobility=1, count=12)},
    energy="sum(eta^4/4 - eta^2/2) + 0.75*(sum(eta^2)^2 - sum(eta^4)) + 1/4",
)
# The cells keep their size, so fewer of them hold smaller grains.
domain = rlm.box(size=(demo.cells, demo.cells), cells=demo.cells, periodic="xy")
sim = demo.simulation(domain, model, initial=rlm.grains(100))
history = demo.run(sim, save_at=range(0, 401, 20))

say(f"The energy of the boundaries at t = {sim.time:g} is {history.energy[-1]:.1f}")
demo.finish(snapshots=[0, 40, 160, 400])
