"""One signature for every algorithm."""

import math
from collections.abc import Callable, Iterator
from decimal import Decimal
from functools import cache
from typing import NamedTuple

import numpy as np

from relayselect.arrays import Ints
from relayselect.deadline import Deadline
from relayselect.errors import invalid
from relayselect.network import Network, network_of
from relayselect.schemas.terms import Algorithm, Status
from relayselect.solvers import exhaustive, measure, trellis
from relayselect.solvers.compiler import cache_folder
from relayselect.solvers.drs import drs
from relayselect.solvers.greedy import greedy
from relayselect.solvers.hop_greedy import hop_greedy
from relayselect.solvers.meter import UNLIMITED
from relayselect.solvers.search.bounds import end_bound
from relayselect.solvers.search.driver import Aims, search
from relayselect.solvers.states import state_counts

BASELINES: dict[str, Callable[[Network], Ints]] = {"drs": drs, "greedy": greedy, "hop_greedy": hop_greedy}

FIRST_START_NOTICE = "Compiling the solvers. This takes about a minute, on the first start only."

_FIRST_EFFORT_PER_STOP = 5_000
_NEVER = Deadline(limit_ms=1e12)
_FIRST_PATIENCE = 4_000_000
_TINY_TRELLIS = 1_200
"""Branches a hop, up to which weighing them all is quicker than deciding which ones matter."""


class Task(NamedTuple):
    """What is wanted of a solve. Only `optimal` saves work by `floor`, `enough` and `patience`."""

    deadline: Deadline
    memory: int
    """Bytes that the solve may use."""
    floor: float = 0.0
    """Margins below this are of no interest: proving that none reaches it settles the task."""
    enough: float = math.inf
    """Reaching this margin settles the task."""
    patience: int = UNLIMITED
    """Work after which to give up. Unlike a deadline, it ends every run at the same point."""


class Outcome(NamedTuple):
    stops: Ints
    """The best assignment found. It is always legal."""
    bound: float | None
    """No assignment has a larger margin. None from a baseline."""
    status: Status
    """`optimal` means that the task is settled; for a plain task, that `stops` is proved best."""


def solve(network: Network, algorithm: Algorithm, task: Task) -> Outcome:
    if algorithm == "optimal":
        return _optimal(network, task)
    if network.power_control and algorithm != "exhaustive":
        raise invalid(
            "/algorithm", f'{algorithm} cannot do power control. Use "optimal", or set power_control to false.'
        )
    if algorithm in BASELINES:
        return Outcome(BASELINES[algorithm](network), None, "heuristic")
    if algorithm == "trellis":
        _refuse_if_too_large(algorithm, *trellis.cost(network), task)
        return _finished_or_not(network, *_full_trellis(network, task.deadline))
    _refuse_if_too_large(algorithm, *exhaustive.cost(network), task)
    return _finished_or_not(network, *exhaustive.exhaustive(network, task.deadline.cell))


def rounds(deadline: Deadline) -> Iterator[int]:
    """Growing `patience`, for work that takes many solves and must not stall on a hard one."""
    patience = _FIRST_PATIENCE
    yield patience
    while not deadline.passed():
        patience = min(4 * patience, UNLIMITED)
        yield patience


def _optimal(network: Network, task: Task) -> Outcome:
    num_pairs, sizes = len(network.thresholds), network.sizes.tolist()
    is_tiny = math.perm(max(sizes), num_pairs) ** 2 <= _TINY_TRELLIS
    if is_tiny and task.floor < task.enough and not network.power_control:
        return _finished_or_not(network, *_full_trellis(network, _NEVER))
    effort = _FIRST_EFFORT_PER_STOP * num_pairs * len(sizes)
    aims = Aims(float(task.floor), float(task.enough), task.patience, task.memory, effort)
    stops, bound, settled = search(network, aims, task.deadline.cell)
    return Outcome(stops, bound, "optimal" if settled else "time_limit")


def _full_trellis(network: Network, deadline: Deadline) -> tuple[Ints, bool]:
    return trellis.trellis(network, np.array(state_counts(network), np.int64), deadline.cell)


def _finished_or_not(network: Network, stops: Ints, finished: bool) -> Outcome:
    if finished:
        return Outcome(stops, measure.best_margin(network, stops), "optimal")
    stops = max(stops, drs(network), key=lambda candidate: measure.best_margin(network, candidate))
    return Outcome(stops, end_bound(network), "time_limit")


def _refuse_if_too_large(algorithm: str, nanoseconds: int, memory: int, task: Task) -> None:
    if nanoseconds > task.deadline.limit_ms * 1e6:
        need = f"about {Decimal(nanoseconds) / 10**6:.2g} ms; the time limit is {task.deadline.limit_ms:g} ms"
    elif memory > task.memory:
        need = f"about {memory >> 20} MiB; the memory budget is {task.memory >> 20} MiB"
    else:
        return
    raise invalid(
        "/algorithm", f'This network is too large for {algorithm}, which needs {need}. Use "optimal": it is exact too.'
    )


def kernels_are_cached() -> bool:
    """Whether `load_kernels` will only have to read them from disk."""
    folder = cache_folder()
    return folder is not None and any(folder.glob("*/driver.search-*.nbc"))


@cache
def load_kernels() -> None:
    """Compile or load every kernel now, so that no solve is charged for it."""
    network = network_of([np.ones((1, 1))] * 2, np.ones(1), interference=True)
    task = Task(_NEVER, memory=1 << 20)
    stops = solve(network, "optimal", task._replace(floor=1.0, enough=1.0)).stops
    for algorithm in ("trellis", "exhaustive", "drs", "greedy", "hop_greedy"):
        solve(network, algorithm, task)
    end_bound(network)
    measure.sinr_table(network, stops, measure.least_powers(network, stops))
