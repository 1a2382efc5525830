"""Running a sweep on a backend."""

from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Future
from itertools import islice, takewhile

from relayselect.errors import failure
from relayselect.simulation.backends import Backend
from relayselect.simulation.channel import Point
from relayselect.simulation.results import Result, summarise
from relayselect.simulation.sweep import Block, Sweep
from relayselect.simulation.tally import Tally

_BLOCKS_AHEAD_PER_WORKER = 2


def run_sweep(sweep: Sweep, backend: Backend, advance: Callable[[int], None] = lambda _: None) -> Iterator[Result]:
    """Each point's results as it finishes. `advance` hears of slots that are done or no longer needed.

    Blocks are counted strictly in order, and those past a point's stop are thrown away. So the
    counts do not depend on how many workers there are, or on which of them is quicker.
    """
    finished: set[Point] = set()
    blocks = (b for p in sweep.points for b in takewhile(lambda b: b.point not in finished, sweep.blocks(p)))
    running: deque[tuple[Block, Future[list[Tally]]]] = deque()
    totals = [Tally() for _ in sweep.methods]
    while True:
        for block in islice(blocks, _BLOCKS_AHEAD_PER_WORKER * backend.width - len(running)):
            running.append((block, backend.executor.submit(backend.run, block)))
        if not running:
            return
        block, future = running.popleft()
        if block.point in finished:
            future.cancel()
            continue
        for total, tally in zip(totals, _result(future), strict=True):
            total.merge(tally)
        advance(len(block.slots))
        if block.slots.stop == sweep.slots or (sweep.outages and min(t.outages for t in totals) >= sweep.outages):
            finished.add(block.point)
            advance(sweep.slots - block.slots.stop)
            yield from (summarise(block.point, *pair) for pair in zip(sweep.methods, totals, strict=True))
            totals = [Tally() for _ in sweep.methods]


def _result(future: Future[list[Tally]]) -> list[Tally]:
    try:
        return future.result()
    except BrokenExecutor:
        raise failure(500, "A worker process died. If memory ran out, give fewer --workers.") from None
