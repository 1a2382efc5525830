"""Laying blocks out as lines of text."""

import io
import sys
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from relayselect.printing.blocks import Block, Grid
from relayselect.text import printable

if TYPE_CHECKING:
    from rich.console import Console

_UNLIMITED_WIDTH = 10_000
_LABEL_WIDTH = 11


def print_table(headings: Sequence[str], rows: Iterable[Sequence[object]], left: Sequence[str] = ()) -> None:
    print_blocks([Grid(headings, list(rows), left)])


def print_blocks(blocks: Iterable[Block]) -> None:
    """Print to standard output. On a terminal, long cells are folded to fit."""
    from rich.console import Console

    _write(blocks, Console(width=None if sys.stdout.isatty() else _UNLIMITED_WIDTH))


def as_text(blocks: Iterable[Block]) -> str:
    """What `print_blocks` writes to a pipe, less the last newline. It is ASCII where standard output needs that."""
    from rich.console import Console

    stream = _TextFor(getattr(sys.stdout, "encoding", None) or "utf-8")
    _write(blocks, Console(file=stream, width=_UNLIMITED_WIDTH, color_system=None, force_jupyter=False))
    return stream.getvalue().removesuffix("\n")


class _TextFor(io.StringIO):
    """A buffer that names an encoding, from which rich picks the character for a table's rule."""

    encoding = ""

    def __init__(self, encoding: str) -> None:
        super().__init__()
        self.encoding = encoding


def _write(blocks: Iterable[Block], console: "Console") -> None:
    for position, block in enumerate(blocks):
        if position > 0:
            console.out()
        if isinstance(block, Grid):
            _write_table(block, console)
        else:
            for label, text in block.lines:
                console.out(f"{label:{_LABEL_WIDTH}} {printable(text)}", highlight=False)


def _write_table(table: Grid, console: "Console") -> None:
    import rich.box
    import rich.table
    from rich.text import Text

    grid = rich.table.Table(box=rich.box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for heading in table.headings:
        grid.add_column(Text(printable(heading)), justify="left" if heading in table.left else "right", overflow="fold")
    for row in table.rows:
        grid.add_row(*(Text(printable(str(cell))) for cell in row))
    console.print(grid)
