"""Contests of whole adaptive runs, with PFHub 1's parameters. Each yields rows of a table."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from time import perf_counter
from typing import Any

import equal_error
import meshes
from contests import Row, faster, time_of
from measure import launch

_MOST_ROUNDS, _SECONDS_A_ROW = 4, 30
SQUARE = {"size": (200, 200), "cells": 200}
LARGE_SQUARE = {"size": (512, 512), "cells": 512}
CUBE = {"size": (48, 48, 48), "cells": 44}
_STENCIL, _MODES, _STENCIL_3D = (2, 200, 200, False), (2, 200, 144, True), (3, 48, 44, False)
#: For each run: its mesh, end and options; the spectral peer's grid; the ratio to reach.
RUNS: dict[str, tuple[Any, float, dict[str, Any], tuple[Any, ...], float]] = {
    "box 200², to t = 1000": (SQUARE, 1000, {}, _STENCIL, 0.5),
    "box 200², to 1e5": (SQUARE, 1e5, {}, _STENCIL, 0.5),
    "box 512², to 1000": (LARGE_SQUARE, 1000, {}, (2, 512, 512, False), 0.5),
    "box 44³, to 100": (CUBE, 100, {}, _STENCIL_3D, 0.5),
    "box 100² of degree 2, to 1000": (SQUARE | {"cells": 100}, 1000, {"degree": 2}, _MODES, 1.5),
    "box 45² of degree 4, to 1000": (SQUARE | {"cells": 45}, 1000, {"degree": 4}, _MODES, 1.5),
    "Gmsh triangles, to 1000": ("triangles", 1000, {}, _STENCIL, 2),
    "graded triangles, to 1000": ("graded triangles", 1000, {}, _STENCIL, 4),
    "Gmsh tetrahedra, to 100": ("tetrahedra", 100, {}, _STENCIL_3D, 2.5),
}


def against_spectral() -> Iterator[Row]:
    for work, (mesh, until, options, grid, target) in RUNS.items():
        ours, peer = partial(_ours, mesh, until, **options), "peer_adaptive_spectral.py"
        yield at_equal_error(work, ours, peer, (grid, until), target)
    quadratic, linear = in_turns(
        partial(_ours, "coarse triangles", 100, degree=2), partial(_ours, "triangles", 100)
    )
    yield slower("triangles of degree 2, to 100", quadratic, "degree 1", linear, 3)


def other_models() -> Iterator[Row]:
    """What the rough solves gain, and what they cost in accuracy."""
    names = ("Cahn-Hilliard", "Allen-Cahn", "two fields", "a contact angle", "fixed phi")
    cases = [(name, SQUARE, {"model": name}) for name in (*names, "Allen-Cahn, fixed phi")]
    cases += [("a periodic box", SQUARE | {"periodic": "xy"}, {}), ("triangles", "triangles", {})]
    for work, mesh, options in cases:
        ours, exact = (_ours(mesh, 200, **options, exact=flag) for flag in (False, True))
        moved = max(
            abs(a - b) / exact["energies"][0]
            for a, b in zip(ours["energies"], exact["energies"], strict=True)
        )
        gain = (
            f"{exact['seconds'] / ours['seconds']:.1f} times faster, energies moved by {moved:.0e}"
        )
        against = f"two exact solves, {time_of(exact)}"
        yield Row(f"{work}, to t = 200", time_of(ours), against, gain, "< 1e-4", moved < 1e-4)


def five_measures() -> Iterator[Row]:
    with_them, without = in_turns(
        *(partial(_ours, SQUARE, 1000, measured=m) for m in (True, False))
    )
    yield slower("box 200² to t = 1000, with five measures", with_them, "none", without, 1.1)


def varying_coefficients() -> Iterator[Row]:
    """A small box compiles the kernels."""
    run = partial(launch, "ours_whole.py", "varying")
    mobility, anisotropy = {"mobility": "20 * c * (1 - c)"}, {"kappa": "2 + 0.2*(nx^4+ny^4+nz^4)"}
    constant = run([100] * 3, {}, 40)
    for name, field in (("a varying mobility", mobility), ("an anisotropy", anisotropy)):
        _, ours = (run([cells] * 3, field, 40) for cells in (10, 100))
        sizes = [f"{side['bytes'] / 1e9:.2f} GB" for side in (ours, constant)]
        ratio, first = ours["bytes"] / constant["bytes"], {"seconds": ours["first"]}
        against, text = f"constant, {sizes[1]}", f"{ratio:.2g} times as much"
        yield Row(f"{name} on 100³, memory", sizes[0], against, text, "≤ 2", ratio <= 2)
        yield slower("its first step", first, "a later one", ours, 3)
    ours, constant = in_turns(*(partial(run, [400], field, 1000) for field in (mobility, {})))
    yield slower("a step with a varying mobility in 1D", ours, "constant", constant, 3)


def start_up() -> Iterator[Row]:
    _, run = (launch("ours_whole.py", "start_up", cells) for cells in (10, 128))
    yield slower("start-up on 128³", {"seconds": run["start-up"]}, "a step", run, 30)


def movie() -> Iterator[Row]:
    run = launch("ours_whole.py", "movie")
    yield Row("an MP4 of 100 frames of 200²", time_of(run), "", "", "< 10 s", run["seconds"] < 10)


def odd_cells() -> Iterator[Row]:
    steep, graded = (_ours(name, 100) for name in ("steeply graded triangles", "graded triangles"))
    yield slower("triangles graded 1,000 to 1, to t = 100", steep, "36 to 1", graded, 2)
    thin, thick = (_ours({"size": (2e4, h), "cells": (20_000, 1)}, 100) for h in (1e-6, 1))
    yield slower("a strip 1e-6 thick, to t = 100", thin, "1 thick", thick, 2)


def forced_solvers() -> Iterator[Row]:
    """Multigrid in 2D and factorisations in 3D are far slower, so they are left out."""
    for work, (mesh, until, options, grid, _) in RUNS.items():
        if until <= 1000 and mesh is not LARGE_SQUARE:
            options, until = {"degree": options.get("degree", 1)}, until / 10
            kinds = ("iterative", "direct" if grid[0] == 2 else "multigrid")
            runs = {kind: _ours(mesh, until, **options, solver=kind) for kind in kinds}
            best = min(runs, key=lambda kind: runs[kind]["seconds"])
            work = f"{work.partition(',')[0]}, to t = {until:g}"
            yield slower(work, _ours(mesh, until, **options), f'"{best}"', runs[best], 1.5)


def each_solver() -> Iterator[Row]:
    """What a run loses if the next best candidate must stand in for one."""
    degree_2 = {"degree": 2}
    for name, solver, work, mesh, until, options in (
        ("the polynomial", "polynomial", "Gmsh triangles", "triangles", 20, {}),
        (
            "the long waves",
            "long_waves",
            "box 45² of degree 4",
            SQUARE | {"cells": 45},
            1e5,
            {"degree": 4},
        ),
        (
            "the rational function",
            "rational",
            "triangles of degree 2",
            "coarse triangles",
            1,
            degree_2,
        ),
        ("splitting", "split", "box 200² with fixed phi", SQUARE, 1, {"model": "fixed phi"}),
    ):
        ours, rest = (_ours(mesh, until, **options, **more) for more in ({}, {"without": solver}))
        yield faster(f"{work}, to t = {until:g}", ours, f"without {name}", rest, 1.3)
    for ranks in (1, 2):
        runs = launch("factors.py", "solves", meshes.path_of("graded triangles"), ranks=ranks)
        for name in ("single", "double"):
            work = f"a solve with our factors, {name} precision, {ranks} rank{'s' * (ranks > 1)}"
            yield faster(work, runs[name], "MUMPS", runs["MUMPS"], 2)


def real_materials() -> Iterator[Row]:
    ours, newton = (
        launch("real_materials.py", f"{side}_fastest_fe_cr") for side in ("our", "newtons")
    )
    work = f"Fe-Cr for a week, released energy within 0.2%, `tolerance={ours['tolerance']:g}`"
    yield faster(work, ours, "Newton and MUMPS", newton, 10)
    ours = launch("real_materials.py", "our_dendrite")
    # The heat hardly passes 640, so a user might stop the grid there.
    stretch = launch("real_materials.py", "explicit_dendrite", 640, 1.08)
    work = f"PFHub 3 to t = 1500, tip off by {ours['error']:.1%}"
    whole = {"seconds": stretch["seconds"] * 1500 / 1.08}
    yield faster(work, ours, "explicit, extrapolated", whole, 10)


def on_two_ranks() -> Iterator[Row]:
    for work, mesh, until in (
        ("box 512², to t = 200", LARGE_SQUARE, 200),
        ("250,000 nodes of triangles, to 100", "many triangles", 100),
        ("260,000 nodes of tetrahedra, to 100", "many tetrahedra", 100),
    ):
        two, one = _ours(mesh, until, 2), _ours(mesh, until)
        with ThreadPoolExecutor(2) as pool:
            together = max(run["seconds"] for run in pool.map(_ours, [mesh] * 2, [until] * 2))
        gain = 2 * one["seconds"] / together
        row = faster(f"{work}, 2 ranks", two, "1 rank", one, min(1.6, round(0.9 * gain, 2)))
        yield row._replace(ratio=f"{row.ratio}; two separate runs gain {gain:.2f}")


def against_newton() -> Iterator[Row]:
    """Its fastest step, times the steps that the error control takes at a tolerance of 1e-3."""
    for name, dimension, until, target in (
        ("graded triangles", 2, 1000, 10),
        ("tetrahedra", 3, 100, 30),
    ):
        step = launch(
            "peer_dolfinx.py", "newton_steps", meshes.path_of(name), dimension, 5 - dimension
        )
        steps = _ours(SQUARE if dimension == 2 else CUBE, until, tolerance=1e-3)["steps"]
        peer = {"seconds": step["seconds"] * steps}
        yield faster(
            f"{name}, to t = {until}", _ours(name, until), "Newton, extrapolated", peer, target
        )


def _ours(mesh: Any, until: float, ranks: int = 1, **options: Any) -> Any:
    mesh = meshes.path_of(mesh) if isinstance(mesh, str) else mesh
    run = launch("ours_whole.py", "whole_run", mesh, until, options, ranks=ranks)
    keeps_mass = "Allen-Cahn" not in options.get("model", "")
    if run["rise"] > 1e-13 or (keeps_mass and run["mass"] > 1e-12):
        raise RuntimeError(f"A run on {mesh} lost mass, or its energy rose: {run}")
    return run


def in_turns(*contestants: Callable[[], Any]) -> list[Any]:
    """The fastest run of each. Taking turns lets both see the same load on the machine."""
    began, rounds = perf_counter(), []
    while len(rounds) < _MOST_ROUNDS and perf_counter() - began < _SECONDS_A_ROW:
        rounds.append([contestant() for contestant in contestants])
    return [min(runs, key=lambda run: run["seconds"]) for runs in zip(*rounds, strict=True)]


def at_equal_error(
    work: str, ours: Callable[..., Any], script: str, problem: tuple[Any, ...], target: float
) -> Row:
    peer, peers_error = equal_error.peer(script, problem, error := equal_error.ours(ours))
    own, theirs = in_turns(ours, peer)
    return slower(f"{work}, off by {error:.1e}", own, f"off by {peers_error:.1e}", theirs, target)


def slower(work: str, ours: Any, name: str, peer: Any, target: float) -> Row:
    ratio = ours["seconds"] / peer["seconds"]
    against, text = f"{name}, {time_of(peer)}", f"{ratio:.2g} times its time"
    return Row(work, time_of(ours), against, text, f"≤ {target:g}", ratio <= target)
