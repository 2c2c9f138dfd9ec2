"""NIST's PFHub benchmark 3: a quarter of a dendrite grows into an undercooled melt.

The cells have degree 4 and a side of 3. --whole runs the benchmark's own square to its end.
"""

import warnings

import numpy as np

import rlm_fem as rlm

from _demo import Flags
from _measures import crossing
from _reports import say, say_where

flags = Flags(__doc__, until=250, cells=80).with_scheme()
flags.parser.add_argument("--whole", action="store_true", help="a side of 960, to t = 1500")
flags.read("pfhub_3")

model = rlm.Model(
    fields={
        "phi": rlm.NonConserved(kappa="a^2", mobility="1 / a^2"),
        "U": rlm.Diffusing(10, source="rate(phi) / 2"),
    },
    energy="-phi^2/2 + phi^4/4 + lam*U*phi*(1 - 2*phi^2/3 + phi^4/5)",
    define={"lam": 15.9566, "a": "1 + 0.05*(4*(nx^4 + ny^4) - 3)"},
)
if flags.whole:
    # Beyond the crystal's reach the cells grow, since only heat gets there.
    warnings.filterwarnings("ignore", "The mesh is too coarse")
    edges = np.append(np.linspace(0, 300, 9 * flags.cells // 8 + 1), 300 + np.geomspace(5, 660, 10))
    side, domain = edges[-1], rlm.box((len(edges) - 1,) * 2, len(edges) - 1)
    corners = domain.mesh.geometry.x
    corners[:, :2] = edges[np.rint(corners[:, :2]).astype(int)]
    flags.until = flags.until if flags.has_until else 1500
else:
    side = 3 * flags.cells
    domain = rlm.box((side, side), flags.cells)
initial = {"phi": "-tanh((sqrt(x^2 + y^2) - 8) / sqrt(2))", "U": -0.3}
if flags.resume:
    sim = rlm.Simulation.resume(flags.output)
else:
    sim = rlm.Simulation(domain, model, initial=initial, degree=4, **flags.steps)
times = flags.on_steps(range(0, 1501, 50))
history = sim.run(flags.until, output=flags.output, save_at=times, overwrite="backup")

area = (history.mass[-1] + side**2) / 2
say(f"At t = {sim.time:g} the tip is at {crossing(sim.phi):.2f}, and the area is {area:.1f}")
rlm.plot(
    flags.output, times=flags.if_reached([0, 500, 1000, 1500] if flags.whole else [0, 50, 150, 250])
)
say_where(flags.output)
