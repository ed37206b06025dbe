"""The reader's size limits. Each is far above real use, and is checked before the work is done."""

from warehouse.errors import InputError

# About 30 million rows of a long file.
MAX_FILE_BYTES = 2**30
MAX_UNPACKED_BYTES = 2**30
MAX_FILES = 50_000
# A spreadsheet ends at 16,384.
MAX_COLUMNS = 20_000
MAX_CELLS = 250_000_000
# The workbook library holds a sheet as a dense rectangle, and aborts the process if that does not fit.
MAX_SHEET_CELLS = 25_000_000
MAX_NAME_LENGTH = 200


def check_shape(label: str, rows: int, columns: int, max_cells: int = MAX_CELLS) -> None:
    """Refuse a table with too many columns or cells."""
    if columns > MAX_COLUMNS:
        raise InputError(
            f"{label} has {columns:,} columns; the limit is {MAX_COLUMNS:,}. "
            "Split it, or use one row for each date and asset."
        )
    if rows * columns > max_cells:
        raise InputError(
            f"{label} spans {rows:,} rows by {columns:,} columns; the limit is {max_cells:,} cells. "
            "Delete stray cells far from the table, or split it."
        )


def check_unpacked(label: str, size: int) -> None:
    """Refuse an archive or a workbook that unpacks to too much."""
    if size > MAX_UNPACKED_BYTES:
        raise InputError(
            f"{label} unpacks to more than the limit of {MAX_UNPACKED_BYTES // 2**20:,} MB. Split it."
        )
