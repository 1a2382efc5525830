"""Choosing routes and their number of hops: the fewest hops that avoid outage, or else the best margin."""

import math
from typing import NamedTuple

import numpy as np

from relayselect.errors import InvalidInputError, invalid
from relayselect.model.terms import Algorithm, Status
from relayselect.solvers.common.task import Task, rounds
from relayselect.solvers.layered.dispatch import BASELINES, solve
from relayselect.solvers.routing.beam import promising_routes
from relayselect.solvers.routing.depth_first.bisection import Bisection
from relayselect.solvers.routing.depth_first.objectives import Margin
from relayselect.solvers.routing.depth_first.prober import Prober
from relayselect.solvers.routing.layerings import Layerings, excess_of
from relayselect.solvers.routing.node_disjoint import NodeDisjointSearch
from relayselect.solvers.routing.problem import Layers, Routes, RoutingProblem
from relayselect.solvers.routing.refusals import no_disjoint_routes

_WORK_PER_TURN = 100_000
"""Turns a round's work budget into a number of turns of the branch and bound."""
_MOST_PAIRS_DEPTH_FIRST = 4
"""With more pairs, the depth-first search has too many states to earn its share of the time."""
_DEPTH_FIRST_WORK_FACTOR = 16
"""A probe's work budget over a layered solve's. A round has few probes and many solves."""
_BEAM_WORK_FACTOR = 10
"""The same for all the beams of a round together."""


class Plan(NamedTuple):
    """Routes, and what is known about how good they are."""

    routes: Routes
    layers: Layers
    """The candidates from which the relays were chosen."""
    bound: float | None
    """No routes have a larger margin. If `routes` avoid outage, it holds for their length. None from a baseline."""
    status: Status

    @property
    def num_hops(self) -> int:
        return int(self.routes.shape[1]) - 1

    def with_routes(self, routes: Routes) -> "Plan":
        """The plan with other routes, and with layers that hold their relays."""
        layers = _relays_alone(routes)
        if routes.shape == self.routes.shape:
            layers = [np.union1d(own, new) for own, new in zip(self.layers, layers, strict=True)]
        return self._replace(routes=routes, layers=layers)


def plan_routes(problem: RoutingProblem, algorithm: Algorithm, task: Task) -> Plan:
    """The best routes on a table without snapshots. Raises `NoRoutesError` if no links connect the pairs.

    Status and bound speak only of the routes that reach `task.floor`, which may exceed 1 only if the length
    is fixed. With a `task.work_budget`, it stops after the round that has that budget.
    """
    if problem.layers is not None and _share_no_node(problem.layers):
        layers = Layerings(problem).first(task.deadline).layers
        outcome = solve(problem.layered(layers), algorithm, task)
        return Plan(problem.routes_of(layers, outcome.assignment), layers, outcome.bound, outcome.status)
    planner = Planner(problem, algorithm, task)
    for work_budget in rounds(task.deadline):
        if planner.advance(task._replace(work_budget=work_budget)) or work_budget >= task.work_budget:
            break
    plan = planner.plan()
    if plan.bound == 0 and problem.layers is None:
        raise no_disjoint_routes(problem)
    return plan


def may_search_depth_first(problem: RoutingProblem, algorithm: Algorithm) -> bool:
    """Whether `plan_routes` may call the kernels of `depth_first`."""
    is_one_solve = problem.layers is not None and _share_no_node(problem.layers)
    return algorithm == "optimal" and not problem.power_control and not is_one_solve


def _relays_alone(routes: Routes) -> Layers:
    """Layers that hold just the relays of these routes."""
    return list(np.sort(routes.T[1:-1]))


def _share_no_node(layers: Layers) -> bool:
    nodes = [node for layer in layers for node in layer.tolist()]
    return len(set(nodes)) == len(nodes)


