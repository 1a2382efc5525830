"""The client for asyncio programs."""

import asyncio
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


class AsyncClient:
    """`Client`, with methods to await."""

    def __init__(
        self,
        url: str = exchange.DEFAULT_URL,
        *,
        api_key: str | None = None,
        retries: int = 2,
        transport: httpx.AsyncBaseTransport | None = None,
    ) -> None:
        self._http = httpx.AsyncClient(transport=transport, **exchange.connection_options(url, api_key))
        self._retries = retries

    async def select(self, /, **fields: Unpack[SelectArguments]) -> Selection:
        """The best relays of a layered network."""
        return await self._post("/v1/select", fields, Selection)

    async def select_batch(self, requests: Iterable[SelectArguments]) -> list[BatchResult]:
        """One result per request, in order, each with a `selection` or an `error`."""
        return (await self._post("/v1/select/batch", {"requests": list(requests)}, BatchResponse)).results

    async def evaluate(self, /, **fields: Unpack[EvaluateArguments]) -> Evaluation:
        """The margins of given relays."""
        return await self._post("/v1/evaluate", fields, Evaluation)

    async def admit(self, /, **fields: Unpack[SelectArguments]) -> Admission:
        """A largest set of pairs that can be served together, and their relays."""
        return await self._post("/v1/admit", fields, Admission)

    async def route(self, /, **fields: Unpack[RouteArguments]) -> Routing:
        """The best routes over a table of links between named nodes."""
        return await self._post("/v1/route", fields, Routing)

    async def aclose(self) -> None:
        await self._http.aclose()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.aclose()

    async def _post(self, path: str, fields: Mapping[str, Any], model: type[exchange.Answer]) -> exchange.Answer:
        options = exchange.request_options(fields)
        with exchange.reaching(self._http.base_url):
            response = await self._http.post(path, **options)
            for _ in range(self._retries):
                if (delay := exchange.retry_delay(response)) is None:
                    break
                await asyncio.sleep(delay)
                response = await self._http.post(path, **options)
        return exchange.read_answer(response, model)
