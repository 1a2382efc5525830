"""Handing one routing problem to the compiled search: its arrays, and what the search has learnt about it."""

import math
from typing import NamedTuple

import numpy as np

from relayselect.model.arrays import Ints
from relayselect.model.deadline import Deadline
from relayselect.model.graph import STEADY, LinkTable, Pairs
from relayselect.solvers.routing.depth_first.hops import Scratch
from relayselect.solvers.routing.depth_first.inputs import WORD_BITS, Direction, Gains, Question
from relayselect.solvers.routing.depth_first.nogoods import new_nogoods
from relayselect.solvers.routing.depth_first.path import bytes_per_move, new_path
from relayselect.solvers.routing.depth_first.relaxation import Relaxation
from relayselect.solvers.routing.depth_first.search import FOUND, REFUTED, Search, decide
from relayselect.solvers.routing.problem import Routes, RoutingProblem
from relayselect.solvers.runtime.meter import UNLIMITED

_MOST_NODES_IN_A_MATRIX = 200
"""Up to this many nodes, a matrix of all the links stays in the processor's cache."""
_READINGS_AT_A_TIME = 1_000_000
_BYTES_FOR_BUCKETS = 2 << 20
_BYTES_PER_LINK = 32
"""For its arc in each direction."""


class Target(NamedTuple):
    """Routes reach a target if their margin is below `margin` in at most `allowed_outages` snapshots."""

    margin: float
    allowed_outages: int


class Probe(NamedTuple):
    """A request for routes of `num_hops` hops, or of at most that many if the problem leaves the length free."""

    target: Target
    num_hops: int
    deadline: Deadline


class Verdict(NamedTuple):
    """The answer to a probe: routes that reach its target, a proof that none do, or neither."""

    routes: Routes | None = None
    is_refuted: bool = False

    @property
    def is_decided(self) -> bool:
        return self.routes is not None or self.is_refuted


