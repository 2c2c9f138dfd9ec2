"""A composition that a stiff energy ties to its phase."""

import numpy as np
import pytest

import rlm_fem as rlm

from cases import stiff_alloy
from helpers import run


def sphere():
    return rlm.box(30, 60, coordinates="spherical")


@pytest.mark.parametrize("count", [None, 2])
def test_it_gives_the_answer_of_a_scheme_without_it_in_far_fewer_steps(count):
    tied, plain = (stiff_alloy(sphere(), count, scheme=own) for own in (rlm.RLMPC(), rlm.RLMQ()))
    first = tied.integral("h")
    history, plain_history = run(tied, 2e3), run(plain, 2e3)
    assert first - tied.integral("h") == pytest.approx(first - plain.integral("h"), rel=5e-3)
    assert 3 * len(history.time) < len(plain_history.time)
    assert np.diff(history.energy).max() < 0 and np.ptp(history.mass) < 1e-13 * history.mass[0]


def test_a_stiffer_alloy_takes_no_more_steps_to_dissolve_as_far():
    sims = {A: stiff_alloy(sphere(), stiffness=A) for A in (1e3, 1e5)}
    soft, stiff = (len(run(sim, 10 * A).time) for A, sim in sims.items())
    assert stiff < 1.5 * soft


def test_it_holds_on_a_mesh_that_adapts():
    domains = {None: rlm.box((16, 16), 32), 3: rlm.box((16, 16), 4)}
    sims = [stiff_alloy(domain, refine=levels) for levels, domain in domains.items()]
    first = [sim.integral("h") for sim in sims]
    steps = [len(run(sim, 300).time) for sim in sims]
    even, adapted = (start - sim.integral("h") for start, sim in zip(first, sims, strict=True))
    assert adapted == pytest.approx(even, rel=0.02) and steps[1] < 2 * steps[0]
