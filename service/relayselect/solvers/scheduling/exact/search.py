"""Deciding whether the packets fit into a given number of slots."""

from enum import Enum, auto

import numpy as np

from relayselect.model.arrays import Ints
from relayselect.solvers.runtime.meter import Meter
from relayselect.solvers.scheduling.effort import charge, is_late, work_done
from relayselect.solvers.scheduling.exact.conflicts import MAX_INTERFERERS, Neighbours, conflicts_in
from relayselect.solvers.scheduling.exact.encoding import Formula
from relayselect.solvers.scheduling.model import Records, ScheduleProblem, fewest_hops, usable_links
from relayselect.solvers.scheduling.paths import Paths
from relayselect.solvers.scheduling.preparation import with_packets
from relayselect.solvers.scheduling.sat import state as sat
from relayselect.solvers.scheduling.sat.search import solve

# The largest formula that is worth building, however much memory there is:
_MAX_PACKETS = 64
_MAX_TRANSMISSIONS = 2000
_MAX_CELLS = 200_000
_MAX_LITERALS = 30_000_000

_BYTES_PER_CELL = 1000
"""A cell is a (packet, slot, node). This holds its entries in the tables and its variables, with room to spare."""
_BYTES_TO_BUILD_A_LITERAL = 128
"""The arrays from which one packet's clauses are made, which are freed before the next packet's."""
_BYTES_PER_ESTIMATED_LITERAL = 8
"""Less than a stored literal takes, because the estimate is many times too high."""
_ROOM_TO_LEARN = 2_000_000
"""In literals."""


class Verdict(Enum):
    OPEN = auto()
    FITS = auto()
    TOO_FEW_SLOTS = auto()
    BEYOND_REACH = auto()
    """More work will not help."""


class FitSearch:
    """The exact search for one number of slots, which can be run a little at a time.

    If the formula for all packets would be too large, it takes those with the most hops. Slots that are too few for
    them are too few for all, but a plan for them says nothing.
    """

    def __init__(self, problem: ScheduleProblem, meter: Meter, num_slots: int, memory: int) -> None:
        self.num_slots = num_slots
        self.verdict = Verdict.OPEN
        self.plan: Records | None = None
        """Once the verdict is `FITS`."""
        self._meter = meter
        kept, hops_from_source, num_literals = _affordable_packets(problem, meter, num_slots, memory)
        self._has_all_packets = len(kept) == len(problem.packets)
        if len(kept) < 2 and not self._has_all_packets:
            self.verdict = Verdict.BEYOND_REACH
            return
        self._problem = with_packets(problem, kept)
        self._kept = kept
        max_literals = min(num_literals + _ROOM_TO_LEARN, memory // 2 // sat.BYTES_PER_LITERAL)
        neighbours = Neighbours(self._problem, meter)
        self._formula = Formula(self._problem, neighbours, hops_from_source, num_slots, max_literals)
        for packet in range(len(kept)):
            if is_late(meter):
                self.verdict = Verdict.BEYOND_REACH
                return
            self._formula.add_packet(packet)
        charge(meter, 500_000 * len(kept) + 5 * num_literals)

    def advance(self, work: int) -> None:
        limit = work_done(self._meter) + work
        while self.verdict is Verdict.OPEN and work_done(self._meter) < limit and not is_late(self._meter):
            answer = solve(self._formula.solver, self._meter, limit - work_done(self._meter))
            if answer == sat.UNSATISFIABLE:
                self.verdict = Verdict.TOO_FEW_SLOTS
            elif answer == sat.OUT_OF_MEMORY:
                self.verdict = Verdict.BEYOND_REACH
            elif answer == sat.SATISFIABLE:
                self._check_solution()

    def _check_solution(self) -> None:
        """Accept the formula's solution, or teach the formula the interference that spoils it."""
        plan = self._formula.plan()
        conflicts = conflicts_in(self._problem, self._meter, plan)
        for conflict in conflicts:
            self._formula.forbid(conflict)
        charge(self._meter, 200_000 + 50_000 * len(conflicts))
        if not conflicts and self._has_all_packets:
            plan["packet"] = self._kept[plan["packet"]]
            self.plan = plan[np.argsort(plan["packet"], kind="stable")]
            self.verdict = Verdict.FITS
        elif not conflicts:
            self.verdict = Verdict.BEYOND_REACH


def _affordable_packets(problem: ScheduleProblem, meter: Meter, num_slots: int, memory: int) -> tuple[Ints, Ints, int]:
    """The packets whose formula fits, [packet, node] their hops from the source, and about how many literals it has."""
    num_nodes = len(problem.nodes)
    usable = usable_links(problem)
    degree = max(np.bincount(usable["tx"]).max(), np.bincount(usable["rx"]).max())
    num_interferers = min(MAX_INTERFERERS, num_nodes)
    max_cells = min(_MAX_CELLS, memory // _BYTES_PER_CELL)
    max_packets = min(_MAX_PACKETS, _MAX_TRANSMISSIONS // num_slots, max_cells // ((num_slots + 1) * num_nodes))

    literals_per_cell = (num_interferers + 2) * (degree + 2) + 6 * problem.num_channels + 30
    max_literals = min(_MAX_LITERALS, memory // _BYTES_PER_ESTIMATED_LITERAL)

    kept: list[int] = []
    rows = []
    num_literals = 0
    paths = Paths(problem, towards_root=False)
    charge(meter, 50_000 + 40 * len(usable))
    for packet in np.argsort(-fewest_hops(problem), kind="stable")[:max_packets]:
        source, _, threshold = problem.packets[packet].tolist()
        hops = paths.hops(source, threshold)
        charge(meter, 20_000 + 2 * len(usable))
        num_cells = np.maximum(num_slots + 1 - hops - problem.hops_to_go[packet], 0).sum()
        own_literals = int(max(num_cells, num_nodes) * (literals_per_cell + 4 * len(kept)))
        if own_literals * _BYTES_TO_BUILD_A_LITERAL > memory or num_literals + own_literals > max_literals:
            break
        kept.append(packet)
        rows.append(hops)
        num_literals += own_literals
    return np.array(kept, np.int64), np.array(rows), num_literals
