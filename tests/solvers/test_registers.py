"""The kernels are written for the width of the processor's registers, which differs by machine."""

import json
import os
import platform

import numpy as np
import pytest
from scipy import sparse

import rlm_fem as rlm
from rlm_fem.kernels.factor import Factor

import processes


def energies():
    """Of scattered slices, banded ones, runs, the consistent mass, and weak forms."""
    model = rlm.CahnHilliard(rlm.DoubleWell(), epsilon=0.2, mobility=0.01)
    fluids = rlm.TwoFluids(densities=(1, 2), viscosities=(1, 1), tension=1, epsilon=0.2)
    block = rlm.read_mesh(processes.ROOT / "meshes/block_with_hole.msh")
    square, options = rlm.box((1, 1), 10), {"initial": "sin(3*x) * cos(2*y)", "dt": 1e-3}
    return [
        rlm.Simulation(domain, own, degree=degree, **options).run(3e-3, progress=False).energy[-1]
        for domain, own, degree in [
            (block, model, 1),
            (square, model, 4),
            (square, model, 1),
            (block, model, 2),
            (square, fluids, 2),
        ]
    ]


def residuals():
    line = sparse.diags([-1.0, 2.5, -1.0], [-1, 0, 1], (13, 13))
    matrix, load = sparse.kronsum(line, line).tocsr(), np.cos(np.arange(169))
    solutions = (Factor(matrix, rounded=flag).solve(load.copy()) for flag in (True, False))
    return [abs(matrix @ solution - load).max() for solution in solutions]


@pytest.mark.long
@pytest.mark.skipif(platform.machine() != "x86_64", reason="The flags are those of x86.")
@pytest.mark.parametrize("flag", ["-mno-avx", "-mno-avx512f"])
def test_narrower_registers_give_the_same(flag):
    program = (
        "import test_registers as own; print(own.json.dumps(own.energies() + own.residuals()))"
    )
    variables = {"CC": f"{os.environ.get('CC', 'cc')} {flag}"}
    run = processes.python(1, "-c", program, cwd=processes.TESTS / "solvers", env=variables)
    *theirs, single, double = json.loads(run.stdout.splitlines()[-1])
    assert theirs == pytest.approx(energies(), rel=1e-9)
    assert single < 1e-5 and double < 1e-13