class Workspace:
    """The arrays in which the kernels search one problem. They keep their nogoods from probe to probe.

    Of `memory` bytes, half may go to the relaxation, a quarter to the nogoods and an eighth to the
    moves. If the relaxation cannot cover all the hops, longer routes are neither found nor refuted.
    """

    def __init__(self, problem: RoutingProblem, memory: int) -> None:
        table = problem.table
        num_pairs = problem.num_pairs
        num_words = math.ceil(table.num_snapshots / WORD_BITS)
        bytes_per_hop = table.num_nodes * (num_pairs * 8 * (num_words + 1) + 2)
        listed_nodes = np.arange(table.num_nodes if table.num_nodes <= _MOST_NODES_IN_A_MATRIX else 0)
        self._problem = problem
        self._last_probe: Probe | None = None
        self._most_hops = max(1, min(problem.most_hops, memory // 2 // bytes_per_hop - 1))
        self._directions = [direction_of(problem, is_backward, self._most_hops) for is_backward in (False, True)]
        self._gains = Gains(
            first_links=table.first_links,
            receivers=table.receivers,
            steady_snr=table.steady_snr,
            rows=table.rows,
            varying_snr=table.varying_snr,
            interference=problem.interference,
            link_between=table.find(listed_nodes[:, None], listed_nodes),
        )
        self._question = Question(
            margin=math.nan,
            allowed_outages=0,
            num_hops=0,
            may_be_shorter=not problem.has_fixed_length,
            needed_sinr=np.empty(num_pairs),
            link_outages=np.zeros((num_pairs, len(table.varying_snr) + 2, num_words), np.uint64),
            link_outage_counts=np.zeros((num_pairs, len(table.varying_snr) + 2), np.int64),
        )
        shape = (num_pairs, self._most_hops + 1, table.num_nodes)
        self._relaxation = Relaxation(
            fewest=np.empty(shape, np.int32),
            unavoidable=np.empty((*shape, num_words), np.uint64),
            estimate=np.empty(shape, np.float32),
        )
        self._nogoods = new_nogoods(num_pairs, num_words, memory // 4)
        most_arcs = max(int(np.diff(direction.first_arcs).max()) for direction in self._directions)
        num_moves = min(self._most_hops * num_pairs * most_arcs + 1, memory // 8 // bytes_per_move(num_words))
        self._path = new_path(num_pairs, self._most_hops, table.num_nodes, num_words, num_moves)
        self._scratch = Scratch(interferers=np.empty(num_pairs, np.int64), sinr=np.empty(WORD_BITS))

    def decide(self, probe: Probe, is_backward: bool, work_budget: int) -> Verdict:
        """Search once, from the sources or backward from the destinations."""
        covers_all = probe.num_hops <= self._most_hops
        if self._problem.has_fixed_length and not covers_all:
            return Verdict()
        if not self._set_margin(float(probe.target.margin), probe.deadline):
            return Verdict()
        if probe != self._last_probe:  # a new question starts with no critical nodes, and a repeated one goes on
            self._last_probe = probe
            self._path.is_critical[:] = False
        search = Search(
            gains=self._gains,
            direction=self._directions[is_backward],
            question=self._question._replace(
                allowed_outages=probe.target.allowed_outages, num_hops=min(probe.num_hops, self._most_hops)
            ),
            relaxation=self._relaxation,
            nogoods=self._nogoods,
            path=self._path,
            scratch=self._scratch,
        )
        verdict = decide(search, min(work_budget, UNLIMITED), probe.deadline.cell)
        if verdict != FOUND:
            return Verdict(is_refuted=verdict == REFUTED and covers_all)
        states = self._path.states[: self._path.totals[0]["num_hops"] + 1]
        return Verdict(routes=(states[::-1] if is_backward else states).T.copy())

    def _set_margin(self, margin: float, deadline: Deadline) -> bool:
        """Work out where each link misses this margin by itself. False if the deadline came first."""
        question = self._question
        if margin == question.margin:
            return True
        self._question = question._replace(margin=math.nan)
        varying_snr = self._problem.table.varying_snr
        num_snapshots = varying_snr.shape[1]
        rows_at_a_time = _READINGS_AT_A_TIME // num_snapshots
        as_bytes = question.link_outages.view(np.uint8)[..., : math.ceil(num_snapshots / 8)]
        for pair, threshold in enumerate(self._problem.pairs.thresholds.tolist()):
            if deadline.passed():
                return False
            needed = _least_sinr(threshold, margin)
            question.needed_sinr[pair] = needed
            for start in range(0, len(varying_snr), rows_at_a_time):
                fails = varying_snr[start : start + rows_at_a_time] < needed
                as_bytes[pair, start : start + len(fails)] = np.packbits(fails, axis=1, bitorder="little")
            as_bytes[pair, -1] = np.packbits(np.ones(num_snapshots, np.bool_), bitorder="little")
        np.bitwise_count(question.link_outages).sum(axis=2, out=question.link_outage_counts)
        self._question = question._replace(margin=margin)
        return True


def fixed_bytes(table: LinkTable, num_pairs: int) -> int:
    """The bytes that a `Workspace` takes however little memory it is given."""
    bytes_per_row = 8 * (math.ceil(table.num_snapshots / WORD_BITS) + 1)
    for_outages = num_pairs * len(table.varying_snr) * bytes_per_row
    return _BYTES_FOR_BUCKETS + _BYTES_PER_LINK * len(table.receivers) + for_outages


def direction_of(problem: RoutingProblem, is_backward: bool, most_hops: int) -> Direction:
    """The links as arcs for a search from the sources, or backward from the destinations."""
    table = problem.table
    step = -1 if is_backward else 1
    starts, goals = (problem.pairs.sources, problem.pairs.destinations)[::step]
    tails, heads = (table.transmitters, table.receivers)[::step]
    links: Ints = np.argsort(tails, kind="stable")
    may_relay = np.zeros((most_hops + 1, table.num_nodes), np.bool_)
    if problem.layers is None:
        may_relay[:] = problem.is_relay
    else:
        nearest_goal_first = problem.layers[::-step]
        for row, layer in zip(may_relay[1:], nearest_goal_first, strict=False):
            row[layer] = problem.is_relay[layer]
    first_arcs = np.searchsorted(tails[links], np.arange(table.num_nodes + 1))
    return Direction(is_backward, starts, goals, first_arcs, heads[links], links, may_relay)


def probe_single_link() -> None:
    """Run the search on the smallest problem there is, which compiles or loads it."""
    table = LinkTable(
        names=["source", "destination"],
        may_relay=np.ones(2, np.bool_),
        positions=np.zeros((2, 2)),
        transmitters=np.array([0]),
        receivers=np.array([1]),
        steady_snr=np.ones(1),
        rows=np.array([STEADY]),
        varying_snr=np.empty((0, 1)),
        has_snapshots=False,
    )
    pairs = Pairs(table.transmitters, table.receivers, thresholds=np.ones(1))
    problem = RoutingProblem(table, pairs, interference=True, power_control=False, hop_counts=range(1, 2))
    probe = Probe(Target(margin=1.0, allowed_outages=0), num_hops=1, deadline=Deadline(1e9))
    Workspace(problem, memory=1 << 20).decide(probe, is_backward=False, work_budget=1)


def _least_sinr(threshold: float, margin: float) -> float:
    """The smallest float that gives the margin when divided by the threshold.

    With it the search and `route_margins` agree to the last bit, so no tolerance is needed.
    """
    sinr = threshold * margin
    while sinr / threshold < margin:
        sinr = math.nextafter(sinr, math.inf)
    while math.nextafter(sinr, 0) / threshold >= margin:
        sinr = math.nextafter(sinr, 0)
    return sinr
