"""Counts that add up across blocks, in memory that does not grow with the number of slots."""

import math
from collections import Counter
from dataclasses import dataclass, field

from relayselect.schemas.terms import Status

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


@dataclass
class Tally:
    """What one method did on some slots of one point."""

    slots: int = 0
    outages: int = 0
    unproved: int = 0
    """Outages that more time might have avoided."""
    power_scale_sum: float = 0.0
    """The mean fraction of full power, summed over the slots that are in `solve_ms`."""
    solve_ms: Durations = field(default_factory=Durations)
    latency_ms: Durations = field(default_factory=Durations)
    waiting_s: float = 0.0
    """Time spent on round trips."""

    def count(self, margin: float, status: Status, bound: float | None) -> None:
        self.slots += 1
        self.outages += margin < 1
        self.unproved += status == "time_limit" and margin < 1 <= (bound or 0)

    def merge(self, other: "Tally") -> None:
        self.slots += other.slots
        self.outages += other.outages
        self.unproved += other.unproved
        self.power_scale_sum += other.power_scale_sum
        self.solve_ms.buckets.update(other.solve_ms.buckets)
        self.latency_ms.buckets.update(other.latency_ms.buckets)
        self.waiting_s += other.waiting_s
