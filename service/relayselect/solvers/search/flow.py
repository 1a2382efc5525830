"""The test for N paths that share no node, whichever destination each one ends at.

It is a maximum flow with unit node capacities. It sees at once any narrow place that N pairs cannot
pass together, which a search would have to rule out for each order of the pairs in turn.
"""

from typing import NamedTuple

import numpy as np

from relayselect.arrays import Ints, Masks
from relayselect.solvers.compiler import allocating, inline, kernel
from relayselect.solvers.intrinsics import lowest_one
from relayselect.solvers.meter import Meter, out_of_time, spend
from relayselect.solvers.search.bitsets import add, bit, clear, has
from relayselect.solvers.search.scope import Scope, links_of


class _Flow(NamedTuple):
    """Each node has an entrance and an exit. Arrays are indexed [layer, node]."""

    fed_by: Ints
    """The node before this one on its path, or -1."""
    entered_from: Ints
    """The node of the layer before through which the walk reached the entrance; -1 for its own exit."""
    left_from: Ints
    """The node of the next layer through which the walk reached the exit; -1 for its own entrance."""
    entered: Masks
    walk: Ints
    """A stack of exits, as layer << 8 | node."""


@allocating
def has_disjoint_paths(scope: Scope, meter: Meter) -> bool:
    """For an anonymous scope. False is a proof; at the deadline the answer is True."""
    num_layers, num_pairs, words = scope.allowed.shape
    width = 0
    for layer in range(num_layers):
        width = max(width, scope.first_node[layer + 1] - scope.first_node[layer])
    flow = _Flow(
        np.full((num_layers, width), -1),
        np.empty((num_layers, width), np.int64),
        np.empty((num_layers, width), np.int64),
        np.empty((num_layers, words), np.uint64),
        np.empty(scope.first_node[num_layers], np.int64),
    )
    for source in range(num_pairs):
        destination = -1 if out_of_time(meter) else _walk(scope, flow, source, meter)
        if destination < 0:
            return out_of_time(meter)
        _reroute(flow, source, destination)
    return True


@kernel
def _walk(scope: Scope, flow: _Flow, source: int, meter: Meter) -> int:
    """Find a free destination, going forward over free links and backward over used ones."""
    last_layer = len(flow.entered) - 1
    for layer in range(last_layer + 1):
        clear(flow.entered[layer])
    flow.walk[0], height = source, 1
    while height:
        height -= 1
        layer, node = flow.walk[height] >> 8, flow.walk[height] & 255
        if layer > 0 and flow.fed_by[layer, node] >= 0 and not has(flow.entered[layer], node):
            height = _enter(flow, layer, node, -1, height)
        links = links_of(scope, 0, layer, node)
        for word in range(len(links)):
            fresh = links[word] & scope.allowed[layer + 1, 0, word] & ~flow.entered[layer + 1, word]
            while fresh:
                receiver: int = 64 * word + lowest_one(fresh)
                fresh &= ~bit(receiver)
                if layer + 1 == last_layer and flow.fed_by[last_layer, receiver] < 0:
                    flow.entered_from[last_layer, receiver] = node
                    return receiver
                height = _enter(flow, layer + 1, receiver, node, height)
                spend(meter, 10)
    return -1


@inline
def _enter(flow: _Flow, layer: int, node: int, origin: int, height: int) -> int:
    """Pass through a free node, or push back the path that uses it. Returns the new stack height."""
    add(flow.entered[layer], node)
    flow.entered_from[layer, node] = origin
    feeder = flow.fed_by[layer, node]
    if feeder < 0:
        flow.left_from[layer, node], flow.walk[height] = -1, layer << 8 | node
    else:
        flow.left_from[layer - 1, feeder], flow.walk[height] = node, (layer - 1) << 8 | feeder
    return height + 1


@kernel
def _reroute(flow: _Flow, source: int, node: int) -> None:
    """Retrace the walk from a destination's entrance, making it part of the flow."""
    layer = len(flow.entered) - 1
    while True:
        origin = flow.fed_by[layer, node] = flow.entered_from[layer, node]
        if origin >= 0:
            layer, node = layer - 1, origin
        if layer == 0 and node == source:
            return
        if flow.left_from[layer, node] >= 0:
            layer, node = layer + 1, flow.left_from[layer, node]
