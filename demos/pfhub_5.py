"""NIST's PFHub benchmark 5: Stokes flow in a channel, which carries a dye here.

5a is empty, and --cells counts across it. 5b has an obstacle; its cells come from
meshes/channel.msh. Writes the pressure and the velocity on PFHub's two lines.
"""

from pathlib import Path

import numpy as np

import rlm_fem as rlm

from _demo import Flags
from _reports import WORLD, say, say_where

flags = Flags(__doc__, until=0, cells=3).with_scheme()
flags.parser.add_argument("case", nargs="?", default="5a", choices=("5a", "5b"))
case = flags.read("pfhub_{case}").case

if case == "5a":
    domain = rlm.box((30, 6), (5 * flags.cells, flags.cells))
else:
    domain = rlm.read_mesh(Path(__file__).parent.parent / "meshes/channel.msh")
flow = rlm.Flow(
    viscosity=1,
    density=100,
    gravity=(0, -0.001),
    inertia=False,
    fixed={"left": ["0.009 - 0.001 * (y - 3)^2", 0]},
    pressure={"right": "0.1 * (6 - y)"},  # the fluid's own weight
)
model = rlm.Model({"dye": rlm.Diffusing(0.002, fixed={"left": "y / 6"})}, 0, velocity=flow)
if flags.resume:
    sim = rlm.Simulation.resume(flags.output)
else:
    sim = rlm.Simulation(domain, model, initial="y / 6", degree=4, **flags.steps)
sim.run(flags.until, output=flags.output, overwrite="backup")

lines = np.vstack([np.linspace((0, 5), (30, 5), 301), np.linspace((7, 0), (7, 6), 61)])
table = np.column_stack([lines, sim.sample(lines, "pressure"), sim.sample(lines, "velocity")])
if WORLD.rank == 0:
    header = "x,y,pressure,velocity_x,velocity_y"
    np.savetxt(flags.output / "lines.csv", table, "%.12g", ",", header=header, comments="")
say(f"The pressure at (0, 5) is {table[0, 2]:.6f}. Wrote {flags.output / 'lines.csv'}")
rlm.plot(flags.output, field="pressure")
say_where(flags.output)
