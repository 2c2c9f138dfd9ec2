"""Runs on a mesh that adapts, against the even mesh of its finest cells."""

import numpy as np
import pytest

import rlm_fem as rlm
from rlm_fem.base import compat
from rlm_fem.running.adapting import moving

from helpers import points, run, values
from materials import SEED, dendrite
from refined import RUNS, UNTIL, WELL, growing, in_a_file

pytestmark = pytest.mark.skipif(compat.VERSION < (0, 9), reason="It needs DOLFINx 0.9.")
LONG = pytest.mark.long
FLOW = rlm.AllenCahn(WELL, epsilon=1)
PUSH = "0.4 * (1 - u^2)"
DROPLET = "tanh((8 - sqrt(x^2 + y^2)) / sqrt(2))"


def one(field=None, energy="", **options):
    fields = {"u": field or rlm.NonConserved(kappa=1, source=PUSH)}
    return rlm.Model(fields, f"(u^2 - 1)^2 / 4 {energy}", **options)


def changes(history):
    return np.flatnonzero(np.diff(history.nodes))


def ball(radius, centre):
    return f"tanh(({radius} - sqrt((x - {centre})^2 + y^2)) / sqrt(2))"


def case(model, until, initial=DROPLET, shape=None, **options):
    return model, initial, until, shape or {}, options


GRAINS = rlm.Model(
    {"e": rlm.NonConserved(kappa=2, count=2, source=["0.5 * e1 * e2", "-0.5 * e1 * e2"])},
    "sum(e^4/4 - e^2/2) + 1.5 * e1^2 * e2^2 + 1/4",
)
HEATED = rlm.Diffusing(1, fixed={"left": "min(t / 5, 1) * exp(-y^2 / 50)"})
INVADING = rlm.Diffusing(1, source="u * (1 - u) * (u - 0.1)")
STRESS = rlm.Elasticity(misfit="0.05 * (3*u - u^3)", young=2, poisson=0.3)
CHARGE = rlm.Electrostatics(charge="(1 + u)^2", permittivity=1e5, fixed={"right": 0})
MODELS = {
    "a travelling front": case(one(), 40),
    "a fixed step": case(one(), 40, dt=0.2, scheme=rlm.RLMQ("bdf3")),
    "SAV": case(one(), 40, dt=0.2, scheme=rlm.SAV()),
    "triangles": case(one(), 40, shape={"cell_type": "triangle"}),
    "about an axis": case(one(), 40, shape={"coordinates": "cylindrical"}),
    "the consistent mass": case(one(), 30, mass="consistent", dt=0.2),
    "a wall": case(one(walls={"bottom": "(u^3/3 - u) / 4"}), 30),
    "a flux": case(one(rlm.Conserved(kappa=1, flux={"left": "0.1 * (1 - u^2)"})), 2e3),
    "a varying mobility": case(
        one(rlm.Conserved(kappa=1, mobility="1.5 + u", flux={"top": 0.02})), 500
    ),
    "a kept mean": case(
        one(rlm.NonConserved(kappa=1, keep_mean=True)), 400, f"max({ball(14, 0)}, {ball(25, 64)})"
    ),
    "a velocity": case(
        one(rlm.Conserved(kappa=1), velocity=[1, 0]), 25, ball(8, 20), {"periodic": "x"}
    ),
    "a timed boundary": case(rlm.Model({"u": HEATED}, "u^2"), 60, 0),
    "a reaction": case(rlm.Model({"u": INVADING}, "u^2"), 40, f"(1 + {DROPLET}) / 2"),
    "a family": case(GRAINS, 40, [f"(1 + {DROPLET}) / 2", f"(1 - {DROPLET}) / 2"]),
    "stress": case(one(interactions=[STRESS]), 25, dt=0.25),
    "charge": case(one(interactions=[CHARGE]), 25, dt=0.25),
}


