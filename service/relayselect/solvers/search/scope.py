"""The part of the network that can matter at one target margin."""

from typing import NamedTuple

import numpy as np

from relayselect.arrays import Floats, Ints, Masks
from relayselect.network import Network
from relayselect.solvers.compiler import allocating, inline, kernel, pasted
from relayselect.solvers.meter import Meter, out_of_time, spend
from relayselect.solvers.search.bitsets import NONE, add, clear, unite, words_for
from relayselect.solvers.sinr import row_of


class Scope(NamedTuple):
    """Invariant: every assignment that reaches the target uses only these links and nodes."""

    needs: Floats
    """(N,) the SINR that each pair needs to reach the target."""
    kinds: Ints
    """(N,) pairs with equal thresholds are of one kind, and share their rows of `links`."""
    first_node: Ints
    """(L + 2,) the number of nodes before each layer."""
    links: Masks
    """[kind, node] the receivers that the node might serve."""
    allowed: Masks
    """[layer, pair] the nodes that the pair might use."""


@allocating
def new_scope(network: Network) -> Scope:
    num_pairs, num_layers = len(network.thresholds), len(network.sizes)
    kinds, num_kinds = np.empty(num_pairs, np.int64), 0
    for pair in range(num_pairs):
        twin = 0
        while network.thresholds[twin] != network.thresholds[pair]:
            twin += 1
        kinds[pair] = num_kinds if twin == pair else kinds[twin]
        num_kinds += twin == pair
    first_node = np.zeros(num_layers + 1, np.int64)
    for layer in range(num_layers):
        first_node[layer + 1] = first_node[layer] + network.sizes[layer]
    words = words_for(network.sizes.max())
    links = np.empty((num_kinds, first_node[num_layers], words), np.uint64)
    return Scope(np.empty(num_pairs), kinds, first_node, links, np.empty((num_layers, num_pairs, words), np.uint64))


@pasted
def links_of(scope: Scope, pair: int, layer: int, node: int) -> Masks:
    links: Masks = scope.links[scope.kinds[pair], scope.first_node[layer] + node]
    return links


@kernel
def aim(scope: Scope, best_case: Network, target: float, meter: Meter) -> None:
    """Start afresh for a target: allow every relay, and the links whose best case reaches it."""
    last_layer, num_kinds = len(best_case.sizes) - 1, 0
    for pair in range(len(scope.needs)):
        scope.needs[pair] = target * best_case.thresholds[pair]
        for layer in range(last_layer + 1):
            _allow_all(scope.allowed[layer, pair], best_case.sizes[layer] if 0 < layer < last_layer else 0)
        add(scope.allowed[0, pair], pair)
        add(scope.allowed[last_layer, pair], pair)
        if scope.kinds[pair] == num_kinds:
            num_kinds += 1
            _keep_links(scope, best_case, pair, meter)


@inline
def _allow_all(relays: Masks, size: int) -> None:
    for word in range(len(relays)):
        count = min(64, size - 64 * word)
        relays[word] = ~NONE >> np.uint64(64 - count) if count > 0 else NONE


@kernel
def _keep_links(scope: Scope, best_case: Network, pair: int, meter: Meter) -> None:
    need = scope.needs[pair]
    for hop in range(len(best_case.sizes) - 1):
        if out_of_time(meter):
            return
        for node in range(best_case.sizes[hop]):
            links, snr = links_of(scope, pair, hop, node), row_of(best_case, hop, node)
            for word in range(len(links)):
                part, bits = snr[64 * word : 64 * word + 64], NONE
                for place in range(len(part)):
                    bits |= np.uint64(part[place] >= need) << np.uint64(place)
                links[word] = bits
        spend(meter, best_case.sizes[hop] * (best_case.sizes[hop + 1] + 10))


@allocating
def anonymous(scope: Scope) -> Scope:
    """The relaxation in which pairs cannot be told apart.

    Each needs what the least demanding one needs, and may use any node that one of them may use,
    the destinations included. Whatever reaches the target in `scope` does so here too.
    """
    needs, kinds, allowed = scope.needs.copy(), scope.kinds.copy(), np.empty_like(scope.allowed)
    easiest = 0
    for pair in range(len(needs)):
        if needs[pair] < needs[easiest]:
            easiest = pair
    for pair in range(len(needs)):
        needs[pair], kinds[pair] = scope.needs[easiest], scope.kinds[easiest]
    for layer in range(len(allowed)):
        clear(allowed[layer, 0])
        for pair in range(len(needs)):
            unite(allowed[layer, 0], scope.allowed[layer, pair])
        for pair in range(1, len(needs)):
            clear(allowed[layer, pair])
            unite(allowed[layer, pair], allowed[layer, 0])
    return Scope(needs, kinds, scope.first_node, scope.links, allowed)
