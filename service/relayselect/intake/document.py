"""Parsing JSON as people send it."""

import codecs
import json
from collections.abc import Iterator
from typing import Any

from pydantic_core import from_json

from relayselect.errors import all_invalid, failure, invalid
from relayselect.intake.fields import pointer_to
from relayselect.limits import MAX_GAINS
from relayselect.schemas.problem import Fault

SMALL_BODY_BYTES = 256 << 10
"""Up to here a body parses in about a millisecond."""

MAX_VALUES = MAX_GAINS + 10_000
"""What the largest valid layered request can hold: its gains, relays and powers."""
MAX_BULK_VALUES = 5_000_000
"""For a batch or a link table."""


class _Repeating(dict[str, Any]):
    """An object in which a key came twice."""

    key: str


def parse_document(body: bytes, max_values: int = MAX_VALUES) -> Any:
    """The JSON value in a body of UTF-8, UTF-16 or UTF-32, with or without a byte-order mark."""
    if len(body) <= SMALL_BODY_BYTES:
        try:
            document = from_json(body)
        except ValueError:
            pass
        else:
            if isinstance(document, dict) and len(document) == body.count(b":"):  # so no key repeats
                return document
    text = _decode(body)
    _refuse_if_too_many(text, max_values)
    return _parse_carefully(text)


def _decode(body: bytes) -> str:
    if body.startswith(b"\x1f\x8b"):
        raise failure(400, "The body is compressed with gzip. Send plain JSON.")
    encoding = json.detect_encoding(body)
    try:
        return body.decode(encoding).lstrip(codecs.BOM_UTF8.decode())
    except UnicodeDecodeError as error:
        raise failure(400, f"Not JSON: byte {error.start} is not valid {encoding}. Save it as UTF-8.") from None


def _refuse_if_too_many(text: str, max_values: int) -> None:
    """Parsed values take up to 30 times the room of their text, so they are counted first."""
    values = containers = 0
    for start in range(0, len(text), SMALL_BODY_BYTES):  # in pieces, so that other threads get turns
        piece = text[start : start + SMALL_BODY_BYTES]
        values += piece.count(",")
        containers += piece.count("[") + piece.count("{")
    if values > max_values:
        limit = f"{MAX_GAINS:,} gains" if max_values == MAX_VALUES else f"{max_values:,}"
        raise invalid("", f"The request holds about {values:,} values; the limit is {limit}. Send fewer at a time.")
    if containers > max_values // 5:
        raise invalid(
            "",
            f"The request holds {containers:,} lists and objects; the limit is {max_values // 5:,}. Send fewer.",
        )


def _parse_carefully(text: str) -> Any:
    repeats = False

    def read_object(items: list[tuple[str, Any]]) -> dict[str, Any]:
        nonlocal repeats
        found = dict(items)
        if len(found) < len(items):
            found, unseen, repeats = _Repeating(found), set(found), True
            for key, _ in items:
                if key not in unseen:
                    found.key = key
                unseen.discard(key)
        return found

    try:
        # Hooks written in Python also let the event loop have the GIL during a long parse.
        document = json.loads(text, object_pairs_hook=read_object, parse_float=_read_float, parse_int=_read_int)
        if repeats:
            raise all_invalid(_repeated_keys(document, ""))
    except json.JSONDecodeError as error:
        raise failure(400, _explain(error)) from None
    except RecursionError:
        raise failure(400, "The JSON is nested too deeply. Gains take three levels of lists.") from None
    return document


def _read_float(digits: str) -> float:
    return float(digits)


def _read_int(digits: str) -> int | float:
    return int(digits) if len(digits) < 100 else float(digits)


def _repeated_keys(value: Any, pointer: str) -> Iterator[Fault]:
    if isinstance(value, _Repeating):
        yield Fault(pointer=pointer + pointer_to(value.key), detail="This key is repeated. Give it once.")
    for key, item in value.items() if isinstance(value, dict) else enumerate(value):
        if isinstance(item, dict | list):
            yield from _repeated_keys(item, (pointer + pointer_to(key))[:200])


def _explain(error: json.JSONDecodeError) -> str:
    if not error.doc.strip():
        return "The body is empty. Send a JSON object."
    rest = error.doc[error.pos :].strip()
    hint = ""
    if not rest or error.msg.startswith("Unterminated"):
        hint = " It ends early: was it cut off?"
    elif rest[0] in "]}" or "trailing comma" in error.msg:
        hint = " Is there a comma too many?"
    elif rest[0] in "'\u2018\u201c" or "double quotes" in error.msg:
        hint = ' Keys and strings need plain double quotes ("), which a shell may have removed.'
    elif rest[0] == "`":
        hint = " Remove the Markdown fence."
    elif rest[0] in "/#":
        hint = " JSON has no comments."
    return f"Not JSON at line {error.lineno}, column {error.colno}: {error.msg.removesuffix(' at')}.{hint}"