@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=[LONG] * (k % 7 > 0)) for k, n in enumerate(MODELS)]
)
def test_every_model_agrees_with_the_even_mesh(name):
    model, initial, until, shape, options = MODELS[name]
    even, adapted = (
        rlm.Simulation(
            rlm.box((64, 64), cells, **shape), model, initial=initial, refine=levels, **options
        )
        for cells, levels in ((64, None), (4, 4))
    )
    expected, history = run(even, until), run(adapted, until)
    assert len(changes(history)) > 0
    assert history.nodes.min() < expected.nodes[0] / 2
    assert history.energy[-1] == pytest.approx(expected.energy[-1], rel=3e-3)
    assert len(history.time) < 1.25 * len(expected.time)
    difference = adapted.sample(points(even).T[:, :2]) - values(even)
    assert np.abs(difference).max() < 0.015 * np.ptp(values(even))


@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=[LONG] * (n != "degree 3")) for n in RUNS if n != "line"]
)
def test_every_kind_of_mesh_agrees_with_its_finest(name):
    finest = rlm.Refinement(RUNS[name]()._engine.mesher.roots.levels, where="x > -1e9")
    history, expected = (run(RUNS[name](**more), UNTIL) for more in ({}, {"refine": finest}))
    assert len(changes(expected)) == 0 < len(changes(history))
    assert history.energy[-1] == pytest.approx(expected.energy[-1], rel=3e-3)
    assert np.ptp(history.mass) == pytest.approx(np.ptp(expected.mass), rel=3e-3)


def test_a_dendrite_keeps_its_enthalpy_and_its_steps():
    sim = rlm.Simulation(rlm.box((960, 960), 5), dendrite(), initial=SEED, degree=4, refine=6)
    history = run(sim, 100)
    assert (history.mass[-1] + 960**2) / 2 == pytest.approx(811.5, rel=3e-3)
    assert np.ptp(history.masses["U"] - history.mass / 2) < 1e-14 * 960**2
    assert len(changes(history)) > 1 and history.nodes.max() < 5000
    for step in changes(history):
        assert history.dt[step : step + 20].min() >= history.dt[step]


@pytest.mark.parametrize("scheme", [rlm.RLMPC(), rlm.RLMQ(alpha=1)], ids=["default", "alpha"])
@pytest.mark.parametrize("options", [{}, {"degree": 2, "refine": 3}])
@LONG
def test_a_change_keeps_the_mass_and_is_no_work_of_the_scheme(scheme, options):
    flow = rlm.CahnHilliard(WELL, epsilon=1, fixed_phi={"top": "-1 + x/640"})
    domain = rlm.box((64, 64), 4, cell_type="triangle")
    initial = rlm.droplets([(0, 0), (64, 0)], [9, 16])
    sim = rlm.Simulation(
        domain, flow, initial=initial, scheme=scheme, **{"refine": 4, "tolerance": 1e-4} | options
    )
    history = run(sim, 1e4)
    assert len(changes(history)) > 0
    assert np.ptp(history.mass) < 1e-12 * 64**2
    assert np.abs(np.diff(history.q))[changes(history)].max() < 3e-4
    assert np.abs(np.diff(history.scheme_energy - history.energy))[changes(history)].max() < 3e-4


@pytest.mark.parametrize(
    "seed",
    [
        rlm.droplets([(333, 777)], 3),
        "where((x - 333)^2 + (y - 777)^2 < 9, 1, -1)",
        lambda x: np.where(np.hypot(x[0] - 333, x[1] - 777) < 3, 1, -1),
    ],
    ids=["droplets", "sharp", "callable"],
)
def test_a_seed_far_smaller_than_a_cell_is_resolved_at_the_start_and_by_set(seed):
    started = rlm.Simulation(rlm.box((1024, 1024), 2), FLOW, initial=seed, refine=9)
    later = rlm.Simulation(rlm.box((1024, 1024), 2), FLOW, initial=-1, refine=9)
    assert len(values(later)) == 9
    later.set("phi", seed)
    even = rlm.Simulation(rlm.box((32, 32), 32, origin=(317, 761)), FLOW, initial=seed)
    for sim in (started, later):
        assert sim.integral("1 + phi") == pytest.approx(even.integral("1 + phi"), rel=2e-3)
        assert len(values(sim)) < 3000


