"""The published recursion over sets of relays instead of states: a bound, and usually the optimum.

It ignores which pair is on which relay. It is worth its cost only for narrow layers, where a set
fits the bits of a small integer and there are few of them.
"""

import numpy as np

from relayselect.arrays import Floats, Ints
from relayselect.network import Network
from relayselect.solvers.compiler import allocating, inline, kernel
from relayselect.solvers.intrinsics import count_ones
from relayselect.solvers.meter import Meter, out_of_time, spend
from relayselect.solvers.search.bitsets import pop_lowest
from relayselect.solvers.search.dive import Dive
from relayselect.solvers.search.scout import mark
from relayselect.solvers.sinr import snr_of

_WIDEST = 10
_STEPS_PER_SQUARED_PAIR = 500  # what a hop may cost; the search that this spares grows faster still
_STEPS_WITHOUT_INTERFERENCE = 1_000  # there the search is quick at any size


@kernel
def is_narrow(network: Network) -> bool:
    """Whether `value_sets` applies and is worth its cost."""
    num_pairs, widest = len(network.thresholds), max(network.sizes)
    if widest > _WIDEST or network.power_control:
        return False
    num_sets, num_subsets = 1, 0
    for size in range(1, num_pairs + 1):
        num_sets = num_sets * (widest + 1 - size) // size
        num_subsets += num_sets
    affordable = _STEPS_PER_SQUARED_PAIR * num_pairs**2 if network.interference else _STEPS_WITHOUT_INTERFERENCE
    return bool(num_sets * num_subsets <= affordable)


@allocating
def value_sets(network: Network, meter: Meter) -> Floats:
    """[layer, set] the best smallest SINR from the set on to the destinations, in any order.

    It is -1 for what is no set of that layer. The table is empty if the deadline came first.
    """
    num_pairs, widest, last_layer = len(network.thresholds), max(network.sizes), len(network.sizes) - 1
    subsets, count, num_sets = np.empty(1 << widest, np.int64), 0, 0
    for subset in range(1, 1 << widest):
        if count_ones(subset) <= num_pairs:
            subsets[count], count = subset, count + 1
            num_sets += count_ones(subset) == num_pairs
    values, partial = np.full((last_layer + 1, 1 << widest), -1.0), np.full(1 << widest, np.inf)
    members, sinr = np.empty(num_pairs, np.int64), np.empty((num_pairs, widest))
    values[last_layer, (1 << num_pairs) - 1] = np.inf
    for hop in range(last_layer - 1, -1, -1):
        for transmitters in subsets[:count]:
            if count_ones(transmitters) == num_pairs and transmitters >> network.sizes[hop] == 0:
                hear(network, hop, transmitters, members, sinr)
                end = 1 << network.sizes[hop + 1]
                values[hop, transmitters] = _best_branch(sinr, subsets[:count], end, partial, values[hop + 1])
        spend(meter, num_sets * count)
        if out_of_time(meter):
            return np.empty((0, 0))
    return values


@kernel
def set_bound(network: Network, values: Floats) -> float:
    """No margin beats the value of the sources' set at the lowest threshold."""
    return values[0, (1 << len(network.thresholds)) - 1] / min(network.thresholds) if len(values) else np.inf


@kernel
def brief(scout: Dive, values: Floats, need: float, meter: Meter) -> None:
    """Tell the scout the fate of every set, so that it need not look."""
    for layer in range(1, len(values) - 1):
        for subset in range(values.shape[1]):
            if values[layer, subset] >= 0:
                _unpack(subset, scout.path[layer])
                mark(scout, layer, scout.path[layer], values[layer, subset] >= need, meter)


@inline
def hear(network: Network, hop: int, transmitters: int, members: Ints, sinr: Floats) -> None:
    """Fill in the set's `members`, in ascending order, and their [place, receiver] `sinr`."""
    _unpack(transmitters, members)
    for receiver in range(network.sizes[hop + 1]):
        if not network.interference:
            for place in range(len(members)):
                sinr[place, receiver] = snr_of(network, hop, members[place], receiver)
            continue
        earlier, later = 1.0, 0.0  # two sums, as total minus own signal would lose digits
        for place in range(len(members)):
            sinr[place, receiver] = earlier
            earlier += snr_of(network, hop, members[place], receiver)
        for place in range(len(members) - 1, -1, -1):
            own = snr_of(network, hop, members[place], receiver)
            sinr[place, receiver] = own / (sinr[place, receiver] + later)
            later += own


@inline
def _unpack(subset: int, members: Ints) -> None:
    for place in range(len(members)):
        members[place], subset = pop_lowest(subset)


@inline
def _best_branch(sinr: Floats, subsets: Ints, end: int, partial: Floats, onward: Floats) -> float:
    """Bottleneck matchings into every set of receivers at once: k receivers take the first k transmitters."""
    best = 0.0
    for receivers in subsets:
        if receivers >= end:
            break
        place, rest, value = np.uint64(count_ones(receivers) - 1), receivers, 0.0
        while rest:
            receiver, rest = pop_lowest(rest)
            value = max(value, min(partial[np.uint64(receivers ^ 1 << receiver)], sinr[place, np.uint64(receiver)]))
        partial[np.uint64(receivers)] = value
        best = max(best, min(value, onward[np.uint64(receivers)]))
    return best
