"""The clients' methods, which have the signatures and texts of the plain calls."""

import inspect
from collections.abc import Callable, Coroutine
from functools import wraps
from typing import TYPE_CHECKING, Any, Concatenate, ParamSpec, TypeVar, cast

from relayselect.library.call import Call
from relayselect.model.terms import Operation

Parameters = ParamSpec("Parameters")
Answer = TypeVar("Answer")


def _method(function: Callable[..., Any]) -> Callable[..., Any]:
    """A plain function as a method of `Client`."""
    bind = _binder(function)

    def send(self: Any, /, *values: Any, **keywords: Any) -> Any:
        return self._answer(bind(values, keywords))

    _describe(send, function, owner="Client")
    return send


if TYPE_CHECKING:  # to a caller the two look alike, and every editor can see through staticmethod
    method = staticmethod
else:
    method = _method


def async_method(
    function: Callable[Parameters, Answer],
) -> Callable[Concatenate[Any, Parameters], Coroutine[Any, Any, Answer]]:
    """A plain function as a method of `AsyncClient`."""
    bind = _binder(function)

    async def send(self: Any, /, *values: Any, **keywords: Any) -> Any:
        return await self._answer(bind(values, keywords))

    _describe(send, function, owner="AsyncClient")
    return send


def _binder(function: Callable[..., Any]) -> Callable[[tuple[Any, ...], dict[str, Any]], Call]:
    """What makes a `Call` of the function's positional and keyword arguments."""
    operation = cast(Operation, function.__name__)
    parameters = inspect.signature(function).parameters.values()
    positional = [parameter.name for parameter in parameters if parameter.kind < parameter.KEYWORD_ONLY]

    def bind(values: tuple[Any, ...], keywords: dict[str, Any]) -> Call:
        if len(values) > len(positional):
            raise TypeError(
                f"{operation}() takes only {' and '.join(positional)} by position. "
                "Give the rest by name, like thresholds_db=3."
            )
        named = dict(zip(positional, values, strict=False))
        for name in named.keys() & keywords.keys():
            raise TypeError(f"{operation}() got {name} both by position and by name.")
        return Call(operation, named | keywords)

    return bind


def _describe(send: Callable[..., Any], function: Callable[..., Any], owner: str) -> None:
    """Give a method the function's name, text and signature, for `help` and `inspect`."""
    signature = inspect.signature(function)
    self = inspect.Parameter("self", inspect.Parameter.POSITIONAL_ONLY)
    wraps(function)(send)
    send.__qualname__ = f"{owner}.{function.__name__}"
    send.__module__ = "relayselect"
    vars(send)["__signature__"] = signature.replace(parameters=[self, *signature.parameters.values()])
