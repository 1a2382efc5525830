"""A bar for work that reports no progress of its own, but has a time limit."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console, RenderableType
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

_QUIET_S = 0.5
"""Work that ends sooner shows no bar."""


@contextmanager
def time_bar(label: str, limit_s: float) -> Iterator[None]:
    """On a terminal, a bar that fills as the limit nears. Beyond it, as while kernels compile, the bar pulses."""
    console = Console(stderr=True)
    began = console.get_time()

    def line() -> RenderableType:
        elapsed_s = console.get_time() - began
        grid = Table.grid(padding=(0, 1))
        if elapsed_s > _QUIET_S:
            bar = ProgressBar(limit_s if elapsed_s < limit_s else None, elapsed_s, width=40)
            grid.add_row(Text(label), bar, Text(f"{elapsed_s:.0f} s"))
        return grid

    if not sys.stderr.isatty():
        yield
        return
    with Live(console=console, get_renderable=line, transient=True, redirect_stdout=False):
        yield
