"""Bidirectional search: depth first from the sources, while frontiers grow from the destinations.

The forward search succeeds when it reaches a state of the latest complete frontier. The target is
refuted when the forward search runs out of states or a frontier is empty. The two sides take turns, so
whichever end of the network is the tighter decides the matter.
"""

import numpy as np

from relayselect.model.arrays import Ints
from relayselect.solvers.common.bitsets import add
from relayselect.solvers.common.records import Records, record_type
from relayselect.solvers.common.state_table import StateTable, find, insert, is_full, read_state
from relayselect.solvers.common.verdict import FOUND, REFUTED, UNDECIDED
from relayselect.solvers.layered.pruning.propagation import Propagator, propagate
from relayselect.solvers.layered.pruning.store import Store, restrict
from relayselect.solvers.layered.sinr import copy_assignment
from relayselect.solvers.layered.state_search.depth_first import DepthFirst, advance, enter, new_depth_first
from relayselect.solvers.layered.state_search.frontier import Frontiers, complete_assignment, expand, new_frontiers
from relayselect.solvers.layered.state_search.set_search import is_dead_end, record_set
from relayselect.solvers.runtime.compiler import allocating, kernel
from relayselect.solvers.runtime.meter import Meter, allowance, out_of_time, spent

_WORK_PER_TURN = 3_000
_EARLY_BACKWARD_COST = 3
"""Backward work counts this many times until the forward search first gets as far as a frontier."""

# The set search saves a factor of up to N! on some networks and nothing on others. So it runs on credit: it
# earns the work that the forward search does and a reward for each state that it rules out, and pays for its own.
_SET_WORK_PER_STATE = 20_000
_SET_WORK_COST = 3
_DEAD_END_REWARD = 100

_BALANCE = record_type(
    forward_lead=np.int64,  # how much more work the forward side has had than the backward side
    has_reached_frontier=np.bool_,
    set_credit=np.int64,
)


@allocating
def search_states(propagator: Propagator, sets: DepthFirst, assignment: Ints, effort: int, meter: Meter) -> int:
    """Decide the target of a propagated model within this much work, and return the verdict.

    `sets` is a search of the model's set relaxation, and each side gets a table as large as its table.
    The (L + 1, N) `assignment` starts with the sources, and receives what was FOUND.
    """
    network = sets.listings.network
    capacity = len(sets.visited.entries)
    forward = new_depth_first(network, propagator.model, capacity)
    frontiers = new_frontiers(network, capacity, meter)
    balance = np.empty(1, _BALANCE)
    balance[0].forward_lead = 0
    balance[0].has_reached_frontier = False
    balance[0].set_credit = -_SET_WORK_PER_STATE

    until = allowance(meter, effort)
    copy_assignment(assignment, forward.path)
    enter(forward, forward.cursor[0].start, assignment.shape[1], meter)
    while spent(meter) < until:
        began = spent(meter)
        frontier_layer = frontiers.cursor[0].layer
        if forward.cursor[0].horizon != frontier_layer:  # a frontier has just been completed
            forward.cursor[0].horizon = frontier_layer
            sets.cursor[0].horizon = frontier_layer
            _learn_from_frontier(frontiers, propagator.store, sets.visited, meter)
            if not propagate(propagator, meter):
                return REFUTED
        elif balance[0].forward_lead > 0 and frontier_layer > 1 and not is_full(frontiers.states):
            expand(frontiers, forward.listings, meter, began + _WORK_PER_TURN)
            cost = 1 if balance[0].has_reached_frontier else _EARLY_BACKWARD_COST
            balance[0].forward_lead -= cost * (spent(meter) - began)
        else:
            verdict = _forward_turn(forward, sets, frontiers.states, balance, meter)
            if verdict == FOUND:
                copy_assignment(forward.path, assignment)
                complete_assignment(frontiers, assignment)
            if verdict != UNDECIDED:
                return verdict
            balance[0].forward_lead += spent(meter) - began
    return UNDECIDED


@allocating
def _learn_from_frontier(frontiers: Frontiers, store: Store, visited_sets: StateTable, meter: Meter) -> None:
    """Remove the nodes that no state of a newly complete frontier uses, and record its sets as alive."""
    _, num_pairs, num_words = store.domains.shape
    layer = frontiers.cursor[0].layer
    state = frontiers.state
    used = np.zeros((num_pairs, num_words), np.uint64)
    for index in range(frontiers.cursor[0].next_index, frontiers.cursor[0].end_index):
        read_state(frontiers.states, index, state)
        for pair in range(num_pairs):
            add(used[pair], state[pair])
        record_set(visited_sets, layer, state, True, meter)
        if out_of_time(meter):
            return
    for pair in range(num_pairs):
        for word in range(num_words):
            restrict(store, layer, pair, word, used[pair, word])


@kernel
def _forward_turn(forward: DepthFirst, sets: DepthFirst, frontier: StateTable, balance: Records, meter: Meter) -> int:
    """Run the forward search for one turn, skipping states whose set is a dead end. FOUND means that the sides met."""
    until = spent(meter) + _WORK_PER_TURN
    cursor = forward.cursor[0]
    horizon = cursor.horizon
    while True:
        began = spent(meter)
        if cursor.depth >= horizon:  # the frontier has moved past a state on the path, so test that state
            cursor.depth = horizon - 1
        else:
            verdict = advance(forward, meter, until)
            if verdict != FOUND:
                return verdict
        layer = cursor.depth + 1
        state = forward.path[layer]
        if layer == horizon:
            balance[0].has_reached_frontier = True
            if find(frontier, horizon, state) >= 0:
                return FOUND
        else:
            set_search_began = spent(meter)
            set_work = _SET_WORK_PER_STATE if balance[0].set_credit > 0 else 0
            is_dead = is_dead_end(sets, layer, state, meter, set_search_began + set_work)
            balance[0].set_credit -= _SET_WORK_COST * (spent(meter) - set_search_began)
            if is_dead:
                balance[0].set_credit += _DEAD_END_REWARD
            elif insert(forward.visited, layer, state, 0, meter):
                enter(forward, layer, len(state), meter)
        balance[0].set_credit += spent(meter) - began
