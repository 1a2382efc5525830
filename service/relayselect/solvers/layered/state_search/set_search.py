"""Depth-first search of the set relaxation, to find dead ends for the search over states.

A hop's SINRs depend on the set of transmitters and not on their order. So when pairs cannot be told
apart, a layer of M relays has C(M, N) states instead of M! / (M - N)!. A set that leads nowhere rules
out all N! of its orders at once.

Here `sets` is a `DepthFirst` over a `set_relaxation`, and a set is stored as its state in ascending order.
"""

from relayselect.model.arrays import Floats, Ints
from relayselect.solvers.common.bitsets import list_members
from relayselect.solvers.common.state_table import StateTable, find, insert, is_full, value_at
from relayselect.solvers.common.verdict import FOUND, REFUTED
from relayselect.solvers.layered.state_search.depth_first import DepthFirst, advance, enter
from relayselect.solvers.runtime.compiler import inline, kernel
from relayselect.solvers.runtime.meter import Meter, spent

# What is known of a visited set. One on the path counts as dead until shown otherwise: it cannot be met again.
_DEAD = 0
_ALIVE = 1
_UNKNOWN = 2


@kernel
def record_set(visited: StateTable, layer: int, state: Ints, is_alive: bool, meter: Meter) -> None:
    """Record whether a state's set leads to the destinations. The state is left sorted."""
    _sort_into(state, state)
    insert(visited, layer, state, _ALIVE if is_alive else _DEAD, meter)


@kernel
def record_set_values(sets: DepthFirst, set_values: Floats, meter: Meter) -> None:
    """Record every set in a table from `compute_set_values`, so that none has to be searched."""
    required = sets.listings.model.required_sinr[0]
    for layer in range(1, len(set_values) - 1):
        members = sets.path[layer]
        for subset in range(set_values.shape[1]):
            if set_values[layer, subset] >= 0:
                list_members(subset, members)
                record_set(sets.visited, layer, members, set_values[layer, subset] >= required, meter)


@inline
def is_dead_end(sets: DepthFirst, layer: int, state: Ints, meter: Meter, until: int) -> bool:
    """Try to prove that a state's set leads to no set that is recorded as alive at the horizon.

    With no allowance left, it only looks up what is known.
    """
    if is_full(sets.visited):  # some of the horizon's sets may be missing
        return False
    members = sets.path[layer]
    _sort_into(state, members)
    status = _status_of(sets.visited, layer, members)
    if status != _UNKNOWN or spent(meter) >= until:
        return status == _DEAD
    sets.cursor[0].start = layer
    insert(sets.visited, layer, members, _DEAD, meter)
    enter(sets, layer, len(members), meter)
    return explore(sets, False, meter, until) == REFUTED


@kernel
def explore(sets: DepthFirst, accepts_any_end: bool, meter: Meter, until: int) -> int:
    """Decide whether the set just entered leads to a live set or, if it `accepts_any_end`, to the horizon at all."""
    cursor = sets.cursor[0]
    while True:
        verdict = advance(sets, meter, until)
        if verdict != FOUND:
            break
        layer = cursor.depth + 1
        members = sets.path[layer]
        _sort_into(members, members)
        status = _status_of(sets.visited, layer, members)
        is_at_horizon = layer == cursor.horizon
        if status == _ALIVE or (is_at_horizon and accepts_any_end):
            break
        if status == _UNKNOWN and not is_at_horizon:
            insert(sets.visited, layer, members, _DEAD, meter)
            enter(sets, layer, len(members), meter)
    for layer in range(cursor.start, cursor.depth + 1):  # the sets left on the path were not proved dead
        insert(sets.visited, layer, sets.path[layer], _ALIVE if verdict == FOUND else _UNKNOWN, meter)
    return verdict


@inline
def _status_of(visited: StateTable, layer: int, members: Ints) -> int:
    index = find(visited, layer, members)
    return value_at(visited, index) if index >= 0 else _UNKNOWN


@inline
def _sort_into(state: Ints, members: Ints) -> None:
    """Write a state's nodes into `members` in ascending order, by insertion. The two may be one array."""
    for count in range(len(state)):
        node = state[count]
        position = count
        while position > 0 and members[position - 1] > node:
            members[position] = members[position - 1]
            position -= 1
        members[position] = node
