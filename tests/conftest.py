"""Settings that every test runs under."""

from hypothesis import HealthCheck, settings
from hypothesis.internal.conjecture import providers

# Seeded and quick. No deadline, because the first example may compile a kernel.
settings.register_profile(
    "copulaflow",
    derandomize=True,
    max_examples=30,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("copulaflow")

# Hypothesis also draws the literals of whichever modules of ours are loaded, so a test would get other
# examples alone than in a batch. It has no setting for that, and its oldest versions do not do it.
if hasattr(providers, "_get_local_constants"):
    providers._get_local_constants = lambda: providers._local_constants

pytest_plugins = [
    "tests.catalogs",
    "tests.databases",
    "tests.prefect_server",
    "tests.scheduling",
    "tests.shortcuts",
]
