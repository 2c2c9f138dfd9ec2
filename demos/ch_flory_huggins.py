"""A Flory-Huggins mixture separates and coarsens.

The paper's run: --scheme rlm-pc-cn --dt 0.01 --alpha 1e3.
"""

import rlm_fem as rlm

from _demo import Flags, log_times
from _reports import say, say_where

flags = Flags(__doc__, until=2e4, cells=128).with_scheme().read("ch_flory_huggins")

domain = rlm.box(size=(1, 1), cells=flags.cells)
model = rlm.CahnHilliard(rlm.FloryHuggins(chi=3, sigma=0.01), epsilon=0.01, mobility=1e-5)
if flags.resume:
    sim = rlm.Simulation.resume(flags.output)
else:
    sim = rlm.Simulation(
        domain, model, initial=rlm.noise(mean=0.3, amplitude=0.01, seed=1), **flags.steps
    )
times = flags.on_steps([*log_times(10, 2e4), 400])
history = sim.run(flags.until, output=flags.output, save_at=times, overwrite="backup")

say(f"The energy fell from {history.energy[0]:.6f} to {history.energy[-1]:.6f}.")
rlm.plot(flags.output, times=flags.if_reached([0, 400, 1e4, 2e4]))
say_where(flags.output)
