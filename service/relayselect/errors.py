"""One family of exceptions, each carrying an RFC 9457 problem document."""

from collections.abc import Iterable
from http import HTTPStatus
from itertools import islice

from relayselect.limits import MAX_FAULTS
from relayselect.schemas.problem import Fault, Problem


class RelaySelectError(Exception):
    """Any failure of a call, in process or over HTTP."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.problem = problem

    def __str__(self) -> str:
        faults = self.problem.errors or ()
        return "\n".join(map(str, faults)) or self.problem.detail


class InvalidInputError(RelaySelectError, ValueError):
    """The request is wrong or too large, and sending it again will not help."""


class UnavailableError(RelaySelectError):
    """The service is overloaded or out of reach. A later try may succeed."""


def error_for(problem: Problem) -> RelaySelectError:
    if problem.status in (400, 413, 422):
        return InvalidInputError(problem)
    return UnavailableError(problem) if problem.status in (408, 502, 503, 504) else RelaySelectError(problem)


def failure(status: int, detail: str, errors: list[Fault] | None = None) -> RelaySelectError:
    title = "Unprocessable Content" if status == 422 else HTTPStatus(status).phrase
    return error_for(Problem(title=title, status=status, detail=detail, errors=errors))


def invalid(pointer: str, detail: str) -> RelaySelectError:
    """A 422 for one fault, at a JSON pointer into the request."""
    return all_invalid([Fault(pointer=pointer, detail=detail)])


def all_invalid(faults: Iterable[Fault]) -> RelaySelectError:
    """A 422 for the first few of these faults."""
    listed = list(islice(faults, MAX_FAULTS))
    return failure(422, str(listed[0]) + (" See errors for more." if len(listed) > 1 else ""), listed)
