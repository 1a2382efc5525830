"""Counting work and watching the deadline from inside a kernel.

Solvers steer by work alone and use the clock only to stop. That is why a solve that finishes gives
the same relays on every run. One unit of work is very roughly a nanosecond.
"""

from typing import NamedTuple

import numpy as np

from relayselect.arrays import Ints
from relayselect.solvers.compiler import allocating, inline
from relayselect.solvers.intrinsics import now_ns

UNLIMITED = 1 << 60
_WORK_BETWEEN_CLOCK_READS = 20_000


class Meter(NamedTuple):
    deadline: Ints
    """`Deadline.cell`."""
    counts: Ints
    """The work done, and the work at which to read the clock next."""


@allocating
def new_meter(deadline: Ints) -> Meter:
    return Meter(deadline, np.zeros(2, np.int64))


@inline
def spend(meter: Meter, work: int) -> None:
    meter.counts[0] += work


@inline
def spent(meter: Meter) -> int:
    """The work done. It jumps past every allowance at the deadline, which ends every loop."""
    if meter.counts[0] >= meter.counts[1]:
        if now_ns() >= meter.deadline[0]:
            meter.counts[0] = 2 * UNLIMITED
        meter.counts[1] = meter.counts[0] + _WORK_BETWEEN_CLOCK_READS
    work: int = meter.counts[0]
    return work


@inline
def allowance(meter: Meter, work: int) -> int:
    """The reading of `spent` at which this much more work has been done."""
    return min(spent(meter) + work, UNLIMITED)


@inline
def out_of_time(meter: Meter) -> bool:
    return spent(meter) >= UNLIMITED
