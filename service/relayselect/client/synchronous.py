"""The blocking client."""

import time
from collections.abc import Iterable, Mapping
from typing import Any, Self, Unpack

import httpx

from relayselect.client import exchange
from relayselect.schemas.arguments import EvaluateArguments, RouteArguments, SelectArguments
from relayselect.schemas.responses import (
    Admission,
    BatchResponse,
    BatchResult,
    Evaluation,
    Routing,
    Selection,
)


class Client:
    """Calls a running service. Fields are keywords, and NumPy arrays may stand for lists.

    A 503 is tried again up to `retries` times, after the wait that the service asks for. Every
    failure is a `RelaySelectError`. Pass a `transport` for TLS settings, a proxy or tests.
    """

    def __init__(
        self,
        url: str = exchange.DEFAULT_URL,
        *,
        api_key: str | None = None,
        retries: int = 2,
        transport: httpx.BaseTransport | None = None,
    ) -> None:
        self._http = httpx.Client(transport=transport, **exchange.connection_options(url, api_key))
        self._retries = retries

    def select(self, /, **fields: Unpack[SelectArguments]) -> Selection:
        """The best relays of a layered network."""
        return self._post("/v1/select", fields, Selection)

    def select_batch(self, requests: Iterable[SelectArguments]) -> list[BatchResult]:
        """One result per request, in order, each with a `selection` or an `error`."""
        return self._post("/v1/select/batch", {"requests": list(requests)}, BatchResponse).results

    def evaluate(self, /, **fields: Unpack[EvaluateArguments]) -> Evaluation:
        """The margins of given relays."""
        return self._post("/v1/evaluate", fields, Evaluation)

    def admit(self, /, **fields: Unpack[SelectArguments]) -> Admission:
        """A largest set of pairs that can be served together, and their relays."""
        return self._post("/v1/admit", fields, Admission)

    def route(self, /, **fields: Unpack[RouteArguments]) -> Routing:
        """The best routes over a table of links between named nodes."""
        return self._post("/v1/route", fields, Routing)

    def close(self) -> None:
        self._http.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _post(self, path: str, fields: Mapping[str, Any], model: type[exchange.Answer]) -> exchange.Answer:
        options = exchange.request_options(fields)
        with exchange.reaching(self._http.base_url):
            response = self._http.post(path, **options)
            for _ in range(self._retries):
                if (delay := exchange.retry_delay(response)) is None:
                    break
                time.sleep(delay)
                response = self._http.post(path, **options)
        return exchange.read_answer(response, model)