def test_set_may_add_to_the_present_field():
    sim = rlm.Simulation(
        rlm.box((256, 256), 2), FLOW, initial=rlm.droplets([(50, 50)], 9), refine=7
    )
    run(sim, 1)
    sim.set("phi", "max(phi, tanh((5 - sqrt((x - 201)^2 + (y - 99)^2)) / sqrt(2)))")
    run(sim, 2)
    assert sim.particles("phi > 0").volumes == pytest.approx(np.pi * np.array([77, 23]), rel=0.04)


def test_a_small_source_that_starts_later_is_not_missed():
    field = rlm.Diffusing(1, source="exp(-((x - 77)^2 + (y - 99)^2)) * (t > 300)")
    sim = rlm.Simulation(
        rlm.box((256, 256), 2), rlm.Model({"u": field}, 0), initial=0, refine=8, dt=1
    )
    assert run(sim, 310).mass[-1] == pytest.approx(9.5 * np.pi, rel=0.06)


def test_a_state_by_region_and_a_function_are_resolved():
    sim = rlm.Simulation(in_a_file(2), FLOW, initial={"west": 1, "east": -1}, refine=4)
    assert sim.integral("1 - phi^2") < 1.5 * 40
    copy = rlm.Simulation(in_a_file(2), FLOW, initial=sim.phi, refine=4)
    assert run(copy, 1).energy[-1] == pytest.approx(run(sim, 1).energy[-1], rel=1e-3)


@pytest.mark.parametrize("dt", [20, 200])
def test_no_step_is_so_long_that_it_outruns_the_fine_cells(dt):
    """In one step the heat of a source spreads far beyond where it was."""
    flow = rlm.Model({"u": rlm.Diffusing(1, source="exp(-x^2)")}, 0)
    even = rlm.Simulation(rlm.box(256, 1024), flow, initial=0, dt=dt)
    adapted = rlm.Simulation(rlm.box(256, 1), flow, initial=0, dt=dt, refine=10)
    even.step()
    adapted.step()
    assert adapted.time == dt
    assert adapted.sample(points(even)[0]) == pytest.approx(
        values(even), abs=4e-3 * values(even).max()
    )


def test_a_front_that_jumps_many_cells_in_a_step_stays_resolved():
    flow = rlm.Model({"u": rlm.NonConserved(kappa=0)}, "(u - tanh(x - 20 - 30*t))^2 / 2 * 1e6")
    options = {"dt": 1, "scheme": rlm.RLMPC("bdf1", stabilization=1e6), "refine": 10}
    with pytest.warns(UserWarning, match="misses a spot that appears later"):
        sim = rlm.Simulation(rlm.box(256, 1), flow, initial="tanh(x - 20)", **options)
    for time in range(1, 6):
        sim.step()
        x = np.linspace(0, 256, 999)
        assert sim.sample(x) == pytest.approx(np.tanh(x - 20 - 30 * time), abs=0.01)


def test_a_front_that_invades_an_unstable_state_has_its_speed():
    """Its far tail sets that. Behind it, cells are joined."""
    flow = rlm.Model({"u": rlm.Diffusing(1, source="u*(1 - u)")}, 0)
    even, adapted = (
        run(rlm.Simulation(rlm.box(128, cells), flow, initial="x < 5", refine=levels), 50)
        for cells, levels in ((256, None), (2, 7))
    )
    assert adapted.mass[-1] == pytest.approx(even.mass[-1], rel=1e-3)
    assert adapted.nodes[-1] < 0.8 * even.nodes[-1]


def test_cells_are_joined_again_once_the_droplet_has_gone():
    sim = rlm.Simulation(
        rlm.box((64, 64), 2), FLOW, initial=rlm.droplets([(32, 32)], 8), refine=5, dt=0.1
    )
    history = run(sim, 200)
    assert history.nodes[0] > 1000 and history.nodes[-1] == 9


def test_cells_are_finest_where_the_condition_holds():
    refine = rlm.Refinement(6, where="abs(x - 10 - t) < 0.6")
    sim = rlm.Simulation(rlm.box(256, 4), FLOW, initial=-1, refine=refine, dt=1)
    for time in range(50):
        assert {9 + time, 10 + time, 11 + time} <= set(points(sim)[0].round(9))
        sim.step()
    assert len(values(sim)) < 90


