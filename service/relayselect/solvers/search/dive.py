"""Depth-first search forward through the trellis, one state at a time."""

from typing import NamedTuple

import numpy as np

from relayselect.arrays import Ints
from relayselect.network import Network
from relayselect.solvers.compiler import allocating, inline, kernel
from relayselect.solvers.meter import Meter, spend
from relayselect.solvers.search.neighbours import Listings, new_listings, next_neighbour, open_successors
from relayselect.solvers.search.scope import Scope
from relayselect.solvers.search.table import Table, new_table
from relayselect.solvers.search.verdict import REFUTED

START, DEPTH, HORIZON = 0, 1, 2


class Dive(NamedTuple):
    path: Ints
    """(L + 1, N) the states from the START layer down to DEPTH, and then the one last reported."""
    layers: Ints
    """Where the dive STARTs, the DEPTH of its last open state, and the HORIZON where it ends."""
    listings: Listings
    """The successors of each open state, in its layer's slot."""
    visited: Table
    """Invariant: a visited state is on `path`, or what it leads to is known. It is not entered again."""


@allocating
def new_dive(network: Network, scope: Scope, capacity: int) -> Dive:
    path = np.empty((len(network.sizes), len(network.thresholds)), np.int64)
    return Dive(path, np.zeros(3, np.int64), new_listings(network, scope), new_table(capacity))


@kernel
def enter(network: Network, scope: Scope, dive: Dive, layer: int, count: int, meter: Meter) -> bool:
    """Open the first `count` pairs of `path[layer]`. False if they plainly lead nowhere."""
    spend(meter, 50 + 2 * count * network.sizes[layer + 1])
    alive = open_successors(network, scope, dive.listings, layer, layer, dive.path[layer, :count])
    dive.layers[DEPTH] = layer if alive else layer - 1
    return alive


@inline
def step(network: Network, scope: Scope, dive: Dive, meter: Meter, until: int) -> int:
    """FOUND with the next state in `path[DEPTH + 1]`, REFUTED after the last, or UNDECIDED when paused."""
    while dive.layers[DEPTH] >= dive.layers[START]:
        layer = dive.layers[DEPTH]
        state, successor = dive.path[layer], dive.path[layer + 1]
        verdict = next_neighbour(network, scope, dive.listings, layer, layer, state, True, successor, meter, until)
        if verdict != REFUTED:
            return verdict
        dive.layers[DEPTH] -= 1
    return REFUTED
