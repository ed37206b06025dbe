"""The time as the warehouse records it."""

from datetime import UTC, datetime


def now() -> datetime:
    """In UTC and without a time zone, so that SQL shows it the same everywhere."""
    return datetime.now(UTC).replace(tzinfo=None)
