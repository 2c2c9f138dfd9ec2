"""Potentials, expressions, initial states, and nonsense."""

from mpi4py import MPI

import dolfinx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

import rlm_fem as rlm

from helpers import model, points, run, small, values

NAN = float("nan")


def start(initial, domain=None):
    return rlm.Simulation(domain or rlm.box((2, 1), (20, 10)), model(), initial=initial)


@pytest.mark.parametrize(
    "potential, formula",
    [
        (
            rlm.DoubleWell(low=0.3, high=0.7, height=5),
            lambda p: 5 * (p - 0.3) ** 2 * (0.7 - p) ** 2,
        ),
        (rlm.FloryHuggins(3), lambda p: p * np.log(p) + (1 - p) * np.log(1 - p) + 3 * p * (1 - p)),
        (rlm.LennardJones(), lambda p: 1 / (3 * p**8) - 4 / (3 * p**2)),
        (rlm.Potential("Exp(-PHI^2) * abs(phi - 2)"), lambda p: np.exp(-(p**2)) * (2 - p)),
    ],
)
@given(st.floats(0.05, 0.95))
def test_potentials_and_their_derivatives(potential, formula, phi):
    assert potential(phi) == pytest.approx(formula(phi), rel=1e-12, abs=1e-14)
    slope = formula(phi + 1e-20j).imag / 1e-20
    assert potential(phi, derivative=1) == pytest.approx(slope, rel=1e-12, abs=1e-12)
    bend = np.diff(potential(phi + np.array([-1e-6, 1e-6]), derivative=1)) / 2e-6
    assert potential(phi, derivative=2) == pytest.approx(bend.item(), rel=1e-6, abs=1e-6)


def test_flory_huggins_continues_as_a_parabola():
    potential, phi, sigma = rlm.FloryHuggins(0, sigma=0.05), -0.2, 0.05
    below = phi * np.log(sigma) + phi**2 / (2 * sigma) - sigma / 2
    assert potential(phi) == pytest.approx(below + (1 - phi) * np.log(1 - phi))
    assert potential(1 - phi) == pytest.approx(potential(phi))


def test_an_expression_runs_like_the_built_in_potential():
    flow = rlm.CahnHilliard(rlm.Potential("(phi^2 - 1)^2 / 4"), epsilon=0.1, mobility=0.005)
    typed = rlm.Simulation(rlm.box((1, 1), 10), flow, initial=rlm.noise(), dt=0.1)
    assert run(typed, 5).energy == pytest.approx(run(small(initial=rlm.noise(), dt=0.1), 5).energy)


@pytest.mark.parametrize(
    "text",
    [
        "__import__('os').getcwd()",
        "phi.real",
        "(lambda: 1)()",
        "[phi for phi in (1,)]",
        "9**9**9**9",
        "(" * 5000 + "phi" + ")" * 5000,
        "sin(" * 160 + "phi" + ")" * 160,
        "phi+" * 5000 + "1",
        "-" * 5000 + "phi",
        "1/0 + phi",
        "2 phi",
        "psi^2",
        "",
    ],
    ids=lambda text: text[:20],
)
def test_an_expression_can_only_be_modest_arithmetic(text):
    with pytest.raises(rlm.InputError, match="Cannot read the expression"):
        rlm.Potential(text)


@given(st.text("phix+-*/^().,019e sin", max_size=12))
def test_any_text_is_a_potential_or_an_input_error(text):
    try:
        potential = rlm.Potential(text)
    except rlm.InputError:
        return
    assert np.shape(potential(np.array([0.5, 2.0]), derivative=2)) == (2,)


def test_all_forms_of_an_initial_state_agree(tmp_path):
    domain = rlm.box((2, 1), (20, 10))
    expected = start(lambda x: x[0] / 4 + x[1] / 2, domain)
    x, y, _ = points(expected)
    assert values(expected) == pytest.approx(x / 4 + y / 2)
    Image.fromarray(np.array([[100, 200], [0, 100]], np.uint8)).save(tmp_path / "slope.png")
    for initial in (
        "x/4 + y/2",
        expected.phi,
        np.array([[0, 0.5], [0.5, 1]]),
        rlm.image(tmp_path / "slope.png", black=0, white=255 / 200),
    ):
        assert values(start(initial, domain)) == pytest.approx(values(expected))


