"""The typical moves behind a loss of a given size. A part of the stress section."""

from collections.abc import Iterator, Sequence

from warehouse.numerals import amount, fixed, share
from warehouse.report.blocks import Block, Cell, Columns, Heading, Picker, Table, Text, bars, left_out, picked
from warehouse.report.notation import notations, note_on_differences
from warehouse.report.source import Row, Source, grouped, subject

MOST_PORTFOLIOS, MOST_PORTFOLIOS_IN_BRIEF = 30, 3
MOST_ROWS, MOST_ROWS_IN_BRIEF = 12, 5

_LOSSES = """SELECT * FROM {reverse_stresses} WHERE study = $1
    ORDER BY list_position($2::TEXT[], portfolio), len(string_split(portfolio, '/')), portfolio"""
_OF_PORTFOLIOS = "WHERE study = $1 AND list_contains($2, portfolio)"
_MOVES = f"SELECT * FROM {{reverse_moves}} {_OF_PORTFOLIOS} ORDER BY abs(sigmas) DESC, asset"
_PARTS = f"SELECT * FROM {{reverse_contributions}} {_OF_PORTFOLIOS} ORDER BY abs(loss) DESC, asset"


def part(source: Source) -> Iterator[Block]:
    if (found := _Reverse(source, MOST_PORTFOLIOS)).shown:
        yield Heading("Reverse stress")
        yield from picked(Picker("Loss of", list(found.shown)), lambda name: found.blocks(name, MOST_ROWS))
        yield from (Text(note, "note") for note in found.notes)


def brief(source: Source) -> Iterator[Block]:
    found = _Reverse(source, MOST_PORTFOLIOS_IN_BRIEF)
    for name in found.shown:
        yield Heading(f"Reverse stress of {name}")
        yield from found.blocks(name, MOST_ROWS_IN_BRIEF)
    yield from map(Text, found.notes)


def positions_table(title: str, parts: Sequence[Row], most: int, about: str = "") -> Table:
    """The `most` largest of some positions' losses, which come in that order, and the sum of the rest."""
    shown = sorted(parts[:most], key=lambda row: -row["loss"])
    if rest := parts[most:]:
        shown.append({"asset": f"the other {len(rest):,}", "loss": sum(row["loss"] for row in rest)})
    scale = max(abs(row["loss"]) for row in shown)
    rows: list[list[Cell]] = [
        [row["asset"], amount(row.get("exposure")), amount(row["loss"], scale), bar]
        for row, bar in zip(shown, bars([row["loss"] for row in shown]), strict=True)
    ]
    return Table(title, ["position", "exposure", "loss", ""], "tnnb", rows, about=about)


class _Reverse:
    """The reverse stresses of the first `most` portfolios, those at the top of a tree first."""

    def __init__(self, source: Source, most: int) -> None:
        settings = source.settings_of("stress")
        losses = source.rows(_LOSSES, [*source.asked_for, *settings["portfolios"]])
        self.shown, self.notations = {row["portfolio"]: row for row in losses[:most]}, notations(settings)
        self.notes = left_out(len(self.shown), len(losses), "portfolio", "reverse_stresses")
        self.moves, self.parts = (
            grouped(source.rows(sql, list(self.shown)) if losses else (), "portfolio", "way")
            for sql in (_MOVES, _PARTS)
        )

    def blocks(self, portfolio: str, most: int) -> Iterator[Block]:
        found = self.shown[portfolio]
        yield Text(_finding(found), "lead")
        for way in range(1, found["n_ways"] + 1):
            moves, parts = self.moves[portfolio, way], self.parts[portfolio, way]
            about = subject(portfolio)
            if found["n_ways"] > 1:
                about += f" · way {way}, {share(moves[0]['share'], 0)} of such losses"
            positions = positions_table("What they cost each position", parts, most, about)
            yield Columns([self._moves(moves, most, about), positions])

    def _moves(self, moves: Sequence[Row], most: int, about: str) -> Table:
        rows = [
            [
                row["asset"],
                *(self.notations[row["asset"]].move(row[name]) for name in ("move", "move_low", "move_high")),
                fixed(row["sigmas"], 1),
            ]
            for row in moves[:most]
        ]
        notes = [
            *note_on_differences(self.notations, [row[0] for row in rows]),
            *left_out(len(rows), len(moves), "move", "reverse_moves"),
        ]
        header = ["series", "move", "90% range from", "to", "volatilities"]
        return Table("The typical moves", header, "tnnnn", rows, notes, about)


def _finding(found: Row) -> str:
    text = f"A loss of {amount(found['loss'])} in one day"
    if not found["n_ways"]:
        return f"{text} is out of reach: {found['status']}."
    if (chance := found["probability"]) is None:
        text += " is too rare, at today's volatilities, for the model to give it a probability."
    else:
        text += f", or a larger one, has a chance of {share(chance, 2)} at today's volatilities."
    return text + (f" It comes about in {found['n_ways']} ways." if found["n_ways"] > 1 else "")
