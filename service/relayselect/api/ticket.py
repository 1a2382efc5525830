"""One request on its way through the worker pool."""

import asyncio
import time
from collections.abc import Callable, Iterator
from typing import Any

from pydantic import BaseModel

from relayselect.deadline import Deadline
from relayselect.operations.job import Job
from relayselect.schemas.responses import Admission, BatchResponse, Selection

BRIEF_TRY_S = 0.005


class Ticket:
    """`read`, `try_briefly` and `solve` run in worker threads, one at a time; the rest on the event loop."""

    def __init__(self, prepare: Callable[[], Job[BaseModel]], cap_ms: float) -> None:
        self._prepare: Callable[[], Job[BaseModel]] | None = prepare
        self._arrived_ns = time.perf_counter_ns()
        self._whole = self.deadline = Deadline(cap_ms, self._arrived_ns)
        self.queue_timeout: asyncio.Timeout | None = None
        self.answer: BaseModel | None = None
        self.content = b""
        """`answer` as JSON."""

    def read(self) -> None:
        """Parse and validate. The time limit is known from here on, and runs from the arrival."""
        if self._prepare is not None:
            self._job, self._prepare = self._prepare(), None
            self.deadline = self._whole.part(self._job.limit_ms, self._arrived_ns)

    def try_briefly(self) -> bool:
        """Solve for a few milliseconds. True if more time would change nothing, or there is none."""
        self.read()
        brief = self.deadline.part(self.deadline.limit_ms)
        brief.bring_forward(BRIEF_TRY_S)
        answer = self._run(brief)
        statuses = [answer.status] if isinstance(answer, Admission) else [s.status for s in selections_in(answer)]
        return "time_limit" not in statuses or self.deadline.passed()

    def solve(self) -> None:
        self.read()
        if self.answer is None or self.deadline.remaining_s() > BRIEF_TRY_S:  # else the brief try was the longer
            self._run(self.deadline)

    def _run(self, deadline: Deadline) -> BaseModel:
        answer = self.answer = self._job.run(deadline)
        self.content = answer.__pydantic_serializer__.to_json(answer)
        return answer

    def cut_short(self, seconds_from_now: float = 0.0) -> None:
        """Have the answer ready within this time, whether the request is being solved or still queued."""
        self._whole.bring_forward(seconds_from_now)
        if self.queue_timeout is not None and not self.queue_timeout.expired():
            self.queue_timeout.reschedule(asyncio.get_running_loop().time() + self.deadline.remaining_s())


def selections_in(answer: Any) -> Iterator[Selection]:
    if isinstance(answer, Selection):
        yield answer
    elif isinstance(answer, Admission) and answer.selection is not None:
        yield answer.selection
    elif isinstance(answer, BatchResponse):
        yield from (result.selection for result in answer.results if result.selection is not None)