def test_noise_is_uniform_seeded_and_uncorrelated():
    domain = rlm.box((1, 1), 100)
    first, again, other = (values(start(rlm.noise(2, 0.5, seed), domain)) for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert len(np.unique(first)) == len(first)
    assert np.histogram(first, 5, (1.5, 2.5))[0] == pytest.approx(len(first) / 5, rel=0.08)
    assert abs(np.corrcoef(first, other)[0, 1]) < 0.04
    assert abs(np.corrcoef(first[1:], first[:-1])[0, 1]) < 0.04


def test_droplets_default_to_the_models_phases():
    flow = rlm.CahnHilliard(rlm.FloryHuggins(3), epsilon=0.01)
    sim = rlm.Simulation(rlm.box(1, 200), flow, initial=rlm.droplets([(0.5,)], 0.25))
    low = values(sim).min()
    assert np.log(low / (1 - low)) + 3 * (1 - 2 * low) == pytest.approx(0, abs=1e-8)
    assert values(sim).max() == pytest.approx(1 - low)


def test_a_bare_dolfinx_mesh_is_a_domain():
    mesh = dolfinx.mesh.create_unit_square(MPI.COMM_WORLD, 10, 10)
    ours = rlm.box((1, 1), 10, cell_type="triangle")
    histories = [run(start("x * y", domain), 0.1) for domain in (mesh, ours)]
    assert histories[0].energy == pytest.approx(histories[1].energy)


def test_changing_phi_is_refused_rather_than_ignored():
    sim = small()
    sim.phi.x.array[:] = 0
    with pytest.raises(rlm.InputError, match=r"sim\.set"):
        sim.step()
    assert np.ptp(values(sim)) > 1


def film(initial):
    return rlm.Simulation(
        rlm.box(1, 10), rlm.CahnHilliard(rlm.LennardJones(), epsilon=1), initial=initial
    )


@pytest.mark.parametrize(
    "attempt, words",
    [
        (lambda: small(dt=0), "dt must be greater than 0"),
        (lambda: small(dt=NAN), "dt must be a finite"),
        (lambda: small(dt=1, tolerance=1e-3), "not both"),
        (lambda: small(tolerance=-1), "tolerance"),
        (lambda: model(epsilon=-0.1), "epsilon must be greater"),
        (lambda: setattr(model(), "mobility", 2), "Make a new CahnHilliard"),
        (lambda: model(kappa=1), "exactly one"),
        (lambda: rlm.AllenCahn(rlm.DoubleWell(), epsilon=1, mobility=-1), "mobility"),
        (lambda: rlm.AllenCahn(rlm.DoubleWell, epsilon=1), "DoubleWell()"),
        (lambda: model("allen_cahn", fixed_mu={"left": 0}), "Only CahnHilliard"),
        (lambda: model(contact_angle={"left": 200}), "between 0 and 180"),
        (lambda: rlm.RLMPC(alpha=-1), "alpha"),
        (lambda: rlm.RLMQ("bdf4"), "bdf1, cn, bdf2"),
        (lambda: rlm.SAV("bdf2"), "Choose from: bdf1, cn"),
        (lambda: rlm.SVM("bdf1"), "Choose from: cn"),
        (lambda: small(scheme=rlm.SAV(shift=0, gamma_0=50)), "Raise shift"),
        (lambda: small(scheme="cn"), "RLMPC"),
        (lambda: small(initial=NAN), "finite"),
        (lambda: small(initial="log(x)"), "finite everywhere"),
        (lambda: small(initial=lambda x: x), "one real number"),
        (lambda: small(initial=np.zeros(3)), "2 axes"),
        (lambda: film(0), "greater than 0"),
        (lambda: film("x - 0.55"), "greater than 0"),
        (lambda: small(solver="mumps"), "auto, direct, iterative"),
        (lambda: small(mass="lumpy"), "Did you mean 'lumped'"),
        (lambda: small(degree=5), "at most 4"),
        (lambda: small(petsc_options={"ksp_type": "magic"}), "PETSc refuses"),
        (lambda: rlm.box((1, 1), (4, 0)), "cells"),
        (lambda: rlm.box((1, 1), 4, cell_type="hexahedron"), "quadrilateral, triangle"),
        (lambda: rlm.box((1, 1), 4, periodic="z"), "periodic"),
        (lambda: rlm.box((1, 1, 1), 20_000), "would need about"),
        (lambda: small().run(), "needs until"),
        (lambda: small().run(-1), "until"),
        (lambda: small().run(1, save_every=0), "save_every"),
        (lambda: small().run(1, save_log=3), "frames a decade"),
    ],
)
def test_nonsense_is_an_input_error(attempt, words):
    with pytest.raises(rlm.InputError, match=words):
        attempt()
