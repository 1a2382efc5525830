"""The search with interference: dive from the sources while a front grows from the destinations.

The dive succeeds when it hits the latest complete front. The target is refuted when the dive runs
out or a front is empty. The two sides get equal work, so whichever end is tight decides the matter.
"""

import numpy as np

from relayselect.arrays import Ints
from relayselect.network import Network
from relayselect.solvers.compiler import allocating, kernel, pasted
from relayselect.solvers.meter import Meter, out_of_time, spent
from relayselect.solvers.search.bitsets import add
from relayselect.solvers.search.dive import DEPTH, HORIZON, START, Dive, enter, step
from relayselect.solvers.search.front import END, LAYER, NEXT, Front, follow, grow
from relayselect.solvers.search.journal import Journal, keep
from relayselect.solvers.search.matching import Matcher
from relayselect.solvers.search.propagation import propagate
from relayselect.solvers.search.scope import Scope
from relayselect.solvers.search.scout import mark_alive, rules_out
from relayselect.solvers.search.table import empty, find, insert, is_full, read
from relayselect.solvers.search.verdict import FOUND, REFUTED, UNDECIDED
from relayselect.solvers.sinr import copy_stops

_TURN = 3_000
"""Work between changes of side."""
_SORTIE = 20_000
"""The most work that the scout spends on one question."""
_SCOUT_PRICE, _SCOUT_REWARD = 3, 100
"""Credit taken per unit of the scout's work, and given per state that it rules out."""


@pasted
def meet(
    network: Network,
    scope: Scope,
    sets: Scope,
    journal: Journal,
    matcher: Matcher,
    dive: Dive,
    scout: Dive,
    front: Front,
    stops: Ints,
    meter: Meter,
    until: int,
) -> int:
    """Search a propagated scope, whose anonymous form is `sets`. What is FOUND is left in `stops`."""
    empty(scout.visited)
    copy_stops(stops, dive.path)
    enter(network, scope, dive, dive.layers[START], stops.shape[1], meter)
    lead = 0  # how much more work the dive has had than the front
    credit = np.full(1, until - spent(meter) if _few_sets(network) else -_SORTIE)
    while spent(meter) < until:
        began = spent(meter)
        if dive.layers[HORIZON] != front.place[LAYER]:
            dive.layers[HORIZON] = scout.layers[HORIZON] = front.place[LAYER]
            _learn_from(front, scope, journal, scout, meter)
            if not propagate(scope, journal, matcher, meter):
                return REFUTED
        elif lead > 0 and front.place[LAYER] > 1 and not is_full(front.states):
            grow(network, scope, dive.listings, front, meter, began + _TURN)
            lead -= spent(meter) - began
        else:
            verdict = _press_on(network, scope, sets, dive, scout, front, credit, meter, began + _TURN)
            if verdict == FOUND:
                copy_stops(dive.path, stops)
                follow(front, find(front.states, front.place[LAYER], stops[front.place[LAYER]]), stops)
            if verdict != UNDECIDED:
                return verdict
            lead += spent(meter) - began
    return UNDECIDED


@kernel
def _few_sets(network: Network) -> bool:
    """Whether the widest layer has far fewer sets than a set has orders, so that scouting is nearly free."""
    sets, orders, widest = 1.0, 1.0, max(network.sizes)
    for count in range(len(network.thresholds)):
        sets, orders = sets * (widest - count) / (count + 1), orders * (count + 1)
    return 4 * sets < orders


@allocating
def _learn_from(front: Front, scope: Scope, journal: Journal, scout: Dive, meter: Meter) -> None:
    """Strike the nodes that no state of a newly complete front uses, and tell the scout its sets."""
    _, num_pairs, words = scope.allowed.shape
    layer, used = front.place[LAYER], np.zeros((num_pairs, words), np.uint64)
    for index in range(front.place[NEXT], front.place[END]):
        read(front.states, index, front.state)
        for pair in range(num_pairs):
            add(used[pair], front.state[pair])
        mark_alive(scout, layer, front.state, meter)
        if out_of_time(meter):
            return
    for pair in range(num_pairs):
        for word in range(words):
            keep(scope, journal, layer, pair, word, used[pair, word])


@kernel
def _press_on(
    network: Network,
    scope: Scope,
    sets: Scope,
    dive: Dive,
    scout: Dive,
    front: Front,
    credit: Ints,
    meter: Meter,
    until: int,
) -> int:
    """Continue the dive, skipping the states that the scout rules out.

    The scout saves a factor of up to N! on some networks and nothing on others. So it lives on
    `credit`, a share of the dive's work, and earns more by each state that it rules out.
    """
    horizon = dive.layers[HORIZON]
    while True:
        began = spent(meter)
        if dive.layers[DEPTH] >= horizon:  # the front has moved up past a state on the path
            dive.layers[DEPTH] = horizon - 1
        else:
            verdict = step(network, scope, dive, meter, until)
            if verdict != FOUND:
                return verdict
        layer = dive.layers[DEPTH] + 1
        state = dive.path[layer]
        if layer == horizon:
            if find(front.states, horizon, state) >= 0:
                return FOUND
        else:
            asked = spent(meter)
            hopeless = rules_out(network, sets, scout, layer, state, meter, asked + (credit[0] > 0) * _SORTIE)
            credit[0] -= _SCOUT_PRICE * (spent(meter) - asked) - _SCOUT_REWARD * hopeless
            if not hopeless and insert(dive.visited, layer, state, 0, meter):
                enter(network, scope, dive, layer, len(state), meter)
        credit[0] += spent(meter) - began
