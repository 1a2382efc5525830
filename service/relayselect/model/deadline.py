"""The moment by which a solve must answer."""

import time

import numpy as np


class Deadline:
    """A point on the `time.perf_counter_ns` clock that another thread may bring forward.

    Kernels read `cell` while they run, which is how a solve is cut short from outside.
    """

    __slots__ = ("_part", "cell", "limit_ms")

    def __init__(self, limit_ms: float, start_ns: int | None = None) -> None:
        start_ns = time.perf_counter_ns() if start_ns is None else start_ns
        self._part: Deadline | None = None
        self.limit_ms = limit_ms
        self.cell = np.array([start_ns + int(limit_ms * 1e6)], dtype=np.int64)

    def remaining_s(self) -> float:
        """Seconds left; negative once the deadline has passed."""
        return (int(self.cell[0]) - time.perf_counter_ns()) / 1e9

    def passed(self) -> bool:
        return self.remaining_s() <= 0

    def bring_forward(self, seconds_from_now: float = 0.0) -> None:
        """End no later than this many seconds from now."""
        self.cell[0] = min(int(self.cell[0]), time.perf_counter_ns() + int(seconds_from_now * 1e9))
        if self._part is not None:
            self._part.bring_forward(seconds_from_now)

    def part(self, limit_ms: float, start_ns: int | None = None) -> "Deadline":
        """A deadline for the next piece of this work. It never ends later than the whole."""
        part = self._part = Deadline(limit_ms, start_ns)
        part.bring_forward(self.remaining_s())
        return part
