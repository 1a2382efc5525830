"""The search with interference: dive from the sources while a front grows from the destinations.

The front of a layer is every state there that can still reach the destinations. The dive succeeds
when it hits the latest complete front, and the target is refuted when the dive runs out or a front
is empty. The two sides get equal work, so whichever end is the tight one decides the matter.
"""

from typing import NamedTuple

import numpy as np

from relayselect.arrays import Ints
from relayselect.network import Network
from relayselect.solvers.compiler import allocating, kernel
from relayselect.solvers.meter import Meter, out_of_time, spend, spent
from relayselect.solvers.search.bitsets import add
from relayselect.solvers.search.dive import Dive, descend, enter
from relayselect.solvers.search.journal import Journal, keep
from relayselect.solvers.search.matching import Matcher
from relayselect.solvers.search.neighbours import Listings, next_neighbour, open_predecessors
from relayselect.solvers.search.propagation import propagate
from relayselect.solvers.search.scope import Scope
from relayselect.solvers.search.table import Table, count_of, empty, index_of, insert, is_full, read
from relayselect.solvers.search.verdict import FOUND, REFUTED, UNDECIDED
from relayselect.solvers.sinr import copy_stops

_TURN = 3_000  # work between changes of side
_LAYER, _NEXT, _END, _OPEN = 0, 1, 2, 3


class _Front(NamedTuple):
    states: Table
    """Every front so far, in order. A state's parent is its successor on a way to the destinations."""
    place: Ints
    """The _LAYER of the complete front, its _NEXT state to expand and its _END, and whether a listing is _OPEN."""
    state: Ints
    predecessor: Ints


@allocating
def meet(
    network: Network,
    scope: Scope,
    journal: Journal,
    matcher: Matcher,
    dive: Dive,
    table: Table,
    stops: Ints,
    meter: Meter,
    until: int,
) -> int:
    """Search a propagated scope, leaving what is FOUND in `stops`."""
    num_pairs = stops.shape[1]
    front = _Front(table, np.zeros(4, np.int64), np.arange(num_pairs), np.arange(num_pairs))
    front.place[_LAYER], front.place[_END] = len(stops) - 1, 1
    empty(table)
    insert(table, len(stops) - 1, front.state, 0, meter)
    empty(dive.visited)
    copy_stops(stops, dive.path)
    enter(network, scope, dive, 0, num_pairs, meter)
    lead = 0  # how much more work the dive has had than the front
    while spent(meter) < until:
        began, horizon = spent(meter), front.place[_LAYER]
        if lead > 0 and horizon > 1 and not is_full(table):
            complete = _grow(network, scope, dive.listings, front, meter, began + _TURN)
            if complete and not _advance(scope, journal, matcher, front, meter):
                return REFUTED
            lead -= spent(meter) - began
            continue
        verdict = FOUND
        while verdict == FOUND:
            verdict = descend(network, scope, dive, 0, horizon, False, meter, began + _TURN)
            index = index_of(table, horizon, dive.path[horizon]) if verdict == FOUND else -1
            if index >= 0:
                copy_stops(dive.path, stops)
                for layer in range(horizon, len(stops)):
                    index = read(table, index, stops[layer])
                return FOUND
        if verdict == REFUTED:
            return REFUTED
        lead += spent(meter) - began
    return UNDECIDED


@kernel
def _grow(
    network: Network, scope: Scope, listings: Listings, front: _Front, meter: Meter, until: int
) -> bool:
    """Add to the front of the layer before. True once it is complete, which it never is in a full table."""
    place, hop, slot = front.place, front.place[_LAYER] - 1, len(network.sizes) - 1
    while place[_NEXT] < place[_END]:
        if not place[_OPEN]:
            read(front.states, place[_NEXT], front.state)
            open_predecessors(scope, listings, slot, hop, front.state)
            spend(meter, 3 * len(front.state) * network.sizes[hop])
            place[_OPEN] = True
        verdict = next_neighbour(
            network, scope, listings, slot, hop, front.state, False, front.predecessor, meter, until
        )
        if verdict == FOUND:
            insert(front.states, hop, front.predecessor, place[_NEXT], meter)
        elif verdict == REFUTED:
            place[_NEXT], place[_OPEN] = place[_NEXT] + 1, False
        if verdict == UNDECIDED or is_full(front.states):
            return False
    return True


@allocating
def _advance(scope: Scope, journal: Journal, matcher: Matcher, front: _Front, meter: Meter) -> bool:
    """Move on to the front just completed, and strike the nodes that none of its states use."""
    front.place[_LAYER], front.place[_END] = front.place[_LAYER] - 1, count_of(front.states)
    layer, used = front.place[_LAYER], np.zeros_like(scope.allowed[0])
    for index in range(front.place[_NEXT], front.place[_END]):
        read(front.states, index, front.state)
        for pair in range(len(used)):
            add(used[pair], front.state[pair])
        spend(meter, 2 * len(used))
        if out_of_time(meter):
            return True
    for pair in range(used.shape[0]):
        for word in range(used.shape[1]):
            keep(scope, journal, layer, pair, word, used[pair, word])
    return propagate(scope, journal, matcher, meter)
