"""The alerts about a study's inputs: stale and future prices, stale positions, and damaged files."""

from collections.abc import Iterator, Mapping
from datetime import date

import pyarrow as pa

from warehouse.alerts.records import MAX_ALERT_AGE, Alert, Watch
from warehouse.leaps import Leap, find_leaps, last_possible_day
from warehouse.numerals import counted
from warehouse.schema.audit import DAMAGE
from warehouse.schema.spec import utc_now
from warehouse.store.snapshot import Snapshot


def newest_prices(watch: Watch, snapshot: Snapshot) -> dict[str, date]:
    """By asset of the study, the date of its newest stored price."""
    sql = """SELECT asset, max(date) AS newest FROM {prices} SEMI JOIN used USING (asset)
        GROUP BY asset ORDER BY asset"""
    rows = snapshot.rows(sql, used=pa.table({"asset": pa.array(watch.assets, pa.string())}))
    return {row["asset"]: row["newest"] for row in rows}


def leaps_among(newest: Mapping[str, date], snapshot: Snapshot) -> dict[str, Leap]:
    if not (ahead := [asset for asset, day in newest.items() if day > last_possible_day()]):
        return {}
    sql = "SELECT asset, date, price FROM {prices} WHERE list_contains(?, asset)"
    return find_leaps(snapshot.query(sql, [ahead]))


def future_prices(leap: Leap) -> Alert:
    """The alert has the date of the newest real price, so that each new day raises it again."""
    return Alert("future-prices", leap.last_sound_day, leap.warning.message, subject=leap.asset)


def stale_prices(watch: Watch, newest_days: Mapping[str, date]) -> Iterator[Alert]:
    if watch.max_age is None:
        return
    for asset, newest in newest_days.items():
        if (age := (date.today() - newest).days) > watch.max_age:
            message = (
                f"The newest price of {asset}, of {newest}, is {age:,} days old; max_age is {watch.max_age}."
            )
            yield Alert("stale-prices", newest, message, subject=asset, value=age, threshold=watch.max_age)


def stale_positions(watch: Watch) -> Iterator[Alert]:
    for one in watch.statements:
        age, start = (
            (date.today() - one.date).days,
            f"The newest positions of {one.portfolio}, of {one.date},",
        )
        if one.lag > watch.max_lag:
            value, most = one.lag, watch.max_lag
            message = f"{start} are {counted(value, 'day')} behind its prices; max_stale is {most}."
        elif watch.max_age is not None and age > watch.max_age:
            value, most = age, watch.max_age
            message = f"{start} are {counted(value, 'day')} old; max_age is {most}."
        else:
            continue
        yield Alert(
            "stale-positions", one.date, message, portfolio=one.portfolio, value=value, threshold=most
        )


def damage(study: str, snapshot: Snapshot) -> Iterator[Alert]:
    """Yield an alert for each damaged file that any command has found since the study last published."""
    if not snapshot.manifest.live(DAMAGE.name):
        return
    sql = """SELECT DISTINCT ON (found_at::DATE, file) * FROM {damage} WHERE found_at > coalesce(
            (SELECT max(finished_at) FROM {runs} WHERE study = $1 AND command = 'run' AND status = 'ok'), $2)
        ORDER BY found_at, file"""
    since = utc_now() - MAX_ALERT_AGE
    for row in snapshot.rows(sql, [study, since]):
        message = f"The warehouse's file {row['file']} {row['problem']}. {row['remedy']}"
        yield Alert("damage", row["found_at"].date(), message, subject=row["file"])
