"""A dive over sets of relays, in an anonymous scope.

A hop's SINRs depend on the set of transmitters and not on their order. So when pairs cannot be told
apart, a layer has C(M, N) states instead of M! / (M - N)!. A set that leads nowhere rules out all
N! of its orders at once.
"""

from relayselect.arrays import Ints
from relayselect.network import Network
from relayselect.solvers.compiler import inline, kernel
from relayselect.solvers.meter import Meter, spent
from relayselect.solvers.search.dive import DEPTH, HORIZON, START, Dive, enter, step
from relayselect.solvers.search.scope import Scope
from relayselect.solvers.search.table import find, insert, is_full, note_of
from relayselect.solvers.search.verdict import FOUND, REFUTED

_DEAD, _ALIVE, _UNKNOWN = 0, 1, 2
"""The note on a visited set. It counts as dead while on the path, where it cannot be met again."""


@kernel
def mark(scout: Dive, layer: int, state: Ints, is_alive: bool, meter: Meter) -> None:
    """Record whether this state's set reaches the destinations. The state is left sorted."""
    _sort_into(state, state)
    insert(scout.visited, layer, state, _ALIVE if is_alive else _DEAD, meter)


@inline
def rules_out(network: Network, scope: Scope, scout: Dive, layer: int, state: Ints, meter: Meter, until: int) -> bool:
    """Whether a state's set is proved to lead to no set marked alive at the scout's horizon."""
    if is_full(scout.visited):  # some of those marks may be missing
        return False
    members = scout.path[layer]
    _sort_into(state, members)
    note = _recall(scout, layer, members)
    if note != _UNKNOWN or spent(meter) >= until:
        return note == _DEAD
    scout.layers[START] = layer
    insert(scout.visited, layer, members, _DEAD, meter)
    enter(network, scope, scout, layer, len(members), meter)
    return explore(network, scope, scout, False, meter, until) == REFUTED


@kernel
def explore(network: Network, scope: Scope, scout: Dive, any_end: bool, meter: Meter, until: int) -> int:
    """Whether the set just entered leads to one marked alive or, with `any_end`, to the horizon at all."""
    while True:
        verdict = step(network, scope, scout, meter, until)
        if verdict != FOUND:
            break
        layer = scout.layers[DEPTH] + 1
        members, at_horizon = scout.path[layer], layer == scout.layers[HORIZON]
        _sort_into(members, members)
        note = _recall(scout, layer, members)
        if note == _ALIVE or (at_horizon and any_end):
            break
        if note == _UNKNOWN and not at_horizon:
            insert(scout.visited, layer, members, _DEAD, meter)
            enter(network, scope, scout, layer, len(members), meter)
    for layer in range(scout.layers[START], scout.layers[DEPTH] + 1):
        insert(scout.visited, layer, scout.path[layer], _ALIVE if verdict == FOUND else _UNKNOWN, meter)
    return verdict


@inline
def _recall(scout: Dive, layer: int, members: Ints) -> int:
    index = find(scout.visited, layer, members)
    return note_of(scout.visited, index) if index >= 0 else _UNKNOWN


@inline
def _sort_into(state: Ints, members: Ints) -> None:
    for end in range(len(state)):
        node, place = state[end], end
        while place > 0 and members[place - 1] > node:
            members[place] = members[place - 1]
            place -= 1
        members[place] = node
