"""From text to rows of cells, and from a cell to a number or a name."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from relayselect.errors import invalid

_DELIMITERS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_ROWS_TO_SNIFF = 300
_BLANKS = frozenset({"", "-", "--", "\u2013", "\u2014", "?", "na", "n/a", "#n/a", "n.a.", "nan", "null", "none", "\\n"})
_NUMBER = re.compile(
    r"(?P<digits>[+-]?(?:(?:\d+[.,]?\d*|[.,]\d+)(?:e[+-]?\d+)?|inf|infinity))\s*(?P<unit>dbm?)?", re.ASCII
)
_WHOLE_NUMBER_AS_FLOAT = re.compile(r"\d{1,9}[.,]0+|\d([.,]\d+)?[eE]\+0?[0-5]", re.ASCII)
_MINUS_SIGNS = str.maketrans("\u2212\u2013", "--")


class Row(NamedTuple):
    line: int
    cells: list[str]
    """Trimmed, and without the empty ones at the end."""


def read_rows(text: str, notes: list[str]) -> list[Row]:
    """Every row that is not blank."""
    lines = io.StringIO(text, newline=None).readlines()
    if lines and lines[0].lstrip().startswith("{") and lines[0].rstrip().endswith("}"):
        notes.append("Line 1 is a JSON header, as in a k7 trace.")
        lines[0] = ""
    scores = {delimiter: _score(lines, delimiter) for delimiter in _DELIMITERS}
    # Decimal commas and titles in prose can split more rows than the true separator does, so order counts.
    delimiter = next(d for d in _DELIMITERS if 2 * scores[d] >= max(scores.values()))
    try:
        return list(_split(lines, delimiter))
    except csv.Error as error:
        raise invalid("", f"Cannot split the file at its {_DELIMITERS[delimiter]}: {error}. Is it a table?") from None


def _score(lines: list[str], delimiter: str) -> int:
    try:
        return sum(len(row.cells) >= 3 for row in islice(_split(lines, delimiter), _ROWS_TO_SNIFF))
    except csv.Error:
        return 0


def _split(lines: list[str], delimiter: str) -> Iterator[Row]:
    trimmed = map(str.strip, lines) if delimiter == " " else lines
    reader, line = csv.reader(trimmed, delimiter=delimiter, skipinitialspace=True), 1
    for raw in reader:
        cells = [cell.strip() for cell in raw]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield Row(line, cells)
        line = reader.line_num + 1


def is_blank(cell: str) -> bool:
    return cell.lower() in _BLANKS


def number_in(cell: str) -> float | None:
    """The number in a cell, which may have a decimal comma, a typographic minus or a trailing dB."""
    match = _NUMBER.fullmatch(unicodedata.normalize("NFKC", _plain(cell)).translate(_MINUS_SIGNS).lower())
    return float(match["digits"].replace(",", ".")) if match else None


def name_in(cell: str) -> str:
    """The node name in a cell. A spreadsheet's 7.0 and NumPy's 7.000e+00 are node 7."""
    name = unicodedata.normalize("NFC", _plain(cell))
    if _WHOLE_NUMBER_AS_FLOAT.fullmatch(name) and (number := float(name.replace(",", "."))).is_integer():
        return str(int(number))
    return name


def _plain(cell: str) -> str:
    """Without the wrappings by which spreadsheets keep a cell as text."""
    if cell.startswith('="') and cell.endswith('"'):
        return cell[2:-1]
    return cell[1:].removesuffix("'") if cell.startswith("'") else cell.strip("\u200b")
