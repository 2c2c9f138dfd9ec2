"""Random small models at the default settings, against SciPy's Radau on the same grid."""

import random
import warnings

import pytest

import small_models as models

pytestmark = pytest.mark.long
PROMISED = 5e-3


class Chance(random.Random):
    def scale(self, low, high):
        """Even in the logarithm, to three digits."""
        return float(f"{low * (high / low) ** self.random():.3g}")

    def coordinates(self, first=0):
        return self.choice(["cartesian", "cylindrical", "spherical"][first:])


KINDS = {
    "droplet": lambda c: models.shrinking(c.scale(5, 100), c.scale(2, 100), c.coordinates(1)),
    "nucleus": lambda c: models.nucleus(
        c.scale(4, 15), 1 + c.choice([-1, 1]) * c.scale(0.02, 0.3), c.scale(5, 50), c.coordinates(1)
    ),
    "precipitate": lambda c: models.precipitate(
        c.scale(6, 20), c.scale(0.02, 0.25), c.scale(4, 30)
    ),
    "Fisher": lambda c: models.invasion(
        300, c.choice([300, 600]), c.scale(10, 60), c.coordinates()
    ),
    "Nagumo": lambda c: models.invasion(
        150, 300, c.scale(20, 150), c.coordinates(), c.scale(0.05, 0.3)
    ),
    "ramp": lambda c: models.ramp(
        rate := c.scale(0.01, 0.3), c.scale(0.2, 1) * (0.01 / rate) ** 0.5 * 100, c.scale(1e-3, 0.1)
    ),
    "exchange": lambda c: models.exchange(c.scale(10, 1e9), c.scale(1e-3, 1)),
    "meeting": lambda c: models.meeting(c.scale(10, 1e8), c.scale(0.1, 3)),
    "substrate": lambda c: models.substrate(c.scale(1e-4, 0.3), c.scale(1e-5, 0.1)),
    "pulse": lambda c: models.pulse(c.scale(0.003, 0.01), c.scale(0.03, 0.1), c.scale(50, 200)),
    "predators": lambda c: models.predators(c.scale(0.5, 8)),
    "quench": lambda c: models.quench(c.scale(2.6, 5), c.uniform(0.42, 0.5)),
    "sediment": lambda c: models.sediment(c.scale(1, 9), c.choice(["c", 1])),
    "double layer": lambda c: models.double_layer(c.scale(1, 6), 100),
}


@pytest.mark.parametrize(
    "seed", [0, 1, *(pytest.param(k, marks=pytest.mark.longest) for k in range(2, 12))]
)
@pytest.mark.parametrize("kind", KINDS)
def test_the_error_in_time_is_as_promised(kind, seed, record_property):
    problem = KINDS[kind](Chance(f"{kind} {seed}"))
    with warnings.catch_warnings():
        # The reference has the same grid.
        warnings.filterwarnings("ignore", "The mesh is too coarse")
        error = problem.error(problem.simulation())
    record_property("sweep", (float(error), problem.label))
    assert error < PROMISED, problem.label
