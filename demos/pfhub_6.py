"""NIST's PFHub benchmark 6: a charged mixture separates between two electrodes.

6a is a square, and --cells counts along its side. 6b has a half disc for its right half; its
cells come from meshes/half_disc.msh, and have degree 4. Writes PFHub's free_energy.csv.
"""

from pathlib import Path

import numpy as np

import rlm_fem as rlm

from _demo import Flags
from _measures import integral
from _reports import WORLD, say, say_where

START = """0.5 + 0.04 * (cos(0.2*x) * cos(0.11*y) + (cos(0.13*x) * cos(0.087*y))^2
    + cos(0.025*x - 0.15*y) * cos(0.07*x - 0.02*y))"""

flags = Flags(__doc__, until=400, cells=100).with_scheme()
flags.parser.add_argument("case", nargs="?", default="6a", choices=("6a", "6b"))
case = flags.read("pfhub_{case}").case

if case == "6a":
    domain, degree = rlm.box((100, 100), flags.cells), 1
else:
    domain, degree = rlm.read_mesh(Path(__file__).parent.parent / "meshes/half_disc.msh"), 4
electrodes = {"left": 0, "right": "sin(y / 7)"}
model = rlm.Model(
    fields={"c": rlm.Conserved(kappa=2, mobility=5)},
    energy="5 * (c - 0.3)^2 * (0.7 - c)^2",
    interactions=[rlm.Electrostatics(charge="0.09 * c", permittivity=90, fixed=electrodes)],
)
if flags.resume:
    sim = rlm.Simulation.resume(flags.output)
else:
    sim = rlm.Simulation(domain, model, initial=START, degree=degree, **flags.steps)

# PFHub counts charge times voltage by half. Our energy counts that of the electrodes in full.
rows = []
for time in (0, 1, 5, 10, 20, 50, 100, 200, 400, 1000):
    if sim.time <= time <= flags.until:
        history = sim.run(time, output=flags.output, overwrite="backup")
        electric = integral(0.09 * sim.phi * sim.fields["voltage"] / 2, 2 * degree)
        rows.append((time, history.energy[-1] - history.energies["electric"][-1] + electric))
        say(f"t = {time:<8g} PFHub's free energy = {rows[-1][1]:.3f}")
if sim.time < flags.until:
    sim.run(flags.until)
if WORLD.rank == 0:
    with (flags.output / "free_energy.csv").open("a" if flags.resume else "w") as file:
        header = "time,free_energy" * (not file.tell())
        np.savetxt(file, rows[not header :], "%.15g", ",", header=header, comments="")
rlm.plot(flags.output, times=flags.if_reached([5, 20, 100, 400]))
say_where(flags.output)
