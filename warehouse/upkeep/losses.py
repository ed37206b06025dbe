"""Deals with stored rows that were lost to damage."""

from functools import partial

from warehouse.schema.audit import DAMAGE
from warehouse.schema.results import LINKED_TABLES, LINKS_OF, links_to
from warehouse.schema.spec import Table
from warehouse.store.integrity import DamageError
from warehouse.store.snapshot import Snapshot
from warehouse.store.transaction import Transaction


def _last_loss(snapshot: Snapshot) -> int:
    """The version in which rows were last set aside, or 0."""
    if not snapshot.manifest.live(DAMAGE.name):
        return 0
    sql = "SELECT max(_version) AS version FROM {damage} WHERE rows_lost IS DISTINCT FROM 0"
    return snapshot.query(sql)["version"][0].as_py() or 0


def has_lost_rows(snapshot: Snapshot, table: Table) -> bool:
    """Whether rows of a table were ever set aside."""
    if not snapshot.manifest.live(DAMAGE.name):
        return False
    sql = "SELECT 1 FROM {damage} WHERE rows_lost IS DISTINCT FROM 0 AND contains(file, ?) LIMIT 1"
    return bool(len(snapshot.query(sql, [table.name])))


def refuse_after_loss(snapshot: Snapshot, version: int) -> None:
    """Stop a run from publishing if rows were lost after `version`, the version at which it began."""
    if _last_loss(snapshot) > version:
        raise DamageError(
            "Damaged files were set aside during this run, so it publishes nothing. Run it again; "
            "the view damage names them."
        )


def restore_history(transaction: Transaction) -> None:
    """Restore the lost results of earlier runs and other studies from results that were computed again.

    The same key means the same prices, settings and algorithm, and so the same numbers.
    """
    snapshot = transaction.snapshot
    if not _last_loss(snapshot):
        return
    for results in LINKED_TABLES:
        sql = f"""
            WITH lost AS (
                SELECT DISTINCT day, key, computed_by AS lost_by FROM {links_to(results, log=True)}
                ANTI JOIN {{{results.name}}} USING (day, key, computed_by))
            SELECT found.* REPLACE (lost_by AS computed_by) FROM {{{results.name}}} AS found
            JOIN lost USING (day, key)
            QUALIFY found.computed_by = min(found.computed_by) OVER (PARTITION BY day, key) ORDER BY day"""
        transaction.write(results, partial(snapshot.batches, sql))


def incomplete_studies(snapshot: Snapshot) -> dict[str, int]:
    """By study, how many of its current results are lost and not yet computed again."""
    lacking = " UNION ALL ".join(
        f"SELECT study FROM {links_to(results)} ANTI JOIN {{{results.name}}} USING (day, key, computed_by)"
        for results in LINKS_OF
    )
    found = snapshot.query(f"SELECT study, count(*) AS lost FROM ({lacking}) GROUP BY study ORDER BY study")
    return dict(zip(found["study"].to_pylist(), found["lost"].to_pylist(), strict=True))
