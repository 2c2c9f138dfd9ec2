"""Iron with 47% chromium separates in a week at 500 C, with the data of MOOSE's tutorial.

The units are nm, s and J/mol. The mobility spans four decades.
"""

import rlm_fem as rlm

from _demo import Flags
from _reports import say, say_where

HOUR = 3600
flags = Flags(__doc__, until=168 * HOUR, cells=100).with_scheme().read("fe_cr")

model = rlm.Model(
    fields={
        "c": rlm.Conserved(
            kappa=812.5, mobility="1e18 * ((1 - c)^2 * c * 10^Cr + c^2 * (1 - c) * 10^Fe)"
        )
    },
    energy="g(-24468.31, -28275.33, 4167.994, 7052.907, 12089.93, 2568.625, -2354.293)",
    define={
        "Cr": """g(-32.770969, -25.8186669, -3.29612744, 17.669757, 37.6197853, 20.6941796,
            10.8095813)""",
        "Fe": """g(-31.687117, -26.0291774, 0.2286581, 24.3633544, 44.3334237, 8.72990497,
            20.956768)""",
        "g(A, B, C, D, E, F, G)": """A*c + B*(1 - c) + C*c*ln(c) + D*(1 - c)*ln(1 - c)
            + c*(1 - c) * (E + F*(2*c - 1) + G*(2*c - 1)^2)""",
    },
)
domain = rlm.box(size=(25, 25), cells=flags.cells, periodic="xy")
if flags.resume:
    sim = rlm.Simulation.resume(flags.output)
else:
    sim = rlm.Simulation(domain, model, initial=rlm.noise(0.46774, 0.02), **flags.steps)
times = flags.on_steps(range(0, 169 * HOUR, 6 * HOUR))
history = sim.run(flags.until, output=flags.output, save_at=times, overwrite="backup")

say(f"Released {history.energy[0] - history.energy[-1]:.0f} J nm^2/mol in {sim.time / HOUR:g} h")
rlm.plot(flags.output, times=flags.if_reached([6 * HOUR, 24 * HOUR, 72 * HOUR, 168 * HOUR]))
say_where(flags.output)
