"""A circle shrinks under Allen-Cahn flow, beside the sharp-interface law R^2 = R0^2 - 2 m eps^2 t.

The paper's run: --scheme rlm-pc-cn --dt 1e-3 --alpha 1e-2.
"""

import numpy as np

import rlm_fem as rlm

from _demo import Flags
from _reports import say, say_where

RADIUS, EPSILON = 0.2, 0.01
flags = Flags(__doc__, until=240, cells=128).with_scheme().read("ac_circle")

domain = rlm.box(size=(1, 1), cells=flags.cells)
model = rlm.AllenCahn(rlm.DoubleWell(), epsilon=EPSILON, mobility=1)
if flags.resume:
    sim = rlm.Simulation.resume(flags.output)
else:
    sim = rlm.Simulation(
        domain, model, initial=rlm.droplets([(0.5, 0.5)], RADIUS, width=0.01), **flags.steps
    )
times = flags.on_steps(np.arange(0, 241, 6))
history = sim.run(flags.until, output=flags.output, save_at=times, overwrite="backup")

# phi is 1 inside and -1 outside, so the mass gives the area.
radius = np.sqrt(np.maximum(history.mass + 1, 0) / (2 * np.pi))
say("       t    radius   sharp interface")
for time in np.linspace(0, flags.until, 11):
    law = np.sqrt(max(RADIUS**2 - 2 * EPSILON**2 * time, 0))
    say(f"{time:8.4g}  {np.interp(time, history.time, radius):8.5f}  {law:8.5f}")
rlm.plot(flags.output, times=flags.if_reached([24, 120, 192, 240]))
say_where(flags.output)
