"""A drop of liquid 3 settles to a lens between liquids 1 and 2, beside the balance of tensions.

The tensions (s12, s13, s23) are (1, 1, 1) in case a, (1, 0.8, 1.4) in b and (1, 0.6, 0.6) in c.
Only the right half is computed. The interfaces are three cells wide.
"""

import numpy as np
import pyvista

import rlm_fem as rlm

from _demo import Flags
from _reports import say, say_where

# The tensions, and the sharp lens's length over the root of its area.
CASES = {"a": ((1, 1, 1), 1.5628), "b": ((1, 0.8, 1.4), 1.2736), "c": ((1, 0.6, 0.6), 2.2107)}
flags = Flags(__doc__, until=1, cells=64).with_scheme()
flags.parser.add_argument("case", nargs="?", default="a", choices=CASES)
(s12, s13, s23), sharp = CASES[flags.read("liquid_lens_{case}").case]

S1, S2, S3, w = s12 + s13 - s23, s12 + s23 - s13, s13 + s23 - s12, 3 / flags.cells
kappa = 0.75 * w * np.array([[S1 + S3, S3], [S3, S2 + S3]])
model = rlm.Model(
    fields={"c": rlm.Conserved(kappa=kappa, mobility=w * np.linalg.inv(kappa), count=2)},
    energy="6/w * (S1*well(c1) + S2*well(c2) + S3*well(1 - c1 - c2))",
    define={"w": w, "S1": S1, "S2": S2, "S3": S3}
    | {"well(u)": "u^2*(1 - u)^2", "step(d)": "(1 + tanh(2*d/w)) / 2"}
    | {"around": "step(sqrt(x^2 + y^2) - 0.3)"},
)
domain = rlm.box(size=(1, 1), cells=flags.cells, origin=(0, -0.5))
if flags.resume:
    sim = rlm.Simulation.resume(flags.output)
else:
    sim = rlm.Simulation(
        domain, model, initial=["around * step(y)", "around * step(-y)"], **flags.steps
    )
times = flags.on_steps([0.003, 0.03])
sim.run(flags.until, output=flags.output, save_at=times, overwrite="backup")

reader = pyvista.get_reader(flags.output / "fields.xdmf")
reader.set_active_time_value(reader.time_values[-1])
grid = reader.read()


def arc(beside: str, absent: str) -> np.ndarray:
    """b and k of the circle x^2 + y^2 = 2 b y + k that fits one side, away from the tip."""
    side = grid.contour([0], 1 - 2 * grid[beside] - grid[absent])
    x, y, _ = side.points[np.abs(side[absent]) < 0.01].T
    return np.linalg.lstsq(np.column_stack([2 * y, y**0]), x**2 + y**2, rcond=None)[0]


# The diffuse tip is blunt, so the lens is taken to end where its two arcs cross.
b, k = np.transpose([arc("c1", "c2"), arc("c2", "c1")])
radii, tip_y = np.sqrt(k + b**2), (k[1] - k[0]) / (2 * (b[0] - b[1]))
cosines = [1, -1] * (tip_y - b) / radii
if abs(cosines).max() < 1:
    angles = np.arccos(cosines)
    length, area = 2 * radii[0] * np.sin(angles[0]), radii**2 @ (angles - np.sin(2 * angles) / 2)
    say(f"length / sqrt(area) = {length / area**0.5:.4f}, and for sharp interfaces {sharp}")
else:
    say("The drop is not yet a lens. Run for longer to get its length.")
rlm.plot(flags.output, times=flags.if_reached([0, 0.003, 0.03, 1]))
say_where(flags.output)
