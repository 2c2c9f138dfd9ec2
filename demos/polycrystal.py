"""The phase-field crystal: three seeds grow into a melt, and meet at grain boundaries.

Each bright spot is an atom. The seeds are turned against each other, so the boundaries are rows
of dislocations.
"""

import rlm_fem as rlm

from _demo import Flags
from _reports import say, say_where

flags = Flags(__doc__, until=800, cells=384).with_scheme().read("polycrystal")

side = 0.6 * flags.cells
seeds = []
for across, up, turn in ((0.25, 0.3, 0.0), (0.75, 0.35, 0.26), (0.5, 0.78, 0.52)):
    x, y = f"(x - {across * side})", f"(y - {up * side})"
    waves = (f"cos({x} * cos({turn} + {k}*pi/3) + {y} * sin({turn} + {k}*pi/3))" for k in (0, 2, 4))
    seeds.append(f"exp(-({x}^2 + {y}^2) / 100) * ({' + '.join(waves)})")
domain = rlm.box((side, side), flags.cells, periodic="xy")
model = rlm.PhaseFieldCrystal(undercooling=0.25)
if flags.resume:
    sim = rlm.Simulation.resume(flags.output)
else:
    sim = rlm.Simulation(
        domain, model, initial=f"-0.285 + 0.2 * ({' + '.join(seeds)})", **flags.steps
    )
times = flags.on_steps(range(0, 2001, 50))
history = sim.run(flags.until, output=flags.output, save_at=times, overwrite="backup")

say(f"At t = {sim.time:g} the crystal has released {history.energy[0] - history.energy[-1]:.3f}")
rlm.plot(flags.output, times=flags.if_reached([0, 150, 300, 800]))
say_where(flags.output)
