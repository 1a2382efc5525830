"""The readings in a table, be it a list of links or a square node-by-node matrix."""

from collections.abc import Iterator

from relayselect.errors import invalid
from relayselect.files.cells import Row, name_in, number_in
from relayselect.files.columns import ColumnNames, Columns, find_columns, is_header
from relayselect.files.node_matrix import read_matrix
from relayselect.files.readings import MOST_ROWS_ABOVE_TABLE, Reading, is_summary, note_skipped
from relayselect.text import quoted


def read_layout(rows: list[Row], names: ColumnNames, notes: list[str]) -> tuple[str, list[Reading]]:
    """The heading of the readings, which may name their unit, and the readings."""
    top = rows[:MOST_ROWS_ABOVE_TABLE]
    start = next((index for index, row in enumerate(top) if is_header(row.cells, names) and _is_wide(row)), None)
    if start is None:
        matrix = None if any(names) else read_matrix(rows, notes)
        if matrix:
            return matrix
        start = next((index for index, row in enumerate(top) if _is_wide(row) and _has_reading(row)), None)
        if start is None:
            raise invalid("", "Found no table. Expected rows of transmitter, receiver and reading, or a square matrix.")
        nodes = {cell for row in top[start:] for cell in row.cells[:2]}
        while start > 0 and len(rows[start - 1].cells) > 1 and not nodes.isdisjoint(rows[start - 1].cells[:2]):
            start -= 1  # a link whose reading is no number
        if start == 0 or len(rows[start - 1].cells) < len(rows[start].cells):
            return "", _read_headless(rows, start, names, notes)
        start -= 1
    header = rows[start].cells
    columns = find_columns(header, names, notes)
    note_skipped(rows[:start], "above the table", notes)
    heading = header[columns.value] if columns.value < len(header) else ""
    return heading, list(_read_list(rows[start + 1 :], columns, header, len(header), notes))


def _is_wide(row: Row) -> bool:
    return len(row.cells) >= 3


def _has_reading(row: Row) -> bool:
    return not row.cells[0].startswith("#") and any(number_in(cell) is not None for cell in row.cells[2:])


def _read_headless(rows: list[Row], start: int, names: ColumnNames, notes: list[str]) -> list[Reading]:
    width = max(len(row.cells) for row in rows[start:] if _has_reading(row))
    if width > 3 and not all(names):
        raise invalid(
            "",
            f"The table has {width} columns and no header, and is not square. "
            "Give --tx-column, --rx-column and --value-column as positions from 1.",
        )
    note_skipped(rows[:start], "above the table", notes)
    return list(_read_list(rows[start:], find_columns([], names, notes), [], width, notes))


def _read_list(rows: list[Row], columns: Columns, header: list[str], width: int, notes: list[str]) -> Iterator[Reading]:
    skipped, padding = [], [""] * (1 + max(index or 0 for index in columns))
    for row in rows:
        cells = row.cells + padding
        tx, rx, reading = cells[columns.tx], cells[columns.rx], cells[columns.value]
        if row.cells == header or _is_remark(row, tx, rx, reading):
            skipped.append(row)
        elif len(row.cells) > max(width, columns.value + 1):
            raise invalid(
                "",
                f"Line {row.line} has {len(row.cells)} cells under {width} headings. "
                "Put quotes round a name or number that holds the separator.",
            )
        elif not tx or not rx:
            raise invalid("", f"Line {row.line} has the reading {quoted(reading)} but lacks a node. Fill it in.")
        else:
            channel = None if columns.channel is None else name_in(cells[columns.channel].strip("[]"))
            yield Reading(row.line, name_in(tx), name_in(rx), reading, channel)
    note_skipped(skipped, "of comments, totals or repeated headings", notes)


def _is_remark(row: Row, tx: str, rx: str, reading: str) -> bool:
    first = row.cells[0]
    if first.startswith("#") and (not first[1:2].isdecimal() or number_in(reading) is None):  # "#7" may be a node
        return True
    if tx and rx:
        return not "".join(row.cells).strip("-=:")
    return number_in(reading) is None or is_summary(first)
