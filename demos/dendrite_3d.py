"""An eighth of a cubic crystal grows its arms into an undercooled melt, as in PFHub 3."""

import rlm_fem as rlm

from _demo import Flags
from _measures import crossing
from _reports import say, say_where

flags = Flags(__doc__, until=110, cells=18).with_scheme().read("dendrite_3d")

model = rlm.Model(
    fields={
        "phi": rlm.NonConserved(kappa="a^2", mobility="1 / a^2"),
        "U": rlm.Diffusing(4, source="rate(phi) / 2"),
    },
    energy="-phi^2/2 + phi^4/4 + lam*U*phi*(1 - 2*phi^2/3 + phi^4/5)",
    define={"lam": 6.383, "a": "1 + 0.05*(4*(nx^4 + ny^4 + nz^4) - 3)"},
)
side = 4 * flags.cells
domain = rlm.box(size=(side, side, side), cells=flags.cells, origin=(0, -side, 0))
initial = {"phi": "-tanh((sqrt(x^2 + y^2 + z^2) - 8) / sqrt(2))", "U": -0.45}
if flags.resume:
    sim = rlm.Simulation.resume(flags.output)
else:
    sim = rlm.Simulation(domain, model, initial=initial, degree=4, **flags.steps)
times = flags.on_steps(range(0, 201, 10))
sim.run(flags.until, output=flags.output, save_at=times, overwrite="backup")

say(f"At t = {sim.time:g} the tips are at {crossing(sim.phi):.2f}")
rlm.plot(flags.output, times=flags.if_reached([0, 30, 70, 110]))
say_where(flags.output)
