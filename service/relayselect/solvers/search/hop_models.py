"""What one hop allows, given the state at one of its ends.

`options` is an (N, words) table of the nodes that each pair may still take at the other end. Each
function strikes nodes that are in no branch that reaches the target, says False if that leaves a
pair with none, and is exact once every pair is down to one.
"""

from typing import NamedTuple

import numpy as np

from relayselect.arrays import Floats, Ints, Masks
from relayselect.network import Network
from relayselect.solvers.compiler import allocating, inline, kernel
from relayselect.solvers.meter import Meter, spend
from relayselect.solvers.power import new_system, solve_powers
from relayselect.solvers.search.bitsets import NONE, after, discard, first, pop_lowest
from relayselect.solvers.sinr import row_of


class Workspace(NamedTuple):
    floats: Floats
    """(N + 2, widest layer)"""
    system: Floats
    ends: Ints
    """(2, N)"""


@allocating
def new_workspace(network: Network) -> Workspace:
    num_pairs = len(network.thresholds)
    floats = np.empty((num_pairs + 2, network.sizes.max()))
    return Workspace(floats, new_system(num_pairs), np.empty((2, num_pairs), np.int64))


@inline
def narrow_receivers(
    network: Network, needs: Floats, hop: int, transmitters: Ints, options: Masks, floats: Floats
) -> bool:
    """Full power, transmitters known: every SINR is known, so one pass is exact.

    Given only the first few transmitters it is still safe, since more can only add interference.
    """
    count, width = len(transmitters), network.sizes[hop + 1]
    earlier = floats[count]  # noise and the pairs before this one; row i sums the pairs after pair i
    for receiver in range(width):
        floats[count - 1, receiver], earlier[receiver] = 0.0, 1.0
    for pair in range(count - 1, 0, -1):
        snr, later, total = row_of(network, hop, transmitters[pair]), floats[pair], floats[pair - 1]
        for receiver in range(width):
            total[receiver] = later[receiver] + snr[receiver]
    for pair in range(count):
        snr, later, need, left = row_of(network, hop, transmitters[pair]), floats[pair], needs[pair], NONE
        for word in range(options.shape[1]):
            served = NONE
            for place in range(min(64, width - 64 * word)):
                at = np.uint64(64 * word + place)
                served |= np.uint64(snr[at] >= need * (earlier[at] + later[at])) << np.uint64(place)
                earlier[at] += snr[at]
            options[pair, word] &= served
            left |= options[pair, word]
        if not left:
            return False
    return True


@kernel
def narrow_transmitters(
    network: Network, needs: Floats, hop: int, receivers: Ints, options: Masks, floats: Floats, meter: Meter
) -> bool:
    """Full power, receivers known.

    Whichever option a pair takes, it puts at least `least[pair, i]` on receiver i. An option goes
    if it is too weak against that least load, or too loud for another pair's strongest option.
    """
    count = len(receivers)
    least, load, room = floats, floats[count], floats[count + 1]
    for i in range(count):
        load[i] = 1.0
    for pair in range(count):
        quietest, strongest, node = least[pair], 0.0, first(options[pair])
        for i in range(count):
            quietest[i] = np.inf
        while node >= 0:
            snr = row_of(network, hop, node)
            for i in range(count):
                quietest[i] = min(quietest[i], snr[np.uint64(receivers[i])])
            strongest, node = max(strongest, snr[receivers[pair]]), after(options[pair], node)
            spend(meter, 3 * count + 10)
        quietest[pair], room[pair] = 0.0, strongest / needs[pair]
        for i in range(count):
            load[i] += quietest[i]
    for i in range(count):
        room[i] -= load[i]
        if room[i] < 0:
            return False
    for pair in range(count):
        quietest, node = least[pair], first(options[pair])
        if after(options[pair], node) < 0:
            continue
        quietest[pair] = np.inf  # a pair's own signal takes up no room
        while node >= 0:
            snr = row_of(network, hop, node)
            unfit = snr[receivers[pair]] < needs[pair] * load[pair]
            for i in range(count):
                unfit |= snr[np.uint64(receivers[i])] - quietest[i] > room[i]
            if unfit:
                discard(options[pair], node)
            node = after(options[pair], node)
        if first(options[pair]) < 0:
            return False
    return True


@kernel
def narrow_with_power_control(
    network: Network,
    needs: Floats,
    hop: int,
    state: Ints,
    forward: bool,
    options: Masks,
    settled: int,
    workspace: Workspace,
    meter: Meter,
) -> bool:
    """Power control, either end known; `settled` is the set of pairs that have one option left.

    Links that no powers can serve together stay so when more links join. So an option goes if it
    cannot be served together with the settled links.
    """
    known, chosen = workspace.ends[0], workspace.ends[1]
    transmitters, receivers = (known, chosen) if forward else (chosen, known)
    link_needs, count, pairs = workspace.floats[0], 0, settled
    while pairs:
        pair, pairs = pop_lowest(pairs)
        known[count], chosen[count], link_needs[count] = state[pair], first(options[pair]), needs[pair]
        count += 1
    if count == len(state):
        spend(meter, 10 * count * count)
        return solve_powers(network, hop, transmitters, receivers, link_needs, 1.0, workspace.system)
    transmitters, receivers = transmitters[: count + 1], receivers[: count + 1]
    for pair in range(len(state) if count else 0):
        if settled >> pair & 1:
            continue
        known[count], link_needs[count], node = state[pair], needs[pair], first(options[pair])
        while node >= 0:
            chosen[count] = node
            if not solve_powers(network, hop, transmitters, receivers, link_needs, 1.0, workspace.system):
                discard(options[pair], node)
            node = after(options[pair], node)
            spend(meter, 30 + 10 * count * count)
        if first(options[pair]) < 0:
            return False
    return True
