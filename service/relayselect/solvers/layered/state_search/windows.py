"""Refuting a target in the middle of the network, where a weak hop is far from both ends.

A *window* is a run of consecutive hops. If no set of relays gets through some window, no assignment does.
"""

from relayselect.solvers.common.bitsets import first, next_after
from relayselect.solvers.common.state_table import clear_table
from relayselect.solvers.common.verdict import REFUTED, UNDECIDED
from relayselect.solvers.layered.state_search.depth_first import DepthFirst, enter
from relayselect.solvers.layered.state_search.set_search import explore
from relayselect.solvers.runtime.compiler import kernel
from relayselect.solvers.runtime.meter import Meter, allowance, spent


@kernel
def some_window_is_blocked(sets: DepthFirst, meter: Meter, until: int) -> bool:
    """Try overlapping windows of 1, 2, 4, ... hops with a search of the set relaxation. True refutes the target."""
    num_hops = len(sets.path) - 1
    cursor = sets.cursor[0]
    length = 1
    while length < 2 * num_hops:
        for start in range(0, num_hops - length // 2, max(1, length // 4)):
            if spent(meter) >= until:
                return False
            cursor.start = start
            cursor.horizon = min(start + length, num_hops)
            halfway = allowance(meter, (until - spent(meter)) // 2)  # one hard window must not starve the rest
            if _cross_window(sets, meter, halfway) == REFUTED:
                return True
        length *= 2
    return False


@kernel
def _cross_window(sets: DepthFirst, meter: Meter, until: int) -> int:
    """Decide whether any set of the cursor's start layer leads to its horizon.

    Sets are built a member at a time in ascending order, and dropped as soon as their first members fail.
    """
    start = sets.cursor[0].start
    nodes = sets.listings.model.domains[start, 0]
    members = sets.path[start]
    clear_table(sets.visited)
    newest = 0  # the position of the member being chosen
    members[newest] = first(nodes)
    while spent(meter) < until:
        if members[newest] < 0:
            if newest == 0:
                return REFUTED
            newest -= 1
        elif enter(sets, start, newest + 1, meter):
            if newest + 1 < len(members):
                members[newest + 1] = members[newest]
                newest += 1
            else:
                verdict = explore(sets, True, meter, until)
                if verdict != REFUTED:
                    return verdict
        members[newest] = next_after(nodes, members[newest])
    return UNDECIDED
