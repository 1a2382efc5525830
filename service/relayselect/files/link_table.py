"""From a file of readings to the links of a route request."""

import math
import re
import statistics
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from enum import StrEnum
from typing import NamedTuple

from relayselect.errors import invalid
from relayselect.files.cells import is_blank, number_in, read_rows
from relayselect.files.columns import ColumnNames, Unit, unit_named_by
from relayselect.files.layouts import read_layout
from relayselect.files.readings import Reading
from relayselect.files.source import decode
from relayselect.text import counted, quoted

_LOUDEST_RSSI_DBM = 30
_THOUSANDS_OR_DECIMAL = re.compile(r"[1-9]\d{0,2},\d{3}")
_UNIT_WORDS = {
    Unit.RSSI_DBM: "received power in dBm",
    Unit.GAIN_DB: "gain in dB",
    Unit.LOSS_DB: "path loss in dB",
    Unit.SNR_DB: "SNR in dB",
    Unit.GAIN: "linear power gain",
    Unit.SNR: "linear SNR",
}


class Combine(StrEnum):
    MEAN = "mean"
    MEDIAN = "median"
    MIN = "min"
    MAX = "max"
    LAST = "last"


_COMBINERS: dict[Combine, Callable[[list[float]], float]] = {
    Combine.MEAN: statistics.fmean,
    Combine.MEDIAN: statistics.median,
    Combine.MIN: min,
    Combine.MAX: max,
    Combine.LAST: lambda values: values[-1],
}


@dataclass(frozen=True)
class TableOptions:
    columns: ColumnNames = field(default_factory=ColumnNames)
    unit: Unit | None = None
    encoding: str | None = None
    channel: str | None = None
    missing: tuple[str, ...] = ()
    combine: Combine = Combine.MEAN


class LinkTable(NamedTuple):
    levels_db: dict[tuple[str, str], float]
    """Per (tx, rx), in dB or dBm with larger meaning stronger, whatever the unit in the file."""
    unit: Unit
    nodes: list[str]
    """Every name in the file, also those with no usable reading."""


def read_link_table(data: bytes, options: TableOptions, notes: list[str]) -> LinkTable:
    heading, readings = read_layout(read_rows(decode(data, options.encoding, notes), notes), options.columns, notes)
    nodes = list(dict.fromkeys(name for reading in readings for name in (reading.tx, reading.rx)))
    numbers = _usable(_on_channel(readings, options.channel, notes), options.missing, notes)
    unit = options.unit or _infer_unit(heading, numbers, notes)
    sign = _sign_of(unit, numbers, notes)
    repeats: dict[tuple[str, str], list[float]] = defaultdict(list)
    for reading, number in numbers:
        level = sign * _in_db(reading, number, unit)
        if level == math.inf:
            raise invalid("", f"Line {reading.line}: the reading is infinite. If that means no link, give --missing.")
        if level > -math.inf:
            repeats[reading.tx, reading.rx].append(level)
    count, column = sum(map(len, repeats.values())), f" from {quoted(heading)}" if heading else ""
    notes.append(
        f"Read {counted(count, 'reading')}{column} as {_UNIT_WORDS[unit]}: "
        f"{counted(len(repeats), 'link')} between {counted(len(nodes), 'node')}."
    )
    if count > len(repeats):
        notes.append(f"Combined repeated readings by their {options.combine} in dB.")
    _note_near_twins(nodes, notes)
    return LinkTable({link: _COMBINERS[options.combine](levels) for link, levels in repeats.items()}, unit, nodes)


def _on_channel(readings: list[Reading], channel: str | None, notes: list[str]) -> list[Reading]:
    present = list(dict.fromkeys(reading.channel for reading in readings if reading.channel is not None))
    if channel is None:
        if len(present) > 1:
            notes.append(f"Pooled {len(present)} channels; --channel picks one.")
        return readings
    if channel not in present:
        found = f"Its channels are {', '.join(map(quoted, present[:20]))}" if present else "It has no channel column"
        raise invalid("", f"The table has no channel {quoted(channel)}. {found}.")
    kept = [reading for reading in readings if reading.channel == channel]
    notes.append(f"Skipped {counted(len(readings) - len(kept), 'reading')} on other channels.")
    return kept


