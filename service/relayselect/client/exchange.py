"""What the two clients share: everything but the waiting."""

import json
import math
import random
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, TypeVar

import httpx
from pydantic import BaseModel, ValidationError

from relayselect.errors import error_for, failure, invalid
from relayselect.limits import DEFAULT_TIME_LIMIT_MS
from relayselect.schemas.arguments import as_document
from relayselect.schemas.problem import Problem
from relayselect.text import shortened

Answer = TypeVar("Answer", bound=BaseModel)

DEFAULT_URL = "http://127.0.0.1:8000"
_SLACK_S = 10.0
_SLACK_S_PER_BYTE = 1e-6
_LONGEST_WAIT_S = 10.0


def connection_options(url: str, api_key: str | None) -> dict[str, Any]:
    headers = {"content-type": "application/json"} | ({"x-api-key": api_key} if api_key else {})
    try:
        return {"base_url": httpx.URL(url if "://" in url else f"http://{url}"), "headers": headers}
    except httpx.InvalidURL as error:
        raise invalid("", f"{shortened(url)} is not a URL like {DEFAULT_URL}: {error}.") from None


def request_options(fields: Mapping[str, Any]) -> dict[str, Any]:
    """The body, and a timeout that leaves room for the solve and for moving the bytes."""
    document = as_document(fields)
    try:
        content = json.dumps(document, separators=(",", ":")).encode()
    except TypeError as error:
        raise invalid("", f"{error}. Send real numbers; for complex amplitudes h, abs(h)**2.") from None
    items = document.get("requests")
    solving_s = sum(map(_time_limit_s, items if isinstance(items, list) else [document]))
    timeout = httpx.Timeout(solving_s + _SLACK_S + len(content) * _SLACK_S_PER_BYTE, connect=_SLACK_S)
    return {"content": content, "timeout": timeout}


def _time_limit_s(document: Any) -> float:
    try:
        limit_ms = float(document["time_limit_ms"])
    except (KeyError, TypeError, ValueError, OverflowError):  # absent, or for the server to refuse
        limit_ms = math.nan
    return (limit_ms if 0 < limit_ms <= 1e9 else DEFAULT_TIME_LIMIT_MS) / 1e3


def retry_delay(response: httpx.Response) -> float | None:
    """Seconds to wait before trying again, or None if the response is final."""
    asked = response.headers.get("retry-after", "")
    if response.status_code != 503 or not asked.isdecimal() or float(asked) > _LONGEST_WAIT_S:
        return None
    return float(asked) * random.uniform(1, 1.25)  # so that refused callers do not all return at once


@contextmanager
def reaching(url: httpx.URL) -> Iterator[None]:
    """Turn httpx's exceptions into ours."""
    try:
        yield
    except httpx.HTTPError as error:
        status = 504 if isinstance(error, httpx.TimeoutException) else 503
        where, reason = url.copy_with(userinfo=b""), str(error) or type(error).__name__
        raise failure(status, f"No answer from {where} ({reason}). Is the service running there?") from error


def read_answer(response: httpx.Response, model: type[Answer]) -> Answer:
    try:
        if response.is_success:
            return model.model_validate_json(response.content)
        problem = Problem.model_validate_json(response.content)
    except ValidationError:  # a proxy's error page, or some other server
        status = response.status_code if response.is_error else 502
        detail = f"Got {response.status_code}, but not from relayselect. Check the URL. {shortened(response.text)}"
        problem = Problem(title=httpx.codes.get_reason_phrase(status), status=status, detail=detail.strip())
    raise error_for(problem)
