"""Settings that make every test run the same way, with no display."""

import gc

import matplotlib
from hypothesis import HealthCheck, settings

matplotlib.use("Agg")
# Imports, collected tests and compiled kernels are many objects that last.
gc.set_threshold(20_000)

# The first example may wait for numba to compile, so nothing is judged by the clock.
settings.register_profile(
    "repeatable",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=30,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("repeatable")
