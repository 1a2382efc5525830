"""Every error as `application/problem+json`."""

from collections.abc import Mapping

from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response

from relayselect.errors import RelaySelectError, failure
from relayselect.text import shortened

MEDIA_TYPE = "application/problem+json"

_HEADERS = {401: {"www-authenticate": "Bearer"}, 408: {"connection": "close"}, 503: {"retry-after": "1"}}


def problem_response(error: RelaySelectError, headers: Mapping[str, str] | None = None) -> Response:
    problem = error.problem
    return Response(problem.model_dump_json(), problem.status, headers or _HEADERS.get(problem.status), MEDIA_TYPE)


async def explain_http_error(request: Request, error: Exception) -> Response:
    """For the errors that routing raises by itself."""
    assert isinstance(error, HTTPException)
    detail = f"{error.detail}: {request.method} {shortened(request.scope['path'])}. The routes are listed at /docs."
    return problem_response(failure(error.status_code, detail), error.headers)
