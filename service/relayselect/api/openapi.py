"""The parts of the OpenAPI document that FastAPI cannot infer, since the routes read their own bodies."""

from typing import Any

from pydantic.json_schema import models_json_schema

from relayselect.api.endpoints import ENDPOINTS, Endpoint
from relayselect.api.problems import MEDIA_TYPE

DESCRIPTION = """\
Provably optimal relay selection for multi-user, multi-hop wireless networks.

Indices start at 0. Gains and SINRs are power ratios, and dB is 10 log10. A *margin* is SINR over
threshold; the network is in *outage* when the smallest is below 1, which is still a 200.
"""

_SCHEMAS = "#/components/schemas/"
_ERRORS = {
    400: "The body is not JSON.",
    401: "An API key is configured, and the request lacks it.",
    408: "The body did not arrive in time.",
    413: "The body is over 32 MiB.",
    422: "The request is invalid or over a limit.",
    503: "The queue is full. Retry-After says when to try again.",
}


def problem_responses(codes: dict[int, str]) -> dict[int | str, dict[str, Any]]:
    content = {MEDIA_TYPE: {"schema": {"$ref": _SCHEMAS + "Problem"}}}
    return {code: {"description": description, "content": content} for code, description in codes.items()}


def route_options(endpoint: Endpoint) -> dict[str, Any]:
    """Keywords for `add_api_route`."""
    examples = {name: {"summary": name, "value": value} for name, value in endpoint.examples.items()}
    body = {"schema": {"$ref": _SCHEMAS + endpoint.request.__name__}, "examples": examples}
    return {
        "methods": ["POST"],
        "tags": ["Relay selection"],
        "summary": endpoint.summary,
        "operation_id": endpoint.path.removeprefix("/v1/").replace("/", "_"),
        "response_model": endpoint.response,
        "response_description": "The answer, in outage or not.",
        "responses": problem_responses(_ERRORS),
        "openapi_extra": {
            "requestBody": {"required": True, "content": {"application/json": body}},
            "security": [{}, {"ApiKey": []}],
        },
    }


def complete(document: dict[str, Any]) -> None:
    """Add the request schemas and the API key."""
    _, schemas = models_json_schema(
        [(endpoint.request, "validation") for endpoint in ENDPOINTS], ref_template=_SCHEMAS + "{model}"
    )
    document["components"]["schemas"] = dict(sorted((document["components"]["schemas"] | schemas["$defs"]).items()))
    key = {
        "type": "apiKey",
        "in": "header",
        "name": "X-API-Key",
        "description": "Only if the server has a key.",
    }
    document["components"]["securitySchemes"] = {"ApiKey": key}
