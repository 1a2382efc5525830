"""The published recursion over sets of relays instead of states: a bound, and usually the optimum.

It ignores which pair is on which relay, and gives every pair the lowest threshold. It is worth its
cost only for narrow layers, where a set fits the bits of a small integer and there are few of them.
"""

import numpy as np

from relayselect.arrays import Floats, Ints
from relayselect.network import Network
from relayselect.solvers.compiler import allocating, inline
from relayselect.solvers.intrinsics import count_ones
from relayselect.solvers.search.bitsets import pop_lowest
from relayselect.solvers.sinr import sinr_of

_WIDEST = 10
_MOST_STEPS_PER_HOP = 4_000


@allocating
def set_bound(network: Network, floor: float) -> float:
    """No margin at full power beats both this and `floor`. Infinite where it would cost too much."""
    num_pairs, widest = len(network.thresholds), max(network.sizes)
    if widest > _WIDEST or not network.interference or network.power_control:
        return np.inf
    subsets, num_sets = np.empty(1 << widest, np.int64), 0
    count = 0
    for subset in range(1, 1 << widest):
        if count_ones(subset) <= num_pairs:
            subsets[count], count = subset, count + 1
            num_sets += count_ones(subset) == num_pairs
    if num_sets * count > _MOST_STEPS_PER_HOP:
        return np.inf
    threshold, ends = min(network.thresholds), (1 << num_pairs) - 1
    best, partial = np.zeros((len(network.sizes), 1 << widest)), np.empty(1 << widest)
    members, sinr = np.empty(num_pairs, np.int64), np.empty((num_pairs, widest))
    best[0, ends] = np.inf
    for hop in range(len(network.sizes) - 1):
        for transmitters in subsets[:count]:
            if best[hop, transmitters] > floor * threshold:
                _tabulate(network, hop, transmitters, members, sinr)
                partial[0] = best[hop, transmitters]
                _match(sinr, subsets[:count], 1 << network.sizes[hop + 1], partial, best[hop + 1])
    bound: float = best[-1, ends] / threshold
    return bound


@inline
def _tabulate(network: Network, hop: int, transmitters: int, members: Ints, sinr: Floats) -> None:
    for place in range(len(members)):
        members[place], transmitters = pop_lowest(transmitters)
    for place in range(len(members)):
        for receiver in range(network.sizes[hop + 1]):
            sinr[place, receiver] = sinr_of(network, hop, members, place, receiver)


@inline
def _match(sinr: Floats, subsets: Ints, end: int, partial: Floats, best: Floats) -> None:
    """Bottleneck matchings into every set of receivers at once: k receivers take the first k transmitters."""
    for receivers in subsets:
        if receivers >= end:
            break
        place, rest, value = np.uint64(count_ones(receivers) - 1), receivers, 0.0
        while rest:
            receiver, rest = pop_lowest(rest)
            value = max(value, min(partial[np.uint64(receivers ^ 1 << receiver)], sinr[place, np.uint64(receiver)]))
        partial[np.uint64(receivers)] = value
        if place + 1 == len(sinr):
            best[receivers] = max(best[receivers], value)
