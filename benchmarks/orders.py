"""What the choice of the order gains over BDF2, in steps. Each contest yields rows of a table."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from contests import Row
from measure import HERE, launch

_ours = partial(launch, "ours_orders.py")
#: BDF2 is run at these tolerances, and its steps are interpolated to the default's error.
_TOLERANCES = (1e-4, 1e-5, 1e-6, 1e-7)


def third_order() -> Iterator[Row]:
    for work, name, until in (
        ("PFHub 1b to t = 100", "pfhub_1", 100),
        ("PFHub 3 to t = 50", "pfhub_3", 50),
    ):
        (steps, error), *second = _ours("errors", name, until, _TOLERANCES)
        counts, errors = np.log(second[::-1]).T
        equal = np.exp(np.interp(np.log(error), errors, counts))
        against, gain = f"BDF2, {equal:.0f} steps", equal / steps
        ours = f"{steps} steps, error {error:.1e}"
        yield Row(work, ours, against, f"{gain:.1f} times fewer", "≥ 1.6", gain >= 1.6)


def orders_in_the_gallery() -> Iterator[Row]:
    for path in sorted(HERE.parent.glob("rlm_fem/examples/*.toml")):
        if not any(f"\n{key} = " in path.read_text() for key in ("dt", "refine")):
            ours, second = (_ours("steps", path.stem, method) for method in ("auto", "bdf2"))
            ratio, against = ours / second, f"BDF2, {second}"
            yield Row(path.stem, f"{ours} steps", against, f"{ratio:.2f}", "≤ 1.05", ratio <= 1.05)
