"""NIST's PFHub benchmark 4: a precipitate with a misfit takes its shape in a cubic matrix.

4a starts from a disc and 4e from an ellipse. 4g is 4e with a precipitate that is 10% stiffer.
By symmetry a quarter of the square is enough: its left and bottom walls are mirror planes.
"""

import rlm_fem as rlm

from _demo import Flags
from _measures import crossing
from _reports import say, say_where

POWERS = (8.072789087, -81.24549382, 408.0297321, -1244.129167, 2444.046270)
POWERS += (-3120.635139, 2506.663551, -1151.003178, 230.2006355)

flags = Flags(__doc__, until=1e6, cells=200).with_scheme()
flags.parser.add_argument("case", nargs="?", default="4a", choices=("4a", "4e", "4g"))
case = flags.read("pfhub_{case}").case

elasticity = rlm.Elasticity(
    misfit="0.005 * h(eta)",
    c11="250 * stiffer",
    c12="150 * stiffer",
    c44="100 * stiffer",
    fixed={"left": [0, "free"], "bottom": ["free", 0]},
)
model = rlm.Model(
    fields={"eta": rlm.Conserved(kappa=0.29, mobility=5)},
    energy=" + ".join(f"{0.1 * a} * eta^{power}" for power, a in enumerate(POWERS, 2)),
    define={
        "h(u)": "u^3 * (6*u^2 - 15*u + 10)",
        "stiffer": "1 + 0.1 * h(eta)" if case == "4g" else 1,
    },
    interactions=[elasticity],
)
squeeze = 1 if case == "4a" else 0.9
distance = f"sqrt(({squeeze} * x)^2 + (y / {squeeze})^2) - 20"
initial = f"0.0065 + 0.9935 / (1 + 19^(({distance}) / 2.5))"
domain = rlm.box((200, 200), flags.cells)
if flags.resume:
    sim = rlm.Simulation.resume(flags.output)
else:
    sim = rlm.Simulation(domain, model, initial=initial, **flags.steps)
times = flags.on_steps([10**power for power in range(7)])
history = sim.run(flags.until, output=flags.output, save_at=times, overwrite="backup")

whole, elastic = 4 * history.energy[-1], 4 * history.energies["elastic"][-1]
axis, diagonal = (crossing(sim.phi, level=0.5, slope=slope) for slope in (0, 1))
say(
    f"At t = {sim.time:g} the whole square has the energy {whole:.4f}, and {elastic:.4f} is elastic"
)
say(f"The precipitate reaches {axis:.3f} along the x axis and {diagonal:.3f} on the diagonal")
rlm.plot(flags.output, times=flags.if_reached([0, 1e3, 1e4, 1e6]))
say_where(flags.output)
