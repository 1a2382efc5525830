"""What `simulate` and `reproduce` share: choosing a backend, a progress bar, and Ctrl-C."""

import os
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated

from rich.console import Console
from rich.progress import Progress
from typer import Option

from relayselect.cli.requests import announce_first_start, open_client
from relayselect.cli.terminal import say
from relayselect.errors import invalid
from relayselect.simulation.backends import Backend, on_dask, on_this_machine, through_service
from relayselect.simulation.results import Result
from relayselect.simulation.runner import run_sweep
from relayselect.simulation.sweep import Sweep

Seed = Annotated[int, Option(min=0, help="The same seed gives the same counts on any backend.")]
Workers = Annotated[int | None, Option(min=1, help="Processes (all cores), or connections with --url (one).")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler.")]


@contextmanager
def open_backend(url: str | None, scheduler: str | None, workers: int | None) -> Iterator[Backend]:
    if url is not None and scheduler is not None:
        raise invalid("", "Give --url or --scheduler, not both.")
    if url is not None:
        with open_client(url) as client, through_service(client, workers or 1) as backend:
            yield backend
    elif scheduler is not None:
        with on_dask(scheduler) as backend:
            yield backend
    else:
        from relayselect.settings import usable_cores
        from relayselect.solvers.dispatch import load_kernels

        announce_first_start()
        load_kernels()  # once here, so that the workers find them cached
        with on_this_machine(workers or usable_cores()) as backend:
            yield backend


def collect(sweep: Sweep, backend: Backend, label: str, results: list[Result]) -> None:
    """Add each point to `results` as it finishes, so that they are there whatever ends the run."""
    signal.signal(signal.SIGINT, signal.default_int_handler)
    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as progress:
        bar = progress.add_task(label, total=len(sweep.points) * sweep.slots)
        for result in run_sweep(sweep, backend, lambda slots: progress.advance(bar, slots)):
            results.append(result)
            if not console.is_terminal and len(results) % len(sweep.methods) == 0:
                say(f"{label}: point {len(results) // len(sweep.methods)} of {len(sweep.points)} done")


@contextmanager
def stopping_at_ctrl_c() -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        say("Interrupted. What was finished is kept.")
        sys.stdout.flush()
        os._exit(130)  # an orderly exit would wait for requests that are still in flight
