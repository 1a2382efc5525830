"""Provably optimal relay selection for multi-user, multi-hop wireless networks.

The names in `__all__` are the whole public Python API.
"""

from typing import TYPE_CHECKING

from relayselect.client import AsyncClient, Client
from relayselect.errors import InvalidInputError, RelaySelectError, UnavailableError
from relayselect.schemas.problem import Problem
from relayselect.schemas.responses import Admission, BatchResult, Evaluation, Routing, Selection

if TYPE_CHECKING:
    from relayselect.local import admit, evaluate, route, select

__version__ = "0.1.0"
__all__ = [
    "Admission",
    "AsyncClient",
    "BatchResult",
    "Client",
    "Evaluation",
    "InvalidInputError",
    "Problem",
    "RelaySelectError",
    "Routing",
    "Selection",
    "UnavailableError",
    "admit",
    "evaluate",
    "route",
    "select",
]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        """Load the solvers on first use, so that a program that only needs the client stays light."""
        if name not in __all__:
            raise AttributeError(f"module 'relayselect' has no attribute {name!r}")
        from relayselect import local

        return getattr(local, name)
