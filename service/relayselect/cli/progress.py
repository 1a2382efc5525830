"""A bar for work that reports no progress of its own, but may have a time limit."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

_QUIET_MS = 500
"""Work that ends sooner shows no bar."""


@contextmanager
def time_bar(limit_ms: object) -> Iterator[None]:
    """On a terminal, a bar that fills as the limit nears. Without one or beyond it, as in compiling, it pulses."""
    if not sys.stderr.isatty():
        yield
        return
    from rich.console import Console
    from rich.live import Live
    from rich.progress_bar import ProgressBar

    console = Console(stderr=True)
    began = console.get_time()

    def bar() -> ProgressBar | str:
        elapsed_ms = 1000 * (console.get_time() - began)
        total = limit_ms if isinstance(limit_ms, int | float) and elapsed_ms < limit_ms else None
        return ProgressBar(total, elapsed_ms, width=40) if elapsed_ms > _QUIET_MS else ""

    with Live(console=console, get_renderable=bar, transient=True, redirect_stdout=False):
        console.show_cursor()  # Ctrl-C ends the process at once, and would leave it hidden
        yield