def _usable(readings: list[Reading], missing: tuple[str, ...], notes: list[str]) -> list[tuple[Reading, float]]:
    missing_numbers = {number_in(marker) for marker in missing} - {None}
    numbers, skipped = [], Counter[str]()
    for reading in readings:
        number = number_in(reading.cell)
        if reading.tx == reading.rx:
            skipped["self-link"] += 1
        elif reading.cell in missing or number in missing_numbers:
            skipped["--missing value"] += 1
        elif number is not None:
            numbers.append((reading, number))
        elif is_blank(reading.cell):
            skipped["blank reading"] += 1
        else:
            raise invalid(
                "",
                f"Line {reading.line}: {quoted(reading.cell)} is not a number. "
                "Correct it, or name it with --missing if it means no link.",
            )
    notes += [f"Skipped {counted(count, what)}." for what, count in skipped.items()]
    if not numbers:
        raise invalid("", "The table has no usable readings. Check --value-column and --missing.")
    return numbers


def _infer_unit(heading: str, numbers: list[tuple[Reading, float]], notes: list[str]) -> Unit:
    unit = unit_named_by(heading)
    if unit is not None:
        if "db" not in heading.lower() and "linear" not in heading.lower():
            notes.append(f"Assumed that {quoted(heading)} is {_UNIT_WORDS[unit]}; --unit overrides.")
        return unit
    others = [reading for reading, number in numbers if number >= 0]
    if not others:
        unit = Unit.RSSI_DBM if "dbm" in (heading + numbers[0][0].cell).lower() else Unit.GAIN_DB
        notes.append(f"The readings are all negative, so assumed {_UNIT_WORDS[unit]}; --unit overrides.")
        return unit
    raise invalid(
        "",
        f"Nothing says what unit the readings are in (line {others[0].line} has {quoted(others[0].cell)}). "
        f"Give --unit: {', '.join(Unit)}. If a value stands for no link, name it with --missing.",
    )


def _sign_of(unit: Unit, numbers: list[tuple[Reading, float]], notes: list[str]) -> int:
    zeros = sum(number == 0 for _, number in numbers)
    if zeros and unit in (Unit.RSSI_DBM, Unit.GAIN_DB, Unit.LOSS_DB):
        notes.append(f"Took {counted(zeros, 'reading')} of 0 as very strong. If 0 means no link, give --missing 0.")
    if unit != Unit.LOSS_DB:
        return 1
    negative = [reading for reading, number in numbers if number < 0]
    if negative and len(negative) + zeros < len(numbers):
        raise invalid(
            "",
            f"The path losses have both signs (line {negative[0].line} has {quoted(negative[0].cell)}). "
            "Correct them, or name the value that means no link with --missing.",
        )
    if negative:
        notes.append("The path losses are negative, so took -70 to mean a loss of 70 dB.")
    return 1 if negative else -1


def _in_db(reading: Reading, number: float, unit: Unit) -> float:
    fault = ""
    if unit == Unit.RSSI_DBM and number > _LOUDEST_RSSI_DBM:
        fault = f"is too strong for an RSSI in dBm. If it means no reading, give --missing {number:g}"
    elif unit not in (Unit.GAIN, Unit.SNR):
        return number
    elif number < 0 or "db" in reading.cell.lower():
        fault = f"is not a linear value. For dB, give --unit {unit}-db"
    elif _THOUSANDS_OR_DECIMAL.fullmatch(reading.cell):
        fault = "could have a decimal comma or a thousands separator. Write it with a point or with neither"
    if fault:
        raise invalid("", f"Line {reading.line}: {quoted(reading.cell)} {fault}.")
    return 10 * math.log10(number) if number else -math.inf


def _note_near_twins(nodes: list[str], notes: list[str]) -> None:
    spellings: dict[str, str] = {}
    for name in nodes:
        twin = spellings.setdefault(re.sub(r"\W", "", unicodedata.normalize("NFKC", name)).casefold().lstrip("0"), name)
        if twin != name:
            notes.append(f"Took {quoted(twin)} and {quoted(name)} to be different nodes.")
            return
