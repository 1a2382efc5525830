"""The parts of a printed answer. They hold plain text, never markup."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, Self


class Grid(NamedTuple):
    """Rows of cells under headings."""

    headings: Sequence[str]
    rows: Sequence[Sequence[object]]
    left: Sequence[str] = ()
    """The headings of the columns that hold words. The others hold numbers, and are aligned to the right."""

    @classmethod
    def of(cls, columns: Mapping[str, Sequence[object]], left: Sequence[str]) -> Self:
        """From the cells under each heading."""
        return cls(list(columns), list(zip(*columns.values(), strict=True)), left)


class Facts(NamedTuple):
    """Lines that each have a label and a text, like "Margin" and "2.29 dB"."""

    lines: Sequence[tuple[str, str]]


Block = Grid | Facts
