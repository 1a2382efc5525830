"""Closing the gap between the best plan and the lower bound.

Prioritised planning gives a good start. Then three methods take turns, for amounts of work that grow: the local
search looks for a plan with one slot fewer, the exact search tries to show that there is none, and the fractional
relaxation raises the bound. If that does not end soon, a second exact search raises the bound one slot at a time, so
that there is a good one at the deadline.
"""

from collections.abc import Iterator

from relayselect.solvers.runtime.meter import Meter
from relayselect.solvers.scheduling.bounds.counting import counting_bound
from relayselect.solvers.scheduling.bounds.fractional import fractional_bounds
from relayselect.solvers.scheduling.effort import charge, is_late, work_done
from relayselect.solvers.scheduling.exact.search import FitSearch, Verdict
from relayselect.solvers.scheduling.heuristics.local_search import LocalSearch, start_search, take_steps
from relayselect.solvers.scheduling.heuristics.priority import PASSES, prioritised_plan
from relayselect.solvers.scheduling.model import Records, ScheduleProblem, count_slots, without_empty_slots
from relayselect.solvers.scheduling.timetable import Timetable, plan_of

# In units of work, each roughly a nanosecond. A turn doubles whenever the local search gains nothing in it.
_FIRST_TURN_PER_PACKET = 250_000
_LONGEST_TURN = 32_000_000
_TURN_OF_FIRST_RELAXATION = 2_000_000
_TURN_OF_FIRST_CLIMB = 16_000_000


def shorten(problem: ScheduleProblem, meter: Meter, plan: Records, memory: int) -> tuple[Records, int]:
    """The shortest plan found by the deadline, starting from a complete one, and a number of slots that none beats."""
    gap = _Gap(problem, meter, plan, memory)
    gap.plan_by_priority()
    turn = min(_FIRST_TURN_PER_PACKET * len(problem.packets), _LONGEST_TURN)
    while gap.is_open():
        has_improved = gap.search_locally(turn)
        if not has_improved:
            gap.try_to_close(4 * turn if gap.is_one_slot() else turn)
        if turn >= _TURN_OF_FIRST_RELAXATION:
            gap.relax(turn // 4 if has_improved else turn)
        if turn >= _TURN_OF_FIRST_CLIMB and not has_improved:
            gap.climb(turn // 4)
        if not has_improved:
            turn = min(2 * turn, _LONGEST_TURN)
    return gap.plan, gap.bound


class _Gap:
    """The best plan, the best bound, and the state of each method between its turns."""

    def __init__(self, problem: ScheduleProblem, meter: Meter, plan: Records, memory: int) -> None:
        self.plan = plan
        self.bound = counting_bound(problem)
        self._num_slots = count_slots(plan)
        self._problem = problem
        self._meter = meter
        self._memory = memory
        self._local: tuple[Timetable, LocalSearch] | None = None
        self._relaxation: Iterator[int] | None = None
        self._closing: FitSearch | None = None
        self._climbing: FitSearch | None = None

    def is_open(self) -> bool:
        return self.bound < self._num_slots and not is_late(self._meter)

    def is_one_slot(self) -> bool:
        return self._num_slots - self.bound == 1

    def plan_by_priority(self) -> None:
        for how in PASSES:
            if self.is_open():
                plan = prioritised_plan(self._problem, self._meter, how, self._num_slots - 1)
                if plan is not None:
                    self._adopt(plan)

    def search_locally(self, work: int) -> bool:
        """Drop slots for as long as the work lasts, and return whether any went."""
        if self._local is None:
            self._local = start_search(self._problem, self._meter, self.plan, self._num_slots)
        timetable, search = self._local
        slots_before = self._num_slots
        limit = work_done(self._meter) + work
        while self.is_open():
            search.state["num_slots"] = self._num_slots - 1
            if not take_steps(self._problem, timetable, self._meter, search, limit - work_done(self._meter), False):
                break
            self.plan = plan_of(timetable)
            self._num_slots = count_slots(self.plan)
            charge(self._meter, 30_000 + 20 * len(timetable.hops))
        return self._num_slots < slots_before

    def relax(self, work: int) -> None:
        if self._relaxation is None:
            self._relaxation = fractional_bounds(self._problem, self._meter, self.plan, self.bound)
        limit = work_done(self._meter) + work
        while self.is_open() and work_done(self._meter) < limit:
            bound = next(self._relaxation, None)
            if bound is None:
                return
            self.bound = max(self.bound, bound)

    def try_to_close(self, work: int) -> None:
        self._closing = self._decide(self._closing, self._num_slots - 1, work)

    def climb(self, work: int) -> None:
        limit = work_done(self._meter) + work
        while self.is_open() and self.bound < self._num_slots - 1 and work_done(self._meter) < limit:
            self._climbing = self._decide(self._climbing, self.bound, limit - work_done(self._meter))
            if self._climbing is None or self._climbing.verdict is not Verdict.TOO_FEW_SLOTS:
                return

    def _decide(self, decision: FitSearch | None, num_slots: int, work: int) -> FitSearch | None:
        """Work on the decision for this many slots, which is the given one if that has as many, and return it."""
        if not self.is_open():
            return decision
        if decision is None or decision.num_slots != num_slots:
            decision = FitSearch(self._problem, self._meter, num_slots, self._memory // 4)
        decision.advance(work)
        if decision.verdict is Verdict.TOO_FEW_SLOTS:
            self.bound = max(self.bound, num_slots + 1)
        elif decision.plan is not None:
            self._adopt(decision.plan)
        return decision

    def _adopt(self, plan: Records) -> None:
        """Take a shorter plan, from which the local search starts afresh."""
        self.plan = without_empty_slots(plan)
        self._num_slots = count_slots(self.plan)
        self._local = None
