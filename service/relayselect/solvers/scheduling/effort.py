"""The work meter, for the parts of the search that are driven from Python."""

import time

from relayselect.model.arrays import Ints
from relayselect.solvers.runtime.compiler import brief_entry
from relayselect.solvers.runtime.meter import Meter, new_meter, spend, spent


@brief_entry
def start_meter(deadline: Ints) -> Meter:
    return new_meter(deadline)


@brief_entry
def charge(meter: Meter, work: int) -> int:
    """Count work that NumPy did, and return all the work so far."""
    spend(meter, work)
    return spent(meter)


def work_done(meter: Meter) -> int:
    """The work so far. At the deadline it jumps past every allowance."""
    return charge(meter, 0)


def is_late(meter: Meter) -> bool:
    """Whether the deadline has passed. The meter alone would not notice until more work is charged."""
    return time.perf_counter_ns() >= int(meter.deadline[0])
