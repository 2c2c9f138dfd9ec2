import os

# The workers have a core each.
os.environ.setdefault("OMP_NUM_THREADS", "1")

# MPI and h5py must be loaded in rlm_fem's order before any test imports DOLFINx.
import rlm_fem  # noqa: F401

# isort: split
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, max_examples=40, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    """What takes minutes goes first, or one worker would be left with it at the end."""
    items.sort(key=lambda item: "test_thousands_of_simulations" not in item.name)
