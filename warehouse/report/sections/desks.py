"""Nested portfolios as a tree, and a portfolio's risk by kind, by currency and by label."""

from collections.abc import Iterator, Sequence
from functools import partial

from warehouse.numerals import amount, percent, share
from warehouse.report.blocks import Block, Cell, Table, bars, folded, for_each, left_out
from warehouse.report.source import ON_NEWEST_DAYS, SERIES_KEY, Row, Source, grouped, subject

MOST_NODES, MOST_NODES_IN_BRIEF = 100, 20
MOST_MEMBERS, MOST_MEMBERS_IN_BRIEF, MOST_DIMENSIONS_IN_BRIEF = 12, 6, 3
BY_PORTFOLIO = "portfolio"

_PARTS = f"""SELECT portfolio, model, level, dimension, member, var, es FROM {{breakdowns}}
    WHERE study = $1 AND {ON_NEWEST_DAYS} AND (dimension = '{BY_PORTFOLIO}' OR list_contains($4, portfolio))
    ORDER BY dimension <> 'kind', dimension <> 'currency', dimension, abs(es) DESC, member"""
_ON_THE_TREE = (
    "VaR and ES are each portfolio's own. Its part is what it adds to its parent's VaR, and the parts add up "
    "to that. The benefit of diversification is the children's own VaR, added up, less their parts."
)


def section(source: Source) -> Iterator[Block]:
    if source.as_of is None or not (desks := _Desks(source, source.detailed)).parts:
        return
    portfolio, model, level = source.pickers
    if source.parents:
        yield from for_each(
            [model, level], lambda model, level: folded(desks.tree(model, level, MOST_NODES), "portfolios")
        )
    yield from for_each([portfolio, model, level], partial(desks.splits, most=MOST_MEMBERS))


def brief(source: Source) -> Iterator[Block]:
    """The first model's, at the highest level."""
    if not any(source.settings.get(key) for key in ("positions", "currency", "curves", "instruments")):
        return
    first, model, level = source.in_brief[0], source.models[0], source.levels[-1]
    desks = _Desks(source, [first])
    if source.parents:
        yield desks.tree(model, level, MOST_NODES_IN_BRIEF)
    for table in list(desks.splits(first, model, level, MOST_MEMBERS_IN_BRIEF))[:MOST_DIMENSIONS_IN_BRIEF]:
        yield table.without("")


class _Desks:
    """The newest forecasts with their breakdowns: by child for all, and the rest for the `detailed` ones."""

    def __init__(self, source: Source, detailed: Sequence[str]) -> None:
        self.source = source
        self.forecasts = {key: row for key, (row,) in grouped(source.newest_forecasts, *SERIES_KEY).items()}
        self.parts = grouped(
            source.rows(_PARTS, *source.newest_days_as_parameters, list(detailed)), *SERIES_KEY
        )

    def _children(self, parent: str, model: str, level: float) -> dict[str, Row]:
        found = self.parts.get((parent, model, level), ())
        return {row["member"]: row for row in found if row["dimension"] == BY_PORTFOLIO}

    def tree(self, model: str, level: float, most: int) -> Table:
        """With more than `most` portfolios, the deepest are left out."""
        parents = self.source.parents
        nodes = [
            name
            for name in self.source.named
            if (name in parents or name.rpartition("/")[0] in parents)
            and (name, model, level) in self.forecasts
        ]
        shown = set(sorted(nodes, key=lambda name: name.count("/"))[:most])
        scale = max((abs(self.forecasts[name, model, level]["var"]) for name in nodes), default=0.0)
        rows = [self._node(name, model, level, scale) for name in nodes if name in shown]
        header = ["portfolio", "gross", "VaR", "ES", "part of parent's VaR", "share of it", "diversification"]
        notes = [_ON_THE_TREE, *left_out(len(rows), len(nodes), "portfolio", "breakdowns")]
        return Table(
            f"The tree of portfolios, by {model} at {percent(level)}{self.source.at_horizon}",
            header,
            "tnnnnnn",
            rows,
            notes,
        )

    def _node(self, name: str, model: str, level: float, scale: float) -> list[Cell]:
        own, (parent, _, last) = self.forecasts[name, model, level], name.rpartition("/")
        part = self._children(parent, model, level).get(name, {}).get("var")
        whole = self.forecasts.get((parent, model, level), {}).get("var")
        children = {child: row for child, row in self._children(name, model, level).items() if child != name}
        alone = [self.forecasts.get((child, model, level)) for child in children]
        benefit = None
        if children and all(alone):
            benefit = sum(one["var"] for one in alone if one) - sum(row["var"] for row in children.values())
        money = [amount(value, scale) for value in (own["gross_exposure"], own["var"], own["es"], part)]
        in_parent = share(part / whole if whole and part is not None else None)
        return ["· " * name.count("/") + last, *money, in_parent, amount(benefit, scale)]

    def splits(self, portfolio: str, model: str, level: float, most: int) -> Iterator[Table]:
        """A table for each dimension, other than the children, that has two members or more."""
        for dimension, found in grouped(self.parts.get((portfolio, model, level), ()), "dimension").items():
            if dimension == BY_PORTFOLIO or len(found) < 2:
                continue
            whole, parts = (
                self.forecasts[portfolio, model, level],
                sorted(found[:most], key=lambda row: -row["es"]),
            )
            if rest := found[most:]:
                sums = {measure: sum(row[measure] for row in rest) for measure in ("var", "es")}
                parts.append({"member": f"the other {len(rest):,}", **sums})
            rows: list[list[Cell]] = [
                [
                    row["member"],
                    *(amount(row[measure], whole["var"]) for measure in ("var", "es")),
                    share(row["es"] / whole["es"] if whole["es"] else None),
                    bar,
                ]
                for row, bar in zip(parts, bars([row["es"] for row in parts]), strict=True)
            ]
            header = ["member", "part of VaR", "part of ES", "share of ES", ""]
            yield Table(
                f"Risk{self.source.at_horizon} by {dimension}",
                header,
                "tnnnb",
                rows,
                about=subject(portfolio, model, level),
            )
