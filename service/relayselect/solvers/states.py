"""The states of the full trellis, for the two solvers that list them all."""

import math

import numpy as np

from relayselect.arrays import Ints
from relayselect.network import Network
from relayselect.solvers.compiler import allocating, kernel
from relayselect.solvers.sinr import copy_state


def state_counts(network: Network) -> list[int]:
    """States in each layer: M! / (M - N)! between the ends, which have one each."""
    num_pairs = len(network.thresholds)
    return [1, *(math.perm(size, num_pairs) for size in network.sizes[1:-1].tolist()), 1]


@kernel
def next_state(state: Ints, size: int) -> bool:
    """Step to the next ordered choice from `size` relays. After the last, start over and say False."""
    for position in range(len(state) - 1, -1, -1):
        relay = _first_unused(state, position, state[position] + 1)
        if relay < size:
            state[position] = relay
            for later in range(position + 1, len(state)):
                state[later] = _first_unused(state, later, 0)
            return True
    for position in range(len(state)):
        state[position] = position
    return False


@kernel
def _first_unused(state: Ints, position: int, relay: int) -> int:
    earlier = 0
    while earlier < position:
        if state[earlier] == relay:
            relay, earlier = relay + 1, 0
        else:
            earlier += 1
    return relay


@allocating
def list_states(size: int, num_pairs: int, count: int) -> Ints:
    """(count, N) the first states of a layer of this size."""
    states, state = np.empty((count, num_pairs), np.int64), np.arange(num_pairs)
    for index in range(count):
        copy_state(state, states[index])
        next_state(state, size)
    return states
