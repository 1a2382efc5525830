"""The request fields as keyword arguments, for the client and the plain Python calls."""

from collections.abc import Mapping, Sequence
from typing import Any, Required, TypedDict

import numpy as np
from numpy.typing import ArrayLike, NDArray

from relayselect.schemas.terms import Algorithm

Matrices = Sequence[ArrayLike | Sequence[Sequence[float | None]]] | NDArray[Any]


class _Radio(TypedDict, total=False):
    thresholds: ArrayLike
    thresholds_db: ArrayLike
    num_pairs: int
    tx_power_w: float
    tx_power_dbm: float
    noise_power_w: float
    noise_power_dbm: float
    interference: bool


class _Gains(TypedDict, total=False):
    gains: Matrices
    gains_db: Matrices


class _Solver(TypedDict, total=False):
    algorithm: Algorithm
    time_limit_ms: float
    power_control: bool


class SelectArguments(_Gains, _Radio, _Solver):
    """The fields of `POST /v1/select` and `POST /v1/admit`."""


class EvaluateArguments(_Gains, _Radio, total=False):
    """The fields of `POST /v1/evaluate`."""

    relays: Required[ArrayLike]
    power_scale: ArrayLike | None


class RouteArguments(_Radio, _Solver, total=False):
    """The fields of `POST /v1/route`."""

    links: Required[Sequence[Mapping[str, str | float | None]]]
    pairs: Required[Sequence[Mapping[str, str | int]]]
    symmetric: bool
    layers: Sequence[Sequence[str | int]] | None
    num_hops: int | None
    max_hops: int


_PLAIN = frozenset({float, int, str, bool, type(None)})


def as_document(value: Any) -> Any:
    """The value with its arrays, NumPy scalars and tuples turned into what parsed JSON would hold."""
    if type(value) in _PLAIN:
        return value
    if isinstance(value, Mapping):
        return {key: as_document(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return list(value) if _PLAIN.issuperset(map(type, value)) else [as_document(item) for item in value]
    if hasattr(value, "__array__"):
        array = np.asanyarray(value)
        return as_document(array.tolist()) if array.dtype == object and array.ndim else array.tolist()
    return value
