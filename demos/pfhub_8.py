"""NIST's PFHub benchmark 8: nuclei of a solid grow or vanish. Y is the solid's share.

8a has one seed near the critical radius of 5; a quarter of its square is enough. 8b starts with 25
seeds, and in 8c 100 seeds appear at random times. --cells counts along 100 units.
"""

import numpy as np

import rlm_fem as rlm

from _demo import Flags
from _reports import say, say_where

flags = Flags(__doc__, until=200, cells=90).with_scheme()
flags.with_meshes({"8b": (30, 4), "8c": (30, 4)})
flags.parser.add_argument("case", nargs="?", default="8a", choices=("8a", "8b", "8c"))
flags.parser.add_argument("--radius", type=float, default=5.05, help="of 8a's seed")
flags.parser.add_argument("--seed", type=int, default=0, help="for the places and times")
flags.read("pfhub_{case}")
side, count = {"8a": (50, 0), "8b": (500, 25), "8c": (1000, 100)}[flags.case]

model = rlm.Model(
    fields={"phi": rlm.NonConserved(kappa=1)},
    energy="phi^2 * (1 - phi)^2 - drive * phi^3 * (6*phi^2 - 15*phi + 10)",
    define={"drive": "1 / (3 * sqrt(2))" if count else "sqrt(2) / 30"},
)
if not count:
    seed = f"(1 - tanh((sqrt(x^2 + y^2) - {flags.radius}) / sqrt(2))) / 2"
    domain = rlm.box((side, side), flags.cells // 2)
    if flags.resume:
        sim = rlm.Simulation.resume(flags.output)
    else:
        sim = rlm.Simulation(domain, model, initial=seed, degree=flags.degree or 4, **flags.steps)
    times = flags.on_steps(range(0, 1001, 25))
    history = sim.run(flags.until, output=flags.output, save_at=times, overwrite="backup")
    for time in (time for time in (0, 50, 75, 100, 200) if time <= flags.until):
        share = np.interp(time, history.time, history.mass) / side**2
        say(f"t = {time:<4} 1000 Y = {1000 * share:.3f}")
    rlm.plot(flags.output, times=flags.if_reached([0, 75, 100, 200]))
    say_where(flags.output)
else:
    chance = np.random.default_rng(flags.seed)
    places = chance.uniform(0, side, (count, 2))
    births = np.floor(chance.uniform(0, 600, count)) * (flags.case == "8c")
    if not flags.has_until and flags.case == "8c":
        flags.until = 600

    def nucleate(sim: rlm.Simulation) -> None:
        for place in places[(births > last[0]) & (births <= sim.time)]:
            gaps = (
                f"min(abs({u} - {at}), {side} - abs({u} - {at}))^2"
                for u, at in zip("xy", place, strict=True)
            )
            sim.set(
                "phi", f"min(1, phi + (1 - tanh((sqrt({' + '.join(gaps)}) - 2.2) / sqrt(2))) / 2)"
            )
        last[0] = sim.time

    # A seed appears after the step in which it is due.
    steps = flags.steps | {"max_dt": None if flags.dt else 0.25}
    domain = rlm.box((side, side), flags.cells * side // 100, periodic="xy")
    if flags.resume:
        sim = rlm.Simulation.resume(flags.output)
    else:
        sim = rlm.Simulation(domain, model, initial=0, degree=flags.degree or 1, **steps)
    last = [sim.time if flags.resume else -1]
    nucleate(sim)
    history = sim.run(
        flags.until, output=flags.output, save_every=50, overwrite="backup", callback=nucleate
    )
    share = history.mass / side**2
    fitted = (share > 0.02) & (share < 0.9)
    say(f"At t = {sim.time:g}, Y = {share[-1]:.3f} in {len(sim.particles('phi > 0.5'))} particles")
    if fitted.sum() > 1:
        slope = np.polyfit(np.log(history.time[fitted]), np.log(-np.log(1 - share[fitted])), 1)[0]
        say(f"Avrami's exponent is {slope:.3f}")
    rlm.plot(
        flags.output,
        times=flags.if_reached([0, 50, 100, 150] if flags.case == "8b" else [100, 200, 300, 400]),
    )
    say_where(flags.output)
