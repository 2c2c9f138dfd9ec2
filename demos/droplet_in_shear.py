"""A round droplet relaxes to its steady shape in a shear flow, and back when the walls stop."""

import numpy as np

import rlm_fem as rlm

from _demo import Flags
from _reports import say, say_where

flags = Flags(__doc__, until=24, cells=64).with_scheme().read("droplet_in_shear")
EPSILON, CAPILLARY_NUMBER, SHEARED_UNTIL = 0.06, 0.1, 12
# With this viscosity a droplet of radius 1 relaxes in a few units of time.
VISCOSITY = TENSION = 2 * 2**0.5 / 3 * EPSILON

domain = rlm.box(size=(6, 4), cells=(3 * flags.cells // 2, flags.cells), origin=(-3, -2))
shear = [f"where(t < {SHEARED_UNTIL}, {CAPILLARY_NUMBER} * y, 0)", 0]
walls = dict.fromkeys(["left", "right", "bottom", "top"], shear)
model = rlm.CahnHilliard(
    rlm.DoubleWell(),
    epsilon=EPSILON,
    mobility=0.005,
    velocity=rlm.Flow(viscosity=VISCOSITY, inertia=False, fixed=walls),
    fixed_phi={"left": -1, "right": -1},  # what the flow brings in
)
if flags.resume:
    sim = rlm.Simulation.resume(flags.output)
else:
    sim = rlm.Simulation(domain, model, initial=rlm.droplets([(0, 0)], 1), **flags.steps)


def deformation() -> float:
    """Taylor's (length - width) / (length + width), from the droplet's second moments."""
    inside = "min(max(0.5 + phi, 0), 1)"
    moments = [[sim.integral(f"{a} * {b} * {inside}") for a in "xy"] for b in "xy"]
    width, length = np.sqrt(np.linalg.eigvalsh(moments))
    return (length - width) / (length + width)


say("t     deformation")
for until in [*np.arange(3 * (sim.time // 3 + 1), flags.until, 3), flags.until]:
    sim.run(until, output=flags.output, save_every=1, overwrite="backup", progress=False)
    say(f"{sim.time:<5g} {deformation():.4f}")
rlm.plot(flags.output, times=flags.if_reached([0, 3, 11, 24]))
say_where(flags.output)
