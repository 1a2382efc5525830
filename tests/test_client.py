import asyncio
import pickle
import subprocess
import sys

import httpx
import numpy as np
import pytest
from pytest import approx

from networks import SMALL, SMALL_MARGIN
from relayselect import AsyncClient, Client, InvalidInputError, RelaySelectError, UnavailableError, select
from servers import free_port

ARRAYS = {"gains": tuple(np.array(hop, np.float32) for hop in SMALL["gains"]), "thresholds_db": np.array([3, 3])}
LINE = {
    "links": [{"tx": 1, "rx": 2, "gain": np.float64(4)}],
    "pairs": [{"source": 1, "destination": 2}],
    "thresholds": 1,
}


@pytest.fixture(params=["sync", "async"])
def call(request):
    """Call one method on a new client of either kind."""

    def synchronously(options, method, *arguments, **fields):
        with Client(**options) as client:
            return getattr(client, method)(*arguments, **fields)

    async def asynchronously(options, method, *arguments, **fields):
        async with AsyncClient(**options) as client:
            return await getattr(client, method)(*arguments, **fields)

    return synchronously if request.param == "sync" else lambda *a, **k: asyncio.run(asynchronously(*a, **k))


def test_every_route_takes_numpy_arrays(server, call):
    to = {"url": server.url}
    assert call(to, "select", **ARRAYS).margin == approx(SMALL_MARGIN)
    assert call(to, "evaluate", **ARRAYS, relays=np.array([[0, 1], [2, 0]])).margin == approx(SMALL_MARGIN)
    assert call(to, "admit", **ARRAYS).admitted == [0, 1]
    assert call(to, "route", **LINE).routes == [["1", "2"]]
    good, bad = call(to, "select_batch", iter([ARRAYS, {"gains": ARRAYS["gains"]}]))
    assert (good.selection.margin, good.error, bad.error.status) == (approx(SMALL_MARGIN), None, 422)
    assert call(to, "select", gains_db=np.array([[[0, -np.inf], [-np.inf, 0]]]), thresholds=1).margin == 1


def test_an_error_carries_the_same_problem_as_in_process(server, call):
    request = {"gains": np.array([[[np.nan]]]), "thresholds": 1}
    with pytest.raises(InvalidInputError) as remote:
        call({"url": server.url}, "select", **request)
    with pytest.raises(InvalidInputError) as local:
        select(**request)
    assert remote.value.problem == local.value.problem == pickle.loads(pickle.dumps(local.value)).problem
    assert remote.value.problem.errors[0].pointer == "/gains/0/0/0"


def test_complex_gains_get_the_cure(server):
    with Client(server.url) as client:
        for solve in (client.select, select):
            with pytest.raises(InvalidInputError, match=r"abs\(h\)\*\*2"):
                solve(gains=np.ones((1, 1, 1), complex), thresholds=1)


def test_no_server_is_unavailable(call):
    with pytest.raises(UnavailableError, match="Is the service running"):
        call({"url": f"127.0.0.1:{free_port()}"}, "select", **SMALL)


def scripted(*responses):
    seen = []

    def reply(request):
        seen.append(request)
        return responses[min(len(seen), len(responses)) - 1]

    return httpx.MockTransport(reply), seen


def test_a_503_is_retried_a_bounded_number_of_times(call):
    busy = httpx.Response(503, headers={"retry-after": "0"}, json={"title": "", "status": 503, "detail": "full"})
    transport, seen = scripted(busy, busy, httpx.Response(200, text=select(**SMALL).model_dump_json()))
    assert call({"transport": transport}, "select", **SMALL).status == "optimal"
    transport, seen = scripted(busy)
    with pytest.raises(UnavailableError, match="full"):
        call({"transport": transport, "retries": 3}, "select", **SMALL)
    assert len(seen) == 4


def test_the_wait_is_the_one_asked_for_unless_that_is_too_long(monkeypatch):
    waits = []
    monkeypatch.setattr("time.sleep", waits.append)
    transport, _ = scripted(*(httpx.Response(503, headers={"retry-after": wait}) for wait in ("4", "3600")))
    with pytest.raises(UnavailableError):
        Client(transport=transport, retries=5).select(**SMALL)
    assert len(waits) == 1 and 4 <= waits[0] <= 5


def test_the_timeout_follows_the_time_limit_and_the_key_is_sent(call):
    transport, seen = scripted(httpx.Response(200, text="<html>"))
    for limit_ms in (1_000, 50_000):
        with pytest.raises(RelaySelectError, match="not from relayselect"):
            call({"transport": transport, "api_key": "sesame"}, "select", **SMALL, time_limit_ms=limit_ms)
    short, long = (request.extensions["timeout"]["read"] for request in seen)
    assert (long - short, seen[0].headers["x-api-key"]) == (approx(49), "sesame")


def test_importing_the_client_loads_neither_compiler_nor_server():
    code = "import sys; from relayselect import Client; print({'numba', 'fastapi', 'uvicorn'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
