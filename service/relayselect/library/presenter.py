"""A result as the command line's tables, in a terminal or a notebook, and as its picture."""

from relayselect.library.pictures import plot as plot
from relayselect.printing.answers import blocks_of
from relayselect.printing.blocks import Block
from relayselect.printing.html import as_html
from relayselect.printing.terminal import as_text
from relayselect.schemas.result import Result


def text_of(result: Result) -> str:
    return as_text(_blocks(result))


def html_of(result: Result) -> str:
    return as_html(_blocks(result))


def _blocks(result: Result) -> list[Block]:
    origin = result._recall()
    return blocks_of(result, {} if origin is None else origin.fields)
