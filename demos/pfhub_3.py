"""NIST's PFHub benchmark 3: a quarter of a dendrite grows into an undercooled melt.

The cells have degree 4 and a side of 3. The benchmark's own size is --cells 320 --until 1500.
"""

import rlm_fem as rlm

from _demo import Demo, crossing, say

demo = Demo(__doc__, until=250, cells=80).with_scheme_flags().read("pfhub_3")

model = rlm.Model(
    fields={
        "phi": rlm.NonConserved(kappa="a^2", mobility="1 / a^2"),
        "U": rlm.Diffusing(10, source="rate(phi) / 2"),
    },
    energy="-phi^2/2 + phi^4/4 + lam*U*phi*(1 - 2*phi^2/3 + phi^4/5)",
    define={"lam": 15.9566, "a": "1 + 0.05*(4*(nx^4 + ny^4) - 3)"},
)
side = 3 * demo.cells
initial = {"phi": "-tanh((sqrt(x^2 + y^2) - 8) / sqrt(2))", "U": -0.3}
sim = demo.simulation(rlm.box((side, side), demo.cells), model, initial=initial, degree=4)
history = demo.run(sim, save_at=range(0, 1501, 50))

area = (history.mass[-1] + side**2) / 2
say(f"At t = {sim.time:g} the tip is at {crossing(sim.phi):.2f}, and the area is {area:.1f}")
demo.finish(snapshots=[0, 50, 150, 250])
