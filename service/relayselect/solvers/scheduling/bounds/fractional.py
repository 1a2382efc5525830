"""A lower bound for meshes with a bottleneck, from the fractional relaxation.

Give each link a weight. Suppose that the packets' lightest routes weigh 18 in all, and that no slot weighs more than
1. Then no schedule has fewer than 18 slots. Weight 1 on the links of one node bounds that node's load, and weight 1
on links of which no two fit into a slot bounds the traffic across a cut.

The best weights are the dual prices of a linear programme that lets slots and routes be used in fractions. Column
generation solves it for the links around the busiest node. Every bound is computed afresh from the weights, so it
is true however roughly the programme was solved.
"""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from relayselect.model.arrays import Floats, Ints
from relayselect.solvers.runtime.meter import Meter
from relayselect.solvers.scheduling.bounds.pricing import RoutePricer, SlotPricer
from relayselect.solvers.scheduling.bounds.simplex import Simplex
from relayselect.solvers.scheduling.effort import charge
from relayselect.solvers.scheduling.model import Records, ScheduleProblem, packets_by_goal
from relayselect.solvers.scheduling.paths import Paths

_REGION_SIZES = (40, 96)
"""In links. The small programme is solved ten times sooner, and is often as good."""
_MAX_PACKET_GROUPS = 24
_MAX_EDGE_SLOTS = 3
_MAX_ROUNDS = 600
_MAX_PIVOTS_PER_ROUND = 200
_MAX_LINKS_READ_PER_ROUND = 1_000_000
_ROUNDING = 1e-6


def fractional_bounds(problem: ScheduleProblem, meter: Meter, plan: Records, known_bound: int) -> Iterator[int]:
    """Lower bounds, one after each small piece of work. The plan only shows where the mesh is busy."""
    if len(packets_by_goal(problem)) * len(problem.links) > _MAX_LINKS_READ_PER_ROUND:
        return
    for size in _REGION_SIZES:
        links = _links_around_busiest_node(problem, plan, size)
        if len(links) <= 2 * size:
            for bound in _generate_columns(problem, meter, links, known_bound):
                known_bound = bound
                yield bound


