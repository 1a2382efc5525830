"""Picking records with a JMESPath expression. It may come from a stranger, so its work is counted."""

from collections.abc import Iterator, Mapping
from typing import Any

import jmespath
from jmespath.visitor import TreeInterpreter

from relayselect.errors import RelaySelectError
from relayselect.files.notes import Option
from relayselect.files.refusals import refusal
from relayselect.files.source import Allowance
from relayselect.text import printable

_MAKERS = ("function_expression", "multi_select_list", "multi_select_dict", "flatten")
"""The steps that can give more than they are given."""


class _CountingInterpreter(TreeInterpreter):
    def __init__(self, allowance: Allowance) -> None:
        super().__init__()
        self._allowance = allowance

    def visit(self, node: Any, *args: Any, **kwargs: Any) -> Any:
        self._allowance.spend(cells=1)
        if node["type"] == "function_expression" and node["value"] == "join":
            glue, parts = (self.visit(argument, *args) for argument in node["children"])
            self._allowance.spend(len(glue) * len(parts))
        result = super().visit(node, *args, **kwargs)
        for value in _within(result) if node["type"] in _MAKERS else ():
            self._allowance.spend(len(value) if isinstance(value, str) else 1)
        return result


def picked(document: Any, expression: str, limit: int) -> Any:
    try:
        result = _CountingInterpreter(Allowance(limit)).visit(jmespath.compile(expression).parsed, document)
    except RelaySelectError:
        raise
    except (ValueError, TypeError, ArithmeticError, RecursionError) as error:
        why = printable(str(error).partition("\n")[0][:200]).rstrip(".:, ")
        raise refusal(Option("records"), f" is no JMESPath expression for this file: {why}.") from None
    if not result or not isinstance(result, list | Mapping):
        raise refusal(Option("records", expression), " picks no records. Leave it out to see where they are.")
    return result


def _within(value: Any) -> Iterator[Any]:
    waiting = [value]
    while waiting:
        yield (value := waiting.pop())
        waiting += [*value, *value.values()] if isinstance(value, Mapping) else value if isinstance(value, list) else ()
