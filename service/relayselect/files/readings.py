"""One measurement of one link, whatever the layout of its table."""

from typing import NamedTuple

from relayselect.files.cells import Row
from relayselect.text import counted

MOST_ROWS_ABOVE_TABLE = 50


class Reading(NamedTuple):
    line: int
    tx: str
    rx: str
    cell: str
    channel: str | None = None


def is_summary(label: str) -> bool:
    """Whether a spreadsheet's row or column with this label sums up the others."""
    return label.lower().rstrip(":") in ("total", "sum", "average", "mean", "grand total")


def note_skipped(rows: list[Row], why: str, notes: list[str]) -> None:
    if rows:
        lines = ", ".join(str(row.line) for row in rows[:5]) + (", ..." if len(rows) > 5 else "")
        notes.append(f"Skipped {counted(len(rows), 'row')} {why} (line {lines}).")
