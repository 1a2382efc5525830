"""The readings in a table, be it a list of links or a square node-by-node matrix."""

from collections.abc import Iterator
from typing import NamedTuple

from relayselect.errors import invalid
from relayselect.files.cells import Row, is_blank, name_in, number_in
from relayselect.files.columns import ColumnNames, Columns, find_columns, is_header
from relayselect.text import counted, quoted

_ROWS_ABOVE_TABLE = 50
_SUMMARIES = ("total", "sum", "average", "mean", "grand total")


class Reading(NamedTuple):
    line: int
    tx: str
    rx: str
    cell: str
    channel: str | None = None


def read_layout(rows: list[Row], names: ColumnNames, notes: list[str]) -> tuple[str, list[Reading]]:
    """The heading of the readings, which may name their unit, and the readings."""
    top = rows[:_ROWS_ABOVE_TABLE]
    start = next((index for index, row in enumerate(top) if is_header(row.cells, names) and _is_wide(row)), None)
    if start is None:
        start = next((index for index, row in enumerate(top) if _is_wide(row) and _has_reading(row)), None)
        if start is None:
            raise invalid("", "Found no table. Expected rows of transmitter, receiver and reading, or a square matrix.")
        matrix = None if any(names) else _read_matrix(rows, start, notes)
        if matrix:
            return matrix
        has_header = start > 0 and len(rows[start - 1].cells) >= len(rows[start].cells)
        if not has_header:
            return "", _read_headless(rows, start, names, notes)
        start -= 1
    header = rows[start].cells
    columns = find_columns(header, names, notes)
    _note_skipped(rows[:start], "above the table", notes)
    heading = header[columns.value] if columns.value < len(header) else ""
    return heading, list(_read_list(rows[start + 1 :], columns, header, len(header), notes))


def _is_wide(row: Row) -> bool:
    return len(row.cells) >= 3


def _has_reading(row: Row) -> bool:
    return not row.cells[0].startswith("#") and any(number_in(cell) is not None for cell in row.cells[2:])


def _note_skipped(rows: list[Row], where: str, notes: list[str]) -> None:
    if rows:
        lines = ", ".join(str(row.line) for row in rows[:5]) + (", ..." if len(rows) > 5 else "")
        notes.append(f"Skipped {counted(len(rows), 'row')} {where} (line {lines}).")


def _read_headless(rows: list[Row], start: int, names: ColumnNames, notes: list[str]) -> list[Reading]:
    width = max(len(row.cells) for row in rows[start:] if _has_reading(row))
    if width > 3 and not all(names):
        raise invalid(
            "",
            f"The table has {width} columns and no header, and is not square. "
            "Give --tx-column, --rx-column and --value-column as positions from 1.",
        )
    _note_skipped(rows[:start], "above the table", notes)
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
    _note_skipped(skipped, "of comments, totals or repeated headings", notes)


def _is_remark(row: Row, tx: str, rx: str, reading: str) -> bool:
    first = row.cells[0]
    if first.startswith("#") and (not first[1:2].isdecimal() or number_in(reading) is None):  # "#7" may be a node
        return True
    if tx and rx:
        return not "".join(row.cells).strip("-=:")
    return number_in(reading) is None or first.lower().rstrip(":") in _SUMMARIES


def _read_matrix(rows: list[Row], start: int, notes: list[str]) -> tuple[str, list[Reading]] | None:
    """A square matrix with names along both edges, along the top, or nowhere; None if it is no such thing."""
    for top in range(min(start + 1, len(rows) - 2)):
        header, body = rows[top].cells, [row for row in rows[top + 1 :] if not row.cells[0].startswith("#")]
        for labels in (header[1:], header):  # with a corner cell, or without
            nodes = [name_in(label) for label in labels]
            named = [row for row in body if len(row.cells) > 1 or name_in(row.cells[0]) in nodes]
            if len(set(nodes)) == len(nodes) > 1 and sorted(name_in(row.cells[0]) for row in named) == sorted(nodes):
                _note_skipped(rows[:top], "above the table", notes)
                sources = [name_in(row.cells[0]) for row in named]
                corner = header[0] if len(labels) < len(header) else ""
                return corner, _matrix_readings(sources, nodes, [Row(r.line, r.cells[1:]) for r in named], notes)
    numeric = [row for row in rows if all(is_blank(cell) or number_in(cell) is not None for cell in row.cells)]
    size = max((len(row.cells) for row in numeric), default=0)
    could_be_list = size == 3 and all(name_in(cell).isdecimal() for row in numeric for cell in row.cells[:2])
    if size < 3 or len(numeric) != size or could_be_list:
        return None
    above = rows[: rows.index(numeric[0])]
    if above and len(above[-1].cells) == size:
        nodes = [name_in(label) for label in above.pop().cells]
    else:
        nodes = [str(index) for index in range(size)]
        notes.append("The matrix has no names, so its nodes are numbered from 0.")
    _note_skipped(above, "above the table", notes)
    return "", _matrix_readings(nodes, nodes, numeric, notes)


def _matrix_readings(sources: list[str], nodes: list[str], rows: list[Row], notes: list[str]) -> list[Reading]:
    notes.append(f"Read a {len(nodes)} x {len(nodes)} matrix; assumed that rows transmit and columns receive.")
    for row in rows:
        if len(row.cells) > len(nodes):
            raise invalid("", f"Line {row.line} has {len(row.cells)} readings for {len(nodes)} nodes.")
    return [
        Reading(row.line, tx, rx, cell)
        for tx, row in zip(sources, rows, strict=True)
        for rx, cell in zip(nodes, row.cells, strict=False)
    ]