class Planner:
    """A layered search for each number of hops, advanced by rounds so that a hard one does not starve the others.

    Where they do not settle at once, a depth-first search over all the lengths runs beside them,
    and whichever side finishes first gives the answer.
    """

    def __init__(self, problem: RoutingProblem, algorithm: Algorithm, task: Task) -> None:
        self._problem = problem
        self._algorithm = algorithm
        self._deadline = task.deadline
        self._layerings = Layerings(problem, task.floor)
        first = self._layerings.first(task.deadline)
        if excess := excess_of(first.layers, problem.num_pairs):
            raise invalid("/links", f"{excess} Drop weak links or allow fewer hops.")
        self._searches = [NodeDisjointSearch(problem, first, algorithm)]
        self._longer_are_too_large = False
        self._depth_first: Bisection | None = None
        self._probe_work = 0
        self._is_proved = False

    @property
    def routes(self) -> Routes:
        """The best routes so far."""
        routes = self._best_search().routes
        if self._depth_first is None:
            return routes
        self._depth_first.offer(routes)
        return self._depth_first.routes

    def advance(self, task: Task) -> bool:
        """Run one round, fewest hops first. True if further rounds would change nothing."""
        has_probed = self._depth_first is not None
        if has_probed:
            self._search_by_beam(task)
            if self._probe_depth_first(task):
                return True
        position = 0
        while position < len(self._searches) or self._begin_longer_search():
            if not self._take_turn(position, task):
                break
            if not has_probed and not self._searches[position].is_settled:
                has_probed = True
                if self._probe_depth_first(task):
                    return True
            if task.deadline.passed():
                return False
            position += 1
        # A solve that the deadline cut could make the routes differ from run to run.
        if task.deadline.passed() or not all(search.is_settled for search in self._searches):
            return False
        if self._has_every_length():
            self._depth_first = None
            self._is_proved = True
            return True
        if not may_search_depth_first(self._problem, self._algorithm):
            return True
        return not has_probed and self._probe_depth_first(task)

    def plan(self) -> Plan:
        """The best routes so far, with their bound and status."""
        routes = self.routes
        num_hops = routes.shape[1] - 1
        layers = self._layerings.layers(num_hops)
        if excess_of(layers, self._problem.num_pairs):
            layers = _relays_alone(routes)
        if self._algorithm in BASELINES:
            return Plan(routes, layers, None, "time_limit" if self._deadline.passed() else "heuristic")
        margin = self._best_search().margin if self._depth_first is None else self._depth_first.score
        if self._is_proved:
            return Plan(routes, layers, margin, "optimal")
        return Plan(routes, layers, self._bound(margin, num_hops), "time_limit")

    def _begin_longer_search(self) -> bool:
        """Add the search for the next number of hops, if one is needed and there is time and room for it."""
        if self._longer_are_too_large or self._best_search().margin >= 1:
            return False
        layering = self._layerings.next(self._deadline)
        if layering is None:
            return False
        if excess_of(layering.layers, self._problem.num_pairs):
            self._longer_are_too_large = True
            return False
        self._searches.append(NodeDisjointSearch(self._problem, layering, self._algorithm))
        return True

    def _take_turn(self, position: int, task: Task) -> bool:
        """Advance one layered search. False if the algorithm refuses its size, which drops it."""
        search = self._searches[position]
        best_of_others = max((other.margin for other in self._searches if other is not search), default=0.0)
        floor = max(task.floor, min(1.0, best_of_others))
        try:
            search.advance(task._replace(floor=floor, enough=math.inf), task.work_budget // _WORK_PER_TURN)
        except InvalidInputError:
            if position == 0:
                raise
            del self._searches[position:]
            self._longer_are_too_large = True
            return False
        if search.margin >= 1:
            del self._searches[position + 1 :]
        return True

    def _probe_depth_first(self, task: Task) -> bool:
        """Give the depth-first search its turn, where it applies. True if it proves the answer."""
        problem = self._problem
        is_useful = problem.num_pairs <= _MOST_PAIRS_DEPTH_FIRST or self._longer_are_too_large
        if not is_useful or not may_search_depth_first(problem, self._algorithm) or task.deadline.passed():
            return False
        routes = self.routes
        if self._depth_first is None:
            self._depth_first = Bisection(Margin(problem), Prober(problem, task.memory // 2), routes, task.floor)
        while self._probe_work < task.work_budget * _DEPTH_FIRST_WORK_FACTOR and not task.deadline.passed():
            self._probe_work = max(4 * self._probe_work, task.work_budget)
            if self._depth_first.advance(task._replace(work_budget=self._probe_work)):
                self._is_proved = not task.deadline.passed()
                break
        return self._is_proved

    def _search_by_beam(self, task: Task) -> None:
        """Look for routes that avoid outage, if the exact searches have found none in a whole round."""
        if self._depth_first is None or self._depth_first.score >= 1:
            return
        hop_counts = range(self._searches[0].num_hops, self._problem.most_hops + 1)
        beam_task = task._replace(work_budget=task.work_budget * _BEAM_WORK_FACTOR, memory=task.memory // 2)
        for routes in promising_routes(self._problem, hop_counts, beam_task):
            self._depth_first.offer(routes)

    def _best_search(self) -> NodeDisjointSearch:
        return max(self._searches, key=lambda search: search.margin)

    def _has_every_length(self) -> bool:
        """Whether no number of hops that lacks a layered search could give a better answer."""
        if self._best_search().margin >= min(1.0, self._problem.margin_bound):
            return True
        return self._layerings.is_exhausted and not self._longer_are_too_large

    def _bound(self, margin: float, num_hops: int) -> float:
        """The bound of a `Plan` whose routes have this margin and length."""
        bound = self._problem.margin_bound
        if margin >= 1:
            bound = next((search.bound for search in self._searches if search.num_hops == num_hops), bound)
        elif self._has_every_length():
            bound = max(search.bound for search in self._searches)
        return bound if self._depth_first is None else min(bound, self._depth_first.unreachable)
