"""Where blocks run. Each backend is an executor and the function to give it."""

import multiprocessing
import signal
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from typing import NamedTuple

from relayselect.client import Client
from relayselect.errors import failure
from relayselect.extras import require
from relayselect.simulation.over_http import run_block_over_http
from relayselect.simulation.sweep import Block
from relayselect.simulation.tally import Tally
from relayselect.text import shortened

_DASK_WAIT_S = 30


class Backend(NamedTuple):
    executor: Executor
    run: Callable[[Block], list[Tally]]
    width: int
    """How many blocks run at once."""


@contextmanager
def on_this_machine(workers: int) -> Iterator[Backend]:
    from relayselect.simulation.in_process import run_block

    others = set(multiprocessing.active_children())
    ignore_ctrl_c = partial(signal.signal, signal.SIGINT, signal.SIG_IGN)
    executor = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), ignore_ctrl_c)
    try:
        yield Backend(executor, run_block, workers)
    finally:  # blocks that are still running are not wanted, and could take long
        for process in set(multiprocessing.active_children()) - others:
            process.terminate()
        executor.shutdown(cancel_futures=True)


@contextmanager
def through_service(client: Client, connections: int) -> Iterator[Backend]:
    executor = ThreadPoolExecutor(connections)
    try:
        yield Backend(executor, partial(run_block_over_http, client), connections)
    finally:
        executor.shutdown(wait=False, cancel_futures=True)


@contextmanager
def on_dask(scheduler: str) -> Iterator[Backend]:
    """The scheduler runs a lost worker's blocks again, and a block always gives the same counts."""
    require("distributed", "dask", "Running on Dask")
    import distributed

    from relayselect.simulation.in_process import run_block

    try:
        client = distributed.Client(scheduler, timeout=10)
    except (OSError, ValueError) as error:
        raise failure(503, f"No Dask scheduler at {shortened(scheduler)}: {error}") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=_DASK_WAIT_S)
        except TimeoutError:
            raise failure(
                503, f"The scheduler has no workers. Start some: dask worker {shortened(scheduler)}"
            ) from None
        yield Backend(client.get_executor(pure=False), run_block, max(2, sum(client.nthreads().values())))
