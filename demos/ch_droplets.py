"""Two droplets merge under Cahn-Hilliard flow.

The paper's runs: --scheme rlm-pc-cn --dt 0.1 --alpha 1e3, and --dt 0.01 --alpha 1e-2 --until 5e4.
"""

import rlm_fem as rlm

from _demo import Flags, log_times
from _reports import say, say_where

flags = Flags(__doc__, until=3e6, cells=128).with_scheme().read("ch_droplets")

domain = rlm.box(size=(1, 1), cells=flags.cells)
model = rlm.CahnHilliard(rlm.DoubleWell(), epsilon=0.01, mobility=1e-6)
initial = rlm.droplets([(0.3, 0.5), (0.7, 0.5)], radii=0.2, width=0.01)
if flags.resume:
    sim = rlm.Simulation.resume(flags.output)
else:
    sim = rlm.Simulation(domain, model, initial=initial, **flags.steps)
times = flags.on_steps([*log_times(10, 3e6), 500, 5e3, 5e4, 1.5e5])
history = sim.run(flags.until, output=flags.output, save_at=times, overwrite="backup")

say(f"The energy fell from {history.energy[0]:.6f} to {history.energy[-1]:.6f}.")
rlm.plot(flags.output, times=flags.if_reached([0, 5e3, 1.5e5, 3e6]))
say_where(flags.output)
