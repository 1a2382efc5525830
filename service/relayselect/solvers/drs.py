"""Baseline: decentralised relay selection, the best assignment of one hop at a time.

A hop's transmitters are known when its relays are chosen, so their interference counts. The last
two hops are decided together, and the last one counts by SNR, as its transmitters are still open.
"""

import numpy as np

from relayselect.arrays import Floats, Ints
from relayselect.network import Network
from relayselect.solvers.compiler import allocating, entry
from relayselect.solvers.sinr import first_stops, sinr_of, snr_of


@entry
def drs(network: Network) -> Ints:
    stops = first_stops(network)
    last_layer = len(stops) - 2
    for layer in range(1, last_layer + 1):
        worth, transmitters = np.empty((stops.shape[1], network.sizes[layer])), stops[layer - 1]
        for pair in range(worth.shape[0]):
            for relay in range(worth.shape[1]):
                sinr = sinr_of(network, layer - 1, transmitters, pair, relay)
                if layer == last_layer:
                    sinr = min(sinr, snr_of(network, layer, relay, pair))
                worth[pair, relay] = sinr / network.thresholds[pair]
        _bottleneck_matching(worth, stops[layer])
    return stops


@allocating
def _bottleneck_matching(worth: Floats, chosen: Ints) -> None:
    """Give each row its own column so that the smallest worth is as large as can be.

    Each row in turn joins along the augmenting path whose weakest new entry is strongest.
    """
    columns = worth.shape[1]
    owner = np.full(columns, -1)
    offer, offered_by, visited = np.empty(columns), np.empty(columns, np.int64), np.full(columns, -1)
    for newcomer in range(worth.shape[0]):
        row = newcomer
        while row >= 0:
            best = -1
            for column in range(columns):
                if visited[column] != newcomer:
                    if row == newcomer or worth[row, column] > offer[column]:
                        offer[column], offered_by[column] = worth[row, column], row
                    if best < 0 or offer[column] > offer[best]:
                        best = column
            visited[best], row = newcomer, owner[best]
        while row != newcomer:
            row = owner[best] = offered_by[best]
            best, chosen[row] = chosen[row], best
