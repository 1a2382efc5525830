"""What a user needs to see in order to put a reading right."""

from collections.abc import Mapping
from typing import NamedTuple

from relayselect.files.options import Unit
from relayselect.files.table import Table
from relayselect.text import shortened

_ROWS = 5


class Preview(NamedTuple):
    """The start of a table, and what was made of its columns. It holds plain data, ready for JSON."""

    headings: list[str]
    """One per column, and empty where the source gives none."""
    rows: list[list[str]]
    """The first few, with long cells cut short."""
    num_rows: int
    columns: dict[str, int]
    """The position from 1 of each part that was found: tx, rx, value, pdr, channel and time."""
    unit: Unit | None
    producer: str | None
    """What the rows are, if their producer was recognised."""


def preview_of(table: Table, parts: Mapping[str, int | None], unit: Unit | None = None) -> Preview:
    return Preview(
        headings=table.headings,
        rows=[[shortened(cells.text(row)) for cells in table.columns] for row in range(min(_ROWS, len(table.lines)))],
        num_rows=len(table.lines),
        columns={part: column + 1 for part, column in parts.items() if column is not None},
        unit=unit,
        producer=table.producer.name if table.producer else None,
    )
