"""A large sphere grows at the cost of a small one under conserved Allen-Cahn flow.

The paper's run: --cells 128 --scheme rlm-pc-cn --dt 0.01 --alpha 1e3.
"""

import rlm_fem as rlm

from _demo import Flags
from _reports import say, say_where

flags = Flags(__doc__, until=100, cells=96).with_scheme().read("cac_spheres_3d")

domain = rlm.box(size=(1, 1, 1), cells=flags.cells)
model = rlm.ConservedAllenCahn(rlm.DoubleWell(), epsilon=0.01, mobility=1)
initial = rlm.droplets([(0.3, 0.5, 0.5), (0.7, 0.5, 0.5)], radii=[0.2, 0.1], width=0.01)
if flags.resume:
    sim = rlm.Simulation.resume(flags.output)
else:
    sim = rlm.Simulation(domain, model, initial=initial, **flags.steps)
times = flags.on_steps([10, 20, 25, 30, 40, 50, 75])
history = sim.run(flags.until, output=flags.output, save_at=times, overwrite="backup")

say(f"The energy fell from {history.energy[0]:.6f} to {history.energy[-1]:.6f}.")
rlm.plot(flags.output, times=flags.if_reached([0, 25, 40, 100]))
say_where(flags.output)
