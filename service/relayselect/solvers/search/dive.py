"""Depth-first search forward through the trellis, never entering a state twice."""

from typing import NamedTuple

import numpy as np

from relayselect.arrays import Ints
from relayselect.network import Network
from relayselect.solvers.compiler import allocating, inline, kernel
from relayselect.solvers.meter import Meter, spend
from relayselect.solvers.search.neighbours import Listings, new_listings, next_neighbour, open_successors
from relayselect.solvers.search.scope import Scope
from relayselect.solvers.search.table import Table, insert, new_table
from relayselect.solvers.search.verdict import FOUND, REFUTED, UNDECIDED


class Dive(NamedTuple):
    path: Ints
    """(L + 1, N) the states from the start down to `depth`."""
    depth: Ints
    """(1,) the layer of the deepest state whose successors are being listed, each in its layer's slot."""
    listings: Listings
    visited: Table
    """Invariant: a visited state is on `path`, or everything that it leads to has been reported."""


@allocating
def new_dive(network: Network, scope: Scope, capacity: int) -> Dive:
    path = np.empty((len(network.sizes), len(network.thresholds)), np.int64)
    return Dive(path, np.zeros(1, np.int64), new_listings(network, scope), new_table(capacity))


@kernel
def enter(network: Network, scope: Scope, dive: Dive, layer: int, count: int, meter: Meter) -> bool:
    """Open the first `count` pairs of `path[layer]`. False if they plainly lead nowhere."""
    spend(meter, 50 + 2 * count * network.sizes[layer + 1])
    alive = open_successors(network, scope, dive.listings, layer, layer, dive.path[layer, :count])
    dive.depth[0] = layer if alive else layer - 1
    return alive


@kernel
def descend(
    network: Network,
    scope: Scope,
    dive: Dive,
    start: int,
    horizon: int,
    as_sets: bool,
    meter: Meter,
    until: int,
) -> int:
    """Go on until FOUND a state in layer `horizon`, REFUTED for lack of more, or UNDECIDED for now.

    With `as_sets`, for an anonymous scope, states that differ only in order count as one.
    """
    while dive.depth[0] < horizon:
        layer = dive.depth[0]
        if layer < start:
            return REFUTED
        state, successor = dive.path[layer], dive.path[layer + 1]
        verdict = next_neighbour(
            network, scope, dive.listings, layer, layer, state, True, successor, meter, until
        )
        if verdict == UNDECIDED:
            return UNDECIDED
        if verdict == REFUTED:
            dive.depth[0] -= 1
        elif layer + 1 == horizon:
            return FOUND
        else:
            if as_sets:
                _sort(successor)
            if insert(dive.visited, layer + 1, successor, 0, meter):
                enter(network, scope, dive, layer + 1, len(successor), meter)
    dive.depth[0] = horizon - 1  # the horizon has moved up past a state on the path
    return FOUND


@inline
def _sort(state: Ints) -> None:
    for end in range(1, len(state)):
        node, place = state[end], end
        while place > 0 and state[place - 1] > node:
            state[place] = state[place - 1]
            place -= 1
        state[place] = node