def test_a_smaller_tolerance_gives_a_smaller_error():
    flow, errors = rlm.Model({"u": rlm.Diffusing(1)}, 0), []
    for tolerance in (1e-2, 1e-3, 1e-4):
        refine = rlm.Refinement(12, tolerance=tolerance)
        run(sim := rlm.Simulation(rlm.box(100, 1), flow, initial="exp(-x^2)", refine=refine), 6)
        x = np.linspace(0, 30, 301)
        errors.append(np.abs(sim.sample(x) - np.exp(-(x**2) / 25) / 5).max() / tolerance)
    assert max(errors) < 1 and min(errors) > 0.02


def test_the_users_domain_stays_and_the_fields_follow():
    domain = rlm.box((96, 96), 3)
    sim, seen = growing(domain, refine=5), set()
    first = sim.phi
    run(sim, UNTIL, callback=lambda sim: seen.add(len(sim.phi.x.array)))
    assert domain.cell_count == 9 and len(seen) > 2
    assert sim.phi.function_space.mesh is sim.domain.mesh is not first.function_space.mesh


def test_a_change_that_fails_leaves_the_run_as_it_was(monkeypatch):
    def refuse(*_):
        raise rlm.InputError("No room.")

    sim = RUNS["line"]()
    with monkeypatch.context() as patch:
        patch.setattr(moving, "RefinedDomain", refuse)
        with pytest.raises(rlm.InputError, match="No room"):
            run(sim, UNTIL)
    assert run(sim, UNTIL).mass[-1] == pytest.approx(run(RUNS["line"](), UNTIL).mass[-1], abs=0.01)


def test_the_warning_says_which_level_would_do():
    with pytest.warns(UserWarning, match=r"nodes are 8 apart.*Use refine=6\."):
        rlm.Simulation(rlm.box(128, 2), FLOW, initial="tanh(x - 50)", refine=3)


def test_a_run_without_refine_counts_its_nodes_too():
    sim = rlm.Simulation(
        rlm.box((4, 4), 4, periodic="x"), FLOW, initial="y/9", measure={"nodes": "phi"}, refine=0
    )
    history = run(sim, 1)
    assert history.nodes.tolist() == [20] * len(history.time)
    assert history.measures["nodes"] == pytest.approx(history.mass)


@pytest.mark.parametrize(
    "options, words",
    [
        ({"refine": -1}, "refine must lie between"),
        ({"refine": 1.5}, "refine must be a whole number"),
        ({"refine": True}, "number of levels or a Refinement"),
        ({"refine": "yes"}, "number of levels or a Refinement"),
        ({"refine": 24}, "too deep"),
        ({"refine": {"levels": 2, "were": "x < 1"}}, "Did you mean 'where'"),
        ({"refine": rlm.Refinement(2, where="x")}, "must be a condition"),
        ({"refine": rlm.Refinement(2, where="psi > 0")}, "psi"),
        ({"scheme": rlm.IEQ()}, "refine does not work with IEQ"),
        ({"model": rlm.AllenCahn(WELL, epsilon=1, temperature=1), "dt": 1}, "with thermal noise"),
        ({"shape": {"cell_type": "prism"}}, "on prisms"),
        ({"measure": {"nodes": "phi"}}, "column 'nodes' already"),
    ],
)
def test_mistakes_are_named(options, words):
    options = {"refine": 2, "model": FLOW, "initial": "x/9"} | options
    with pytest.raises(rlm.InputError, match=words):
        rlm.Simulation(rlm.box((4, 4, 4), 2, **options.pop("shape", {})), **options)


@LONG
def test_the_slight_supersaturation_that_ripens_droplets_is_resolved():
    flow, initial = rlm.CahnHilliard(WELL, epsilon=1), rlm.droplets([(0, 0), (128, 0)], [12, 24])
    volumes = []
    for cells, levels in ((128, None), (2, 6)):
        domain = rlm.box((128, 128), cells, cell_type="triangle")
        run(sim := rlm.Simulation(domain, flow, initial=initial, refine=levels), 4000)
        volumes.append(sim.particles("phi > 0").volumes)
    assert volumes[1] == pytest.approx(volumes[0], rel=4e-3)