def _generate_columns(problem: ScheduleProblem, meter: Meter, links: Ints, known_bound: int) -> Iterator[int]:
    """The best bound so far from weights on these links, after each pivot and each round of pricing."""
    relaxation = _Relaxation(problem, meter, links, _edge_slots(problem, links, known_bound))
    for _ in range(_MAX_ROUNDS):
        for _ in range(_MAX_PIVOTS_PER_ROUND):
            charge(meter, 25_000 + relaxation.programme.size // 2)
            if not relaxation.programme.pivot():
                break
            yield known_bound
        if relaxation.most_to_hope_for() <= known_bound:
            return
        bound, can_improve = relaxation.price()
        known_bound = max(known_bound, bound)
        yield known_bound
        if not can_improve:
            return


class _Relaxation:
    """The linear programme. It minimises the number of slots between the edge slots.

    There is a row for each link: slots must offer it as often as routes use it. There is one for each edge slot, which
    is there once, and one for each group of packets, whose routings must add up to one.
    """

    def __init__(self, problem: ScheduleProblem, meter: Meter, links: Ints, edge_slots: NDArray[np.bool_]) -> None:
        self._meter = meter
        self._links = links
        self._edge_slots = edge_slots
        self._slots = SlotPricer(problem, meter, links)
        self._routes = RoutePricer(problem, meter, links)
        self._num_groups = min(len(problem.packets), _MAX_PACKET_GROUPS)
        self._first_group_row = len(links) + len(edge_slots)
        self._identity = np.eye(self._first_group_row + self._num_groups)

        # At first each link has slots of its own, and the edge slots are empty.
        basis = self._identity.copy()
        basis[self._first_group_row :] = self._routing_columns(np.zeros(len(links)))[0]
        costs = (np.arange(len(basis)) < len(links)).astype(float)
        right_side = np.ones(len(basis))
        right_side[: len(links)] = np.linspace(1e-7, 2e-7, len(links))  # not 0, against degenerate pivots
        self.programme = Simplex(basis, costs, right_side)
        self.programme.add(-self._identity[: len(links)], np.zeros(len(links)))  # a link may be offered in vain

    def most_to_hope_for(self) -> int:
        return len(self._edge_slots) + math.ceil(self.programme.objective - 1e-3)

    def price(self) -> tuple[int, bool]:
        """Add the best columns at the current weights. Return the weights' bound, and whether a column will help."""
        num_links = len(self._links)
        weights = self.programme.duals[:num_links]
        weights = np.where(weights > _ROUNDING, weights, 0.0)
        routings, weight_left = self._routing_columns(weights)

        slots = np.zeros((len(self._edge_slots) + 1, len(self._identity)))
        for edge, may_be_used in enumerate(self._edge_slots):
            slots[edge, :num_links], capacity = self._slots.heaviest(weights * may_be_used)
            slots[edge, num_links + edge] = 1
            weight_left -= capacity
        slots[-1, :num_links], capacity = self._slots.heaviest(weights)

        columns = np.concatenate([routings, slots])
        costs = np.zeros(len(columns))
        costs[-1] = 1
        can_improve = self.programme.add_improving(columns, costs)
        charge(self._meter, 100_000)
        if weight_left <= _ROUNDING or not 0 < capacity < np.inf:
            return 0, can_improve
        return len(self._edge_slots) + math.ceil(weight_left / capacity - _ROUNDING), can_improve

    def _routing_columns(self, weights: Floats) -> tuple[Floats, float]:
        """A column for each group's lightest routes, and the weight of them all."""
        uses, total = self._routes.lightest(weights)
        group_starts = np.arange(self._num_groups) * len(uses) // self._num_groups
        columns = self._identity[self._first_group_row :].copy()
        columns[:, : len(weights)] = -np.add.reduceat(uses, group_starts)
        return columns, total


def _links_around_busiest_node(problem: ScheduleProblem, plan: Records, size: int) -> Ints:
    """All usable links of the busiest node, and of as many of the nodes nearest to it as fit into `size` links."""
    num_nodes = len(problem.nodes)
    loads = np.bincount(np.concatenate([plan["tx"], plan["rx"]]), minlength=num_nodes)
    threshold = problem.packets["threshold"].min()
    centre = int(loads.argmax())
    hops = np.minimum(*(Paths(problem, inwards).hops(centre, threshold) for inwards in (True, False)))
    node_ranks = np.argsort(np.lexsort((-loads, hops)))

    usable = np.flatnonzero(problem.links["usable_up_to"] >= threshold)
    link_ranks = np.minimum(node_ranks[problem.links["tx"][usable]], node_ranks[problem.links["rx"][usable]])
    num_ranks = np.searchsorted(np.cumsum(np.bincount(link_ranks)), size, side="right")
    return np.extract(link_ranks < max(int(num_ranks), 1), usable)


def _edge_slots(problem: ScheduleProblem, links: Ints, known_bound: int) -> NDArray[np.bool_]:
    """[slot, link]: which links can be of use in the first few and the last few slots of any schedule.

    In the first slot only sources send, in the second also their neighbours, and so on. The same holds backwards from
    the destinations. There are no more of these slots than the known bound, so that none is counted twice.
    """
    usable = problem.links[problem.links["usable_up_to"] >= problem.packets["threshold"].min()]
    masks: list[NDArray[np.bool_]] = []
    for end, near, far in (("destination", "rx", "tx"), ("source", "tx", "rx")):
        is_reached = np.zeros(len(problem.nodes), bool)
        is_reached[problem.packets[end]] = True
        for _ in range(_MAX_EDGE_SLOTS):
            mask = is_reached[problem.links[near][links]]
            if not mask.all() and len(masks) < known_bound:
                masks.append(mask)
            is_reached[usable[far][is_reached[usable[near]]]] = True
    return np.array(masks, bool).reshape(len(masks), len(links))
