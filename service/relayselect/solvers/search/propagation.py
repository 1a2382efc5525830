"""Following up every change to a scope until nothing more can be struck."""

import numpy as np

from relayselect.solvers.compiler import inline, kernel
from relayselect.solvers.intrinsics import lowest_one
from relayselect.solvers.meter import Meter, out_of_time, spend
from relayselect.solvers.search.bitsets import NONE, ONE, after, first, overlap, pop_lowest
from relayselect.solvers.search.journal import QUEUED, Journal, keep
from relayselect.solvers.search.matching import Matcher, prune_layer
from relayselect.solvers.search.scope import Scope


@kernel
def propagate(scope: Scope, journal: Journal, matcher: Matcher, meter: Meter) -> bool:
    """False if that leaves no assignment. At the deadline it stops early, having struck less."""
    last_layer = len(scope.allowed) - 1
    while journal.counts[QUEUED] and not out_of_time(meter):
        journal.counts[QUEUED] -= 1
        layer = journal.queue[journal.counts[QUEUED]]
        # While `changed` is set, the layer's own pruning does not queue it a second time.
        matchable = prune_layer(scope, journal, matcher, layer)
        pairs, journal.changed[layer] = journal.changed[layer], 0
        spend(meter, 15 * len(scope.needs))
        if not matchable:
            return False
        while pairs:
            pair, pairs = pop_lowest(pairs)
            if layer < last_layer and not _prune_receivers(scope, journal, layer, pair, meter):
                return False
            if layer > 0 and not _prune_transmitters(scope, journal, layer - 1, pair, meter):
                return False
    return True


@inline
def _prune_receivers(scope: Scope, journal: Journal, hop: int, pair: int, meter: Meter) -> bool:
    """A pair cannot use a node that none of its nodes in the layer before can serve."""
    transmitters, links = scope.allowed[hop, pair], scope.links[scope.kinds[pair], scope.first_node[hop] :]
    left, work = NONE, 10
    for word in range(len(transmitters)):
        unserved, node = scope.allowed[hop + 1, pair, word], first(transmitters)
        while unserved and node >= 0:
            unserved &= ~links[node, word]
            node, work = after(transmitters, node), work + 3
        keep(scope, journal, hop + 1, pair, word, ~unserved)
        left |= scope.allowed[hop + 1, pair, word]
    spend(meter, work)
    return _survives(journal, hop, pair, bool(left))


@inline
def _prune_transmitters(scope: Scope, journal: Journal, hop: int, pair: int, meter: Meter) -> bool:
    """A pair cannot use a node that can serve none of its nodes in the next layer."""
    transmitters, links = scope.allowed[hop, pair], scope.links[scope.kinds[pair], scope.first_node[hop] :]
    receivers, left, work = scope.allowed[hop + 1, pair], NONE, 10
    for word in range(len(transmitters)):
        useful, rest = NONE, transmitters[word]
        while rest:
            place = lowest_one(rest)
            useful |= np.uint64(overlap(links[64 * word + place], receivers)) << np.uint64(place)
            rest, work = rest & (rest - ONE), work + 3
        keep(scope, journal, hop, pair, word, useful)
        left |= useful
    spend(meter, work)
    return _survives(journal, hop, pair, bool(left))


@inline
def _survives(journal: Journal, hop: int, pair: int, has_nodes: bool) -> bool:
    if not has_nodes:
        journal.blame[hop, pair] += 1
        journal.blame[hop + 1, pair] += 1
    return has_nodes
