"""Spinodal decomposition in 3D, with the parameters of PFHub's benchmark 1 and cells of size 1.

--cells 99 gives a million nodes.
"""

import rlm_fem as rlm

from _demo import Flags
from _reports import say, say_where

flags = Flags(__doc__, until=1000, cells=48).with_scheme().read("ch_spinodal_3d")

domain = rlm.box(size=(flags.cells,) * 3, cells=flags.cells)
model = rlm.CahnHilliard(rlm.DoubleWell(low=0.3, high=0.7, height=5), kappa=2, mobility=5)
if flags.resume:
    sim = rlm.Simulation.resume(flags.output)
else:
    sim = rlm.Simulation(
        domain, model, initial=rlm.noise(mean=0.5, amplitude=0.05, seed=1), **flags.steps
    )
times = flags.on_steps([5, 10, 20, 50, 100, 200, 500])
history = sim.run(flags.until, output=flags.output, save_at=times, overwrite="backup")

say(f"The energy fell from {history.energy[0]:.6f} to {history.energy[-1]:.6f}.")
rlm.plot(flags.output, times=flags.if_reached([20, 100, 500, 1000]))
say_where(flags.output)
