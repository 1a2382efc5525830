"""Baseline: pair 0 takes its widest whole path, pair 1 the widest over the other relays, and so on.

A path's width is its smallest SNR: a pair cannot know the interference of pairs yet to choose.
"""

import numpy as np

from relayselect.arrays import Floats, Ints
from relayselect.network import Network
from relayselect.solvers.compiler import entry, kernel
from relayselect.solvers.sinr import first_stops, row_of, snr_of

_CLOSED = -1.0


@entry
def greedy(network: Network) -> Ints:
    stops = first_stops(network)
    widths = np.empty((len(stops), network.sizes.max()))
    for pair in range(stops.shape[1]):
        _spread_widths(network, stops, pair, widths)
        _trace_back(network, stops, pair, widths)
    return stops


@kernel
def _spread_widths(network: Network, stops: Ints, pair: int, widths: Floats) -> None:
    """Set `widths[l, r]` to the width of the widest path from the pair's source to relay r of layer l."""
    for node in range(network.sizes[0]):
        widths[0, node] = np.inf if node == pair else _CLOSED
    for hop in range(len(stops) - 2):
        after = widths[hop + 1]
        for relay in range(network.sizes[hop + 1]):
            after[relay] = 0.0
        for node in range(network.sizes[hop]):
            snr, width = row_of(network, hop, node), widths[hop, node]
            if width > 0:
                for relay in range(len(snr)):
                    after[relay] = max(after[relay], min(width, snr[relay]))
        for earlier in range(pair):
            after[stops[hop + 1, earlier]] = _CLOSED


@kernel
def _trace_back(network: Network, stops: Ints, pair: int, widths: Floats) -> None:
    for layer in range(len(stops) - 2, 0, -1):
        widest = _CLOSED
        for relay in range(network.sizes[layer]):
            width = min(widths[layer, relay], snr_of(network, layer, relay, stops[layer + 1, pair]))
            if width > widest:
                widest, stops[layer, pair] = width, relay
