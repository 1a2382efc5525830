"""Laying the nodes out in layers, once for each number of hops at which the pairs might get through."""

import time
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from relayselect.model.arrays import Ints
from relayselect.model.deadline import Deadline
from relayselect.model.limits import MAX_GAINS, MAX_RELAYS_PER_LAYER
from relayselect.solvers.routing.matching import distinct_relays
from relayselect.solvers.routing.problem import Layers, RoutingProblem
from relayselect.solvers.routing.reach import Reach
from relayselect.solvers.routing.refusals import no_disjoint_routes, too_slow, unreachable_pairs

_OVERTIME_S = 0.5
"""Processor time that the first layering may take even past the deadline, as there is no answer without it."""


class Layering(NamedTuple):
    """The candidate relays for one number of hops, and a first legal choice among them."""

    layers: Layers
    assignment: Ints
    """(L + 1, N) positions in the layers that use no node twice. Links between them need not exist."""

    @property
    def num_hops(self) -> int:
        return len(self.layers) + 1


def excess_of(layers: Layers, num_pairs: int) -> str | None:
    """Say what makes these layers too large for the layered solvers, if anything does."""
    sizes = [num_pairs, *map(len, layers), num_pairs]
    if max(sizes) > MAX_RELAYS_PER_LAYER:
        return (
            f"With {len(layers) + 1} hops, {max(sizes):,} nodes could relay in one layer; "
            f"the limit is {MAX_RELAYS_PER_LAYER}."
        )
    num_gains = sum(rows * columns for rows, columns in pairwise(sizes))
    if num_gains > MAX_GAINS:
        return f"The layers make {num_gains:,} gains; the limit is {MAX_GAINS:,}."
    return None


class Layerings:
    """The layerings of a problem, fewest hops first. Each is worked out only when it is asked for.

    They leave out the nodes that lie on no routes with the margin `floor`.
    """

    def __init__(self, problem: RoutingProblem, floor: float = 0.0) -> None:
        self._problem = problem
        self._reach = Reach(problem, floor)
        self._next_hops = problem.hop_counts[0]

    @property
    def is_exhausted(self) -> bool:
        return self._next_hops > self._problem.most_hops

    def first(self, deadline: Deadline) -> Layering:
        """The layering with the fewest hops. Raises `NoRoutesError` if there is none."""
        problem = self._problem
        if problem.layers is not None:
            return self._given(self.layers(problem.hop_counts[0]))
        overtime_ends = time.thread_time() + _OVERTIME_S
        connected: set[int] = set()
        for num_hops in range(1, problem.hop_counts[-1] + 1):
            if num_hops > 1 and deadline.passed() and time.thread_time() > overtime_ends:
                raise too_slow()
            self._reach.extend_to(num_hops)
            if num_hops not in problem.hop_counts:
                continue
            connected |= self._reach.connected(num_hops)
            if not self.is_exhausted and (layering := self._try_next()):
                return layering
            if self.is_exhausted and len(connected) == problem.num_pairs:
                break
        if len(connected) < problem.num_pairs:
            raise unreachable_pairs(problem, connected)
        raise no_disjoint_routes(problem)

    def next(self, deadline: Deadline) -> Layering | None:
        """The layering after the last one returned. None if there is no other, or no time to find it."""
        while not self.is_exhausted and not deadline.passed():
            if layering := self._try_next():
                return layering
        return None

    def layers(self, num_hops: int) -> Layers:
        """The candidate relays of routes with this many hops."""
        if self._problem.layers is None:
            return self._reach.layers(num_hops)
        return [layer[self._problem.is_relay[layer]] for layer in self._problem.layers]

    def _given(self, layers: Layers) -> Layering:
        self._next_hops += 1
        connected = self._reach.connected_through(layers)
        if len(connected) < self._problem.num_pairs:
            raise unreachable_pairs(self._problem, connected)
        layering = self._with_assignment(layers)
        if layering is None:
            raise no_disjoint_routes(self._problem)
        return layering

    def _try_next(self) -> Layering | None:
        num_hops = self._next_hops
        self._next_hops += 1
        if len(self._reach.connected(num_hops)) < self._problem.num_pairs:
            return None
        return self._with_assignment(self._reach.layers(num_hops))

    def _with_assignment(self, layers: Layers) -> Layering | None:
        relays = distinct_relays(layers, self._problem.num_pairs)
        if relays is None:
            return None
        ends = list(range(self._problem.num_pairs))
        return Layering(layers, np.array([ends, *relays, ends], np.int64))
