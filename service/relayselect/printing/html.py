"""Laying blocks out as HTML, for notebooks."""

from collections.abc import Iterable
from html import escape

from relayselect.printing.blocks import Block, Facts, Grid
from relayselect.text import printable

_NO_MATHS = "tex2jax_ignore mathjax_ignore"
"""The classes that stop MathJax from typesetting a name with dollar signs."""


def as_html(blocks: Iterable[Block]) -> str:
    """One HTML table for each block, with all text escaped."""
    tables = (_table(block) if isinstance(block, Grid) else _facts(block) for block in blocks)
    return f'<div class="{_NO_MATHS}">{"".join(tables)}</div>'


def _table(table: Grid) -> str:
    sides = ["left" if heading in table.left else "right" for heading in table.headings]

    def row(tag: str, cells: Iterable[object]) -> str:
        return _row(_cell(tag, cell, side) for cell, side in zip(cells, sides, strict=True))

    body = "".join(row("td", cells) for cells in table.rows)
    return f"<table><thead>{row('th', table.headings)}</thead><tbody>{body}</tbody></table>"


def _facts(facts: Facts) -> str:
    rows = (_row([_cell("th", label, "left"), _cell("td", text, "left")]) for label, text in facts.lines)
    return f"<table><tbody>{''.join(rows)}</tbody></table>"


def _row(cells: Iterable[str]) -> str:
    return f"<tr>{''.join(cells)}</tr>"


def _cell(tag: str, content: object, side: str) -> str:
    return f'<{tag} style="text-align: {side}">{escape(printable(str(content)))}</{tag}>'
