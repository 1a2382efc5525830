"""The readings in a node-by-node matrix, whose rows transmit and whose columns receive."""

from relayselect.errors import invalid
from relayselect.files.cells import Row, is_blank, name_in, number_in
from relayselect.files.readings import MOST_ROWS_ABOVE_TABLE, Reading, is_summary, note_skipped
from relayselect.text import quoted

_MOST_NODES = 5_000


def read_matrix(rows: list[Row], notes: list[str]) -> tuple[str, list[Reading]] | None:
    """The corner cell, which may name the unit, and the readings. None if the table is no matrix."""
    if len(rows) > _MOST_NODES:
        return None
    for top, header in enumerate(rows[:MOST_ROWS_ABOVE_TABLE]):
        body = [row for row in rows[top + 1 :] if not row.cells[0].startswith("# ")]
        lacks_corner = any(len(row.cells) > len(header.cells) for row in body)
        for headings in (["", *header.cells], header.cells) if lacks_corner else (header.cells,):
            for labels in (0, len(headings) - 1):
                if _names_both_edges(headings, body, labels):
                    note_skipped(rows[:top], "above the table", notes)
                    return headings[labels], _read_labelled(headings, body, labels, notes)
    readings = _read_unlabelled(rows, notes)
    return None if readings is None else ("", readings)


def _cell(row: Row, column: int) -> str:
    return row.cells[column] if column < len(row.cells) else ""


def _folded(cell: str) -> str:
    return name_in(cell).casefold()


def _names_both_edges(headings: list[str], body: list[Row], labels: int) -> bool:
    """Whether the cells in this column are, by and large, the other headings over again."""
    down = [name_in(cell) for cell in (_cell(row, labels) for row in body) if cell and not is_summary(cell)]
    across = {_folded(cell) for column, cell in enumerate(headings) if column != labels and not is_summary(cell)}
    shared = sum(name.casefold() in across for name in down)
    if shared < max(2, 0.6 * len(down), 0.6 * len(across)) or len(set(down)) < len(down):
        return False
    corner = headings[labels]
    if len(headings) == 3 and corner and any(corner in row.cells for row in body):
        return False  # a list of links with no header, whose first node turns up again
    is_titled = not is_blank(corner) and number_in(corner) is None
    return is_titled or any(number_in(name) is None for name in down) or _are_node_numbers(down, headings, body)


def _are_node_numbers(labels: list[str], headings: list[str], body: list[Row]) -> bool:
    """The first row and column of a symmetric matrix without names agree too, but they are readings."""
    if not all(label.isdecimal() for label in labels):
        return False
    if max(map(int, labels)) - min(map(int, labels)) == len(labels) - 1:
        return True
    rows, span = [Row(0, headings), *body], range(len(body) + 1)
    if any(_cell(rows[i], j) != _cell(rows[j], i) for i in span for j in span) or headings[0] != _cell(body[0], 1):
        return True
    if not headings[0]:
        raise invalid("", "The first row could hold node numbers or readings. Put node, or 0, in the first cell.")
    return False


def _read_labelled(headings: list[str], body: list[Row], labels: int, notes: list[str]) -> list[Reading]:
    """Rows and columns that match none on the other edge are nodes too, if they hold numbers."""
    across = {_folded(heading) for heading in headings} - {""}
    senders = [
        row for row in body if _is_node(_cell(row, labels), across, row.cells[:labels] + row.cells[labels + 1 :])
    ]
    note_skipped([row for row in body if row not in senders], "without a node's readings", notes)
    names = [name_in(_cell(row, labels)) for row in senders]
    spelling = {name.casefold(): name for name in names}
    receivers: dict[int, str] = {}
    for column, heading in enumerate(headings):
        if column != labels and _is_node(heading, set(spelling), [_cell(row, column) for row in senders]):
            name = name_in(heading)
            receivers[column] = name if name in names else spelling.get(name.casefold(), name)
        elif column != labels and heading:
            notes.append(f"Skipped the column {quoted(heading)}.")
    for row in senders:
        for column, cell in enumerate(row.cells):
            if column != labels and number_in(cell) is not None and not any(headings[column : column + 1]):
                raise invalid("", f"Line {row.line} has the reading {quoted(cell)} under no node's name. Add it.")
    return _readings(names, senders, receivers, notes)


def _is_node(label: str, other_edge: set[str], cells: list[str]) -> bool:
    if not label or is_summary(label):
        return False
    return _folded(label) in other_edge or any(number_in(cell) is not None for cell in cells)


def _read_unlabelled(rows: list[Row], notes: list[str]) -> list[Reading] | None:
    """A square of numbers, with names along the top or nowhere."""
    numeric = [row for row in rows if all(is_blank(cell) or number_in(cell) is not None for cell in row.cells)]
    size = max((len(row.cells) for row in numeric), default=0)
    could_be_list = size == 3 and all(name_in(cell).isdecimal() for row in numeric for cell in row.cells[:2])
    if size < 3 or len(numeric) != size or could_be_list:
        return None
    above = rows[: rows.index(numeric[0])]
    if above and len(above[-1].cells) == size:
        names = [name_in(label) for label in above.pop().cells]
    else:
        names = [str(index) for index in range(size)]
        notes.append("The matrix has no names, so its nodes are numbered from 0.")
    note_skipped(above + [row for row in rows if row.line > numeric[0].line and row not in numeric], "of text", notes)
    return _readings(names, numeric, dict(enumerate(names)), notes)


def _readings(senders: list[str], rows: list[Row], receivers: dict[int, str], notes: list[str]) -> list[Reading]:
    notes.append(f"Read a {len(senders)} x {len(receivers)} matrix; assumed that rows transmit and columns receive.")
    return [
        Reading(row.line, tx, rx, _cell(row, column))
        for tx, row in zip(senders, rows, strict=True)
        for column, rx in receivers.items()
    ]
