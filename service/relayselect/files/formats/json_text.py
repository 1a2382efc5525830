"""From JSON or JSON Lines to nested data."""

import json
import re
from typing import Any

from relayselect.files.refusals import refusal

_BLANKS = re.compile(r"(?:\s|//[^\r\n]*|```\w*|/\*(?s:.*?)\*/|\w+/[^\s{]*+(?= \{))*+")
"""What may come before and between values: space, comments, Markdown fences and MQTT topics."""
_START = re.compile(_BLANKS.pattern + r"(?:\{|\[\s*[\[{\]])")
_K7_HEADER = re.compile(r"\s*\{[^\r\n]*\}[ \t,;]*[\r\n]\s*[^\s{}\],]")


def is_json(text: str) -> bool:
    return bool(_START.match(text)) and not _K7_HEADER.match(text)


def parse_json(text: str) -> Any:
    """The value in the text, or the list of them if it holds one after another, as JSON Lines does."""
    decoder = json.JSONDecoder()
    values = []
    position = 0
    try:
        while (blanks := _BLANKS.match(text, position)) and blanks.end() < len(text):
            value, position = decoder.raw_decode(text, blanks.end())
            values.append(value)
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        raise refusal(f"Not JSON at {place}: {error.msg.removesuffix(' at')}. Correct or remove it.") from None
    except (RecursionError, ValueError):
        raise refusal("The JSON is nested too deeply, or holds a number of absurd length.") from None
    return values[0] if len(values) == 1 else values
