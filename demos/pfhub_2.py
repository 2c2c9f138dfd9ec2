"""NIST's PFHub benchmark 2, Ostwald ripening. Writes PFHub's free_energy.csv.

2a is periodic and 2b has no flux.
"""

import rlm_fem as rlm

from _demo import Flags, across_the_seams
from _reports import report_to_pfhub, say_where

flags = Flags(__doc__, until=1000, cells=200).with_scheme().with_meshes({"2a": (64, 4)})
flags.parser.add_argument("case", nargs="?", default="2b", choices=("2a", "2b"))
case = flags.read("pfhub_{case}").case

model = rlm.Model(
    fields={
        "c": rlm.Conserved(kappa=3, mobility=5),
        "eta": rlm.NonConserved(kappa=3, mobility=5, count=4),
    },
    energy="""2*(c - 0.3)^2*(1 - H) + 2*(0.7 - c)^2*H + sum(eta^2*(1 - eta)^2)
        + 5*(sum(eta^2)^2 - sum(eta^4))""",
    define={
        "H": "sum(h(eta))",
        "h(u)": "u^3*(6*u^2 - 15*u + 10)",
    },
)
SOLUTE = """0.5 + 0.05 * (cos(0.105*x) * cos(0.11*y) + (cos(0.13*x) * cos(0.087*y))^2
    + cos(0.025*x - 0.15*y) * cos(0.07*x - 0.02*y))"""
PARTICLES = """0.1 * (cos(0.01*{i}*x - 4) * cos((0.007 + 0.01*{i})*y)
    + cos((0.11 + 0.01*{i})*x) * cos((0.11 + 0.01*{i})*y)
    + 1.5 * (cos((0.046 + 0.001*{i})*x + (0.0405 + 0.001*{i})*y)
        * cos((0.031 + 0.001*{i})*x - (0.004 + 0.001*{i})*y))^2)^2"""
starts = [SOLUTE, *(PARTICLES.format(i=i) for i in (1, 2, 3, 4))]
if case == "2a":
    starts = [across_the_seams(start, 200) for start in starts]
initial = {"c": starts[0], "eta": starts[1:]}
domain = rlm.box(size=(200, 200), cells=flags.cells, periodic="xy" if case == "2a" else "")
if flags.resume:
    sim = rlm.Simulation.resume(flags.output)
else:
    sim = rlm.Simulation(domain, model, initial=initial, degree=flags.degree or 1, **flags.steps)
times = flags.on_steps([1, *(first * 10**power for power in range(7) for first in (5, 10, 20))])
history = sim.run(flags.until, output=flags.output, save_at=times, overwrite="backup")
report_to_pfhub(flags.output, history, times)
rlm.plot(flags.output, times=flags.if_reached([10, 50, 200, 1000]))
say_where(flags.output)
