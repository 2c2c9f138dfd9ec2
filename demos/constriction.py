"""A drop squeezes through a constriction. It prints the pressure that this takes.

The mesh is half of the channel, from meshes/constriction.geo. --cells is the number of halvings.
"""

from pathlib import Path

import numpy as np

import rlm_fem as rlm

from _demo import Flags
from _reports import say, say_where

flags = Flags(__doc__, until=3.5, cells=2).with_scheme().read("constriction")

channel = rlm.read_mesh(Path(__file__).parent.parent / "meshes/constriction.msh")
fluids = rlm.TwoFluids(
    viscosities=(1, 1),
    tension=5,
    epsilon=0.045,
    inertia=False,
    fixed={"inlet": ["1 - (y / 1.5)^2", 0]},
    fixed_phi={"inlet": -1, "wall": -1},  # the outer fluid comes in, and wets the wall
    pressure={"outlet": 0},
    slip="middle",
)
if flags.resume:
    sim = rlm.Simulation.resume(flags.output)
else:
    drop = rlm.droplets([(1.6, 0)], 0.9)
    sim = rlm.Simulation(channel, fluids, initial=drop, degree=4, refine=flags.cells, **flags.steps)

say("t     pressure at the inlet")
for until in [*np.arange(sim.time // 0.5 / 2 + 0.5, flags.until, 0.5), flags.until]:
    sim.run(until, output=flags.output, save_every=0.25, overwrite="backup", progress=False)
    say(f"{sim.time:<5g} {sim.sample([(0, 0)], 'pressure')[0]:.1f}")
rlm.plot(flags.output)
say_where(flags.output)
