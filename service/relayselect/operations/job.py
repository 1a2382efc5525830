"""A validated request that is ready to be solved."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

from pydantic import BaseModel

from relayselect.deadline import Deadline
from relayselect.errors import invalid
from relayselect.schemas.requests import SolverFields
from relayselect.settings import Budget
from relayselect.solvers.dispatch import Task

Answer = TypeVar("Answer", bound=BaseModel, covariant=True)


@dataclass(frozen=True, slots=True)
class Job(Generic[Answer]):
    limit_ms: float
    run: Callable[[Deadline], Answer]
    """It answers promptly even after the deadline, and may be called again with a later one."""


def solving_job(request: SolverFields, budget: Budget, answer: Callable[[Task], Answer]) -> Job[Answer]:
    cap = budget.max_time_limit_ms
    if request.time_limit_ms > cap and "time_limit_ms" in request.model_fields_set:
        raise invalid(
            "/time_limit_ms",
            f"time_limit_ms is {request.time_limit_ms:g}; the cap is {cap:g}. "
            "Ask for less, or raise RELAYSELECT_MAX_TIME_LIMIT_MS.",
        )
    return Job(min(request.time_limit_ms, cap), lambda deadline: answer(Task(deadline, budget.memory_bytes)))
