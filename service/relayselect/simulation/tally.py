"""Counts that add up across blocks, in memory that does not grow with the number of slots."""

import math
from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from relayselect.model.arrays import Floats, Ints
from relayselect.model.terms import Status
from relayselect.simulation.intervals import BlockSpread

_BUCKETS_PER_E = 100  # so a percentile is good to half a percent


@dataclass
class Durations:
    """A histogram of milliseconds, on a log scale."""

    buckets: Counter[int] = field(default_factory=Counter)

    def add(self, milliseconds: float) -> None:
        self.buckets[round(_BUCKETS_PER_E * math.log(max(milliseconds, 1e-6)))] += 1

    def percentile(self, percent: float) -> float | None:
        wanted = self.buckets.total() * percent / 100
        for bucket in sorted(self.buckets):
            wanted -= self.buckets[bucket]
            if wanted <= 0:
                return float(f"{math.exp(bucket / _BUCKETS_PER_E):.3g}")
        return None


class Decision(NamedTuple):
    """What a method chose for one slot, from the measured gains."""

    assignment: Ints
    """(L + 1, N): each pair's node, from the sources to the destinations."""
    power_scale: Floats | None
    """(N, L) fractions of full power, if the method chose them."""
    status: Status
    bound: float | None
    """No assignment has a larger margin on the measured gains."""
    solve_ms: float


@dataclass
class Tally:
    """What one method did on some slots of one point."""

    slots: int = 0
    outages: int = 0
    unproved: int = 0
    """Outages that more time might have avoided."""
    pair_outages: Counter[int] = field(default_factory=Counter)
    """By pair, the slots in which it was below its threshold."""
    changes: int = 0
    """The (pair, layer) entries whose relay differed from the slot before."""
    power_scale_sum: float = 0.0
    """The mean fraction of full power, summed over the slots that are in `solve_ms`."""
    solve_ms: Durations = field(default_factory=Durations)
    latency_ms: Durations = field(default_factory=Durations)
    waiting_s: float = 0.0
    """Time spent on round trips."""
    spread: BlockSpread = field(default_factory=BlockSpread)

    def count(self, decision: Decision, margin: float, was_stale: bool) -> None:
        """Count a slot, given the margin that the decision had on the actual gains."""
        self.slots += 1
        if margin < 1:
            self.outages += 1
            # A bound on stale gains proves nothing about the actual ones.
            was_avoidable = was_stale or (decision.bound or 0) >= 1
            self.unproved += decision.status == "time_limit" and was_avoidable

    def count_relays(self, decision: Decision, previous: Decision, pair_margins: Floats) -> None:
        """Count a slot's changes of relay, and the pairs whose (N,) margins are below 1."""
        self.changes += int(np.count_nonzero(decision.assignment != previous.assignment))
        self.pair_outages.update(np.flatnonzero(pair_margins < 1).tolist())

    def count_solve(self, decision: Decision) -> None:
        """Count the time and the powers of a full solve."""
        self.solve_ms.add(decision.solve_ms)
        self.power_scale_sum += 1.0 if decision.power_scale is None else float(decision.power_scale.mean())

    def add_block(self, block: "Tally") -> None:
        """Add the tally of one block to this total."""
        self.slots += block.slots
        self.outages += block.outages
        self.unproved += block.unproved
        self.pair_outages.update(block.pair_outages)
        self.changes += block.changes
        self.power_scale_sum += block.power_scale_sum
        self.solve_ms.buckets.update(block.solve_ms.buckets)
        self.latency_ms.buckets.update(block.latency_ms.buckets)
        self.waiting_s += block.waiting_s
        self.spread.add(block.outages, block.slots)
