"""The POST routes: what each takes, does and returns, with the examples that Swagger UI offers."""

from collections.abc import Callable
from typing import Any, NamedTuple

from pydantic import BaseModel

from relayselect.intake.document import MAX_BULK_VALUES, MAX_VALUES
from relayselect.operations.admit import prepare_admit
from relayselect.operations.batch import prepare_batch
from relayselect.operations.evaluate import prepare_evaluate
from relayselect.operations.job import Job
from relayselect.operations.route import prepare_route
from relayselect.operations.select import prepare_select
from relayselect.schemas.requests import BatchRequest, EvaluateRequest, RouteRequest, SelectRequest
from relayselect.schemas.responses import Admission, BatchResponse, Evaluation, Routing, Selection
from relayselect.settings import Budget


class Endpoint(NamedTuple):
    path: str
    summary: str
    request: type[BaseModel]
    response: type[BaseModel]
    prepare: Callable[[Any, Budget], Job[BaseModel]]
    examples: dict[str, dict[str, Any]]
    max_values: int = MAX_VALUES


_SNRS = {
    "gains": [[[12, 2, 1], [1, 3, 14]], [[2, 15, 1], [7, 1, 2], [11, 1, 3]], [[1, 10], [13, 2], [4, 4]]],
    "thresholds_db": 3,
}
_MEASURED = {
    "gains_db": [[[-71, -88, None], [-90, -74, -80]], [[-69, None], [-92, -77], [-85, -70]]],
    "thresholds_db": [6, 3],
    "tx_power_dbm": 0,
    "noise_power_dbm": -100,
}
_LINKS = {
    "links": [
        {"tx": tx, "rx": rx, "gain_db": gain_db}
        for tx, rx, gain_db in [
            ("pump", "mast", -70),
            ("pump", "barn", -88),
            ("gate", "barn", -72),
            ("gate", "mast", -90),
            ("mast", "office", -74),
            ("barn", "house", -71),
            ("barn", "office", -91),
        ]
    ],
    "pairs": [{"source": "pump", "destination": "office"}, {"source": "gate", "destination": "house"}],
    "thresholds_db": 3,
    "tx_power_dbm": 0,
    "noise_power_dbm": -100,
}

ENDPOINTS = (
    Endpoint(
        "/v1/select",
        "Choose the best relay for every pair in every hop",
        SelectRequest,
        Selection,
        prepare_select,
        {
            "Two pairs, three hops, linear SNRs": _SNRS,
            "Gains in dB, with missing links": _MEASURED,
            "With power control": _MEASURED | {"power_control": True},
            "A baseline on orthogonal channels": _SNRS | {"algorithm": "drs", "interference": False},
        },
    ),
    Endpoint(
        "/v1/select/batch",
        "Solve many select requests at once",
        BatchRequest,
        BatchResponse,
        prepare_batch,
        {"The optimum beside a baseline": {"requests": [_SNRS, _SNRS | {"algorithm": "hop_greedy"}]}},
        MAX_BULK_VALUES,
    ),
    Endpoint(
        "/v1/evaluate",
        "Measure the relays in use on fresh gains",
        EvaluateRequest,
        Evaluation,
        prepare_evaluate,
        {
            "At full power": _SNRS | {"relays": [[0, 1], [2, 0]]},
            "At given powers": _MEASURED | {"relays": [[0], [2]], "power_scale": [[1, 1], [0.5, 0.25]]},
        },
    ),
    Endpoint(
        "/v1/admit",
        "Find the most pairs that can be served together",
        SelectRequest,
        Admission,
        prepare_admit,
        {"Only one of two pairs fits": _SNRS | {"thresholds_db": 9}},
    ),
    Endpoint(
        "/v1/route",
        "Route pairs over a table of links between named nodes",
        RouteRequest,
        Routing,
        prepare_route,
        {
            "The fewest hops that avoid outage": _LINKS,
            "Given layers": _LINKS | {"layers": [["mast", "barn"]]},
        },
        MAX_BULK_VALUES,
    ),
)
