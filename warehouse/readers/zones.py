"""Finds the market's own day for times that are written in UTC, whether or not they say so."""

import datetime
from collections.abc import Callable
from zoneinfo import ZoneInfo

import numpy as np

from warehouse.errors import InputError
from warehouse.readers.series import Floats, Integers, Mask, weekday

SECONDS_A_DAY = 86_400
_MONDAY, _FRIDAY, _SATURDAY, _SUNDAY = 0, 4, 5, 6
# The next day begins in the zone furthest east at this time in UTC.
_FIRST_MIDNIGHT = 10 * 3600
# Every zone differs from UTC by a multiple of this.
_QUARTER_HOUR = 900


def from_utc(
    days: Integers, seconds: Floats, zone: str | None, where: Callable[[int], str]
) -> tuple[Integers, Floats]:
    """Return the local days and times of UTC times. With no zone they stay, unless that is clearly wrong."""
    if zone:
        return _in_zone(days, seconds, zone)
    if (misplaced := np.logical_or(*_weekend_edges(days, seconds))).any():
        raise InputError(
            f"{where(int(misplaced.argmax()))} falls on a weekend in UTC, so the market's own day "
            "is probably another. Pass --timezone with its zone, such as Europe/Berlin or UTC."
        )
    return days, seconds


def from_unstated_zone(
    days: Integers, seconds: Floats, zone: str | None, where: Callable[[int], str]
) -> tuple[Integers, Floats]:
    """Return the local days and times of times without a zone, which are local unless they look like UTC.

    They do if the whole trading week is shifted into the weekend, or if each is a midnight of the given zone.
    """
    if not seconds.any():
        return days, seconds
    sundays, saturdays = _weekend_edges(days, seconds)
    evening = seconds >= _FIRST_MIDNIGHT
    sundays &= (seconds % _QUARTER_HOUR == 0) & ~(evening & (weekday(days) == _FRIDAY)).any()
    saturdays &= ~evening & ~(~evening & (weekday(days) == _MONDAY)).any() & (np.ptp(days) > 1)
    shifted = sundays | saturdays
    if zone:
        local_days, local_seconds = _in_zone(days, seconds, zone)
        # Tokyo's close at 15:00 would be a midnight too, but Friday's would then fall on a Saturday.
        adds_weekends = (weekday(local_days) > _FRIDAY).any() and not (weekday(days) > _FRIDAY).any()
        if shifted.any() or not (local_seconds.any() or adds_weekends):
            return local_days, local_seconds
    elif shifted.any():
        raise InputError(
            f"{where(int(shifted.argmax()))} falls on a weekend, so the times are probably in UTC and the "
            "market's own day is another. Pass --timezone with the market's zone, such as Europe/London, or "
            "--timezone UTC to keep the days as they are written."
        )
    return days, seconds


def _weekend_edges(days: Integers, seconds: Floats) -> tuple[Mask, Mask]:
    """Mark the Sunday evenings of a series without Saturdays, and the Saturdays of one without Sundays."""
    sundays, saturdays = weekday(days) == _SUNDAY, weekday(days) == _SATURDAY
    return (
        sundays & (seconds >= _FIRST_MIDNIGHT) & ~saturdays.any(),
        saturdays & (seconds > 0) & ~sundays.any(),
    )


def _in_zone(days: Integers, seconds: Floats, name: str) -> tuple[Integers, Floats]:
    zone, epoch = ZoneInfo(name), datetime.datetime(1970, 1, 1, tzinfo=datetime.UTC)
    utc = days * float(SECONDS_A_DAY) + seconds
    offsets = [(epoch + datetime.timedelta(seconds=time)).astimezone(zone).utcoffset() for time in utc]
    local_days, local_seconds = np.divmod(
        utc + [offset.total_seconds() if offset else 0 for offset in offsets], SECONDS_A_DAY
    )
    return local_days.astype(np.int64), local_seconds
