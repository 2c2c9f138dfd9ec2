"""A thin film with a Lennard-Jones type potential breaks up into drops.

The paper's run: --scheme rlm-pc-cn --dt 0.01 --alpha 1e4.
"""

import rlm_fem as rlm

from _demo import Flags, log_times
from _reports import say, say_where

flags = Flags(__doc__, until=1e4, cells=128).with_scheme().read("ch_thin_film")

domain = rlm.box(size=(1, 1), cells=flags.cells)
model = rlm.CahnHilliard(rlm.LennardJones(), epsilon=0.01, mobility=1e-5)
if flags.resume:
    sim = rlm.Simulation.resume(flags.output)
else:
    sim = rlm.Simulation(
        domain, model, initial=rlm.noise(mean=2, amplitude=0.01, seed=1), **flags.steps
    )
times = flags.on_steps([*log_times(10, 1e4), 200, 5000])
history = sim.run(flags.until, output=flags.output, save_at=times, overwrite="backup")

say(f"The energy fell from {history.energy[0]:.6f} to {history.energy[-1]:.6f}.")
rlm.plot(flags.output, times=flags.if_reached([0, 200, 5000, 1e4]))
say_where(flags.output)
