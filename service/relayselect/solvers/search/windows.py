"""Refuting a target in the middle of the network, where a weak hop is far from both ends.

If no set of relays in some layer gets through the next few hops, no assignment does.
"""

from relayselect.network import Network
from relayselect.solvers.compiler import kernel
from relayselect.solvers.meter import Meter, allowance, spent
from relayselect.solvers.search.bitsets import after, first
from relayselect.solvers.search.dive import HORIZON, START, Dive, enter
from relayselect.solvers.search.scope import Scope
from relayselect.solvers.search.scout import explore
from relayselect.solvers.search.table import empty
from relayselect.solvers.search.verdict import REFUTED, UNDECIDED


@kernel
def some_window_is_shut(network: Network, scope: Scope, scout: Dive, meter: Meter, until: int) -> bool:
    """Try windows of 1, 2, 4, ... hops at every layer. True is a proof."""
    num_hops, span = len(network.sizes) - 1, 1
    while span < 2 * num_hops:
        for start in range(0, num_hops - span // 2, max(1, span // 4)):
            if spent(meter) >= until:
                return False
            share = allowance(meter, (until - spent(meter)) // 2)  # one hard window must not starve the rest
            if _pass(network, scope, scout, start, min(start + span, num_hops), meter, share) == REFUTED:
                return True
        span *= 2
    return False


@kernel
def _pass(network: Network, scope: Scope, scout: Dive, start: int, horizon: int, meter: Meter, until: int) -> int:
    """Dive from each set of the start layer in turn, skipping those whose first members already fail."""
    nodes, members = scope.allowed[start, 0], scout.path[start]
    empty(scout.visited)
    scout.layers[START], scout.layers[HORIZON] = start, horizon
    last, members[0] = 0, first(nodes)
    while spent(meter) < until:
        if members[last] < 0:
            if last == 0:
                return REFUTED
            last -= 1
        elif enter(network, scope, scout, start, last + 1, meter):
            if last + 1 < len(members):
                members[last + 1] = members[last]
                last += 1
            else:
                verdict = explore(network, scope, scout, True, meter, until)
                if verdict != REFUTED:
                    return verdict
        members[last] = after(nodes, members[last])
    return UNDECIDED
