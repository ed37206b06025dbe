"""Settings that every test runs under."""

from hypothesis import HealthCheck, settings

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
pytest_plugins = ["tests.databases", "tests.prefect_server", "tests.catalogs"]
