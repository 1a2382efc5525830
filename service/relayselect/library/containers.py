"""Telling apart the containers that callers pass, without importing pandas or networkx."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np


def is_frame(value: object) -> bool:
    return hasattr(value, "columns") and hasattr(value, "iloc")


def is_graph(value: object) -> bool:
    return hasattr(value, "is_directed") and hasattr(value, "edges")


def as_list(value: Any) -> Any:
    """A list from any collection, and from a data frame a dict per row. Anything else is left for `intake`."""
    if is_frame(value):
        return value.astype(object).where(value.notna(), None).to_dict("records")
    if isinstance(value, np.ndarray):
        return value.tolist()
    return list(value) if isinstance(value, Iterable) and not isinstance(value, list | str | Mapping) else value
