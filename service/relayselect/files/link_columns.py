"""Which columns of a table hold the transmitter, the receiver and the reading."""

import re
from typing import NamedTuple

from relayselect.files.cells import name_in
from relayselect.files.columns import column_named, columns_with_role, describe_headings, optional_column, title_of
from relayselect.files.headings import Role, meaning_of, role_of, unit_named_by, words_in
from relayselect.files.notes import Assumption, Doubt, Message, Option, advice, joined
from relayselect.files.options import TableOptions
from relayselect.files.refusals import refusal
from relayselect.files.table import Table
from relayselect.text import quoted

_Found = dict[str, int]
"""A column for some of the parts "tx", "rx" and "value"."""

_ENDS = (Role.TX, Role.RX, Role.NEIGHBOUR)
_QUALITIES = (Role.NOT_A_POWER, Role.DELIVERED, Role.LOST)
_VAGUE_QUALITIES = ("quality", "received")
"""Headings that usually mean a link quality or a count, but are also put over true levels."""
_OWN_POWER = re.compile(r"noise|(tx|transmit) ?power")
_NEVER_A_PART = ("time", "timestamp", "datetime", "date", "channel")


class Columns(NamedTuple):
    """Indices into a table's columns."""

    tx: int
    rx: int
    value: int
    channel: int | None


def find_columns(table: Table, options: TableOptions, notes: list[str]) -> Columns:
    """The columns, with a note of which way the links were read."""
    if table.matrix_rows is None:
        found = _parts_of_list(table, options, notes)
        tx, rx, value = found["tx"], found["rx"], found["value"]
    else:
        tx, rx = (1, 0) if table.matrix_rows == "receive" else (0, 1)
        value = 2
    _check_is_power(table, value, options, notes)
    if options.transpose:
        tx, rx = rx, tx
    notes.append(_direction(table, tx, rx, options.transpose))
    return Columns(tx, rx, value, optional_column(table, Role.CHANNEL, options.channel_column))


def _parts_of_list(table: Table, options: TableOptions, notes: list[str]) -> _Found:
    """Each part's column: as named by the user, else by its heading, else by what is left."""
    names = {"tx": options.tx_column, "rx": options.rx_column, "value": options.value_column}
    found = {part: column_named(table, name) for part, name in names.items() if name is not None}
    senders, listeners = _usual_ends(table, has_named_end="tx" in found or "rx" in found)
    if senders != listeners and (found.get("tx") in listeners or found.get("rx") in senders):
        senders, listeners = listeners, senders  # naming one end is enough to turn the links round
    for part, usual in {"tx": senders, "rx": listeners, "value": columns_with_role(table, Role.VALUE)}.items():
        candidates = [index for index in usual if index not in found.values()]
        if part not in found and candidates:
            found[part] = _choose(table, part, candidates, notes)
    if missing := [part for part in names if part not in found]:
        found |= _among_the_rest(table, missing, found, notes)
    if len(set(found.values())) < len(found):
        raise refusal("The tx, rx and value columns must be three different columns.")
    if options.tx_column is None and options.rx_column is None:
        notes += _doubts_about_ends(table, found)
    return found


def _usual_ends(table: Table, has_named_end: bool) -> tuple[list[int], list[int]]:
    """The columns that their headings make transmitters, and those that they make receivers."""
    senders = columns_with_role(table, Role.TX)
    listeners = columns_with_role(table, Role.RX)
    neighbours = columns_with_role(table, Role.NEIGHBOUR)
    nodes = columns_with_role(table, Role.NODE)
    if len(senders + listeners + neighbours + nodes) > 2 and (nodes or neighbours or len(senders) > 1):
        senders = [index for index in senders if not _tells_the_data_source(table, index)]
    is_plain_report = bool(nodes) and any(_is_plain(table.headings[index]) for index in neighbours)
    if senders and listeners and not is_plain_report:
        return senders, listeners
    if not neighbours:  # a heading like "node" is whichever end the other heading is not
        return (senders or nodes, listeners or nodes) if senders or listeners or has_named_end else ([], [])
    if any(words_in(table.headings[index])[0] in ("tx", "transmitter") for index in senders):
        return senders, listeners or neighbours
    # A node reports the neighbours that it hears, even where it is called the source of the report.
    return neighbours, nodes or listeners or senders


def _is_plain(heading: str) -> bool:
    meaning = meaning_of(heading)
    return meaning is not None and not meaning.is_loose


def _tells_the_data_source(table: Table, column: int) -> bool:
    """Whether the column is a `source` that holds one word throughout, such as "radio" or "mqtt"."""
    return table.headings[column].lower() == "source" and len(_names_in(table, column)) == 1


def _names_in(table: Table, column: int) -> set[str]:
    return set(table.columns[column].labels(name_in)[0])


def _choose(table: Table, part: str, candidates: list[int], notes: list[str]) -> int:
    """The only candidate, or the first of several kinds of reading."""
    if len(candidates) == 1:
        return candidates[0]
    ranked = sorted(candidates, key=lambda index: unit_named_by(table.headings[index]) is None)
    listed = " and ".join(title_of(table, index) for index in ranked)
    if part != "value" or len({meaning_of(table.headings[index]) for index in ranked}) < len(ranked):
        raise refusal(f"The columns {listed} could each be the {part} column. Choose with ", _option(part), ".")
    notes.append(Assumption(f"The columns {listed} all hold readings; ", advice("{value_column} chooses.")))
    return ranked[0]


def _among_the_rest(table: Table, missing: list[str], found: _Found, notes: list[str]) -> _Found:
    """The missing parts: by position in a table of three columns, or the one column that repeats the other end."""
    spare = [
        index
        for index, heading in enumerate(table.headings)
        if index not in found.values() and heading.lower() not in _NEVER_A_PART
    ]
    if len(table.headings) == 3 and len(spare) == len(missing):
        assumed = dict(zip(missing, spare, strict=True))
        listed = ", ".join(f"column {index + 1} is {part}" for part, index in assumed.items())
        notes.append(Assumption(f"Assumed by position: {listed}."))
        return assumed
    if missing in (["tx"], ["rx"]):
        (part,) = missing
        nodes = _names_in(table, found["rx" if part == "tx" else "tx"])
        spare = [index for index in spare if role_of(table.headings[index]) is None and nodes & _names_in(table, index)]
        if len(spare) == 1:
            title = title_of(table, spare[0])
            notes.append(
                Doubt(f"Took {title} as the other end, since it names the same nodes; see ", _option(part), ".")
            )
            return {part: spare[0]}
    qualities = columns_with_role(table, Role.NOT_A_POWER) or columns_with_role(table, Role.DELIVERED)
    if "value" in missing and qualities:
        raise refusal(_not_a_power(table.headings[qualities[0]]))
    options = joined(" and ", map(_option, missing))
    raise refusal(f"Cannot tell the columns apart. {describe_headings(table)} Give ", options, ".")


def _option(part: str) -> Option:
    return Option(f"{part}_column")


def _doubts_about_ends(table: Table, found: _Found) -> list[str]:
    """Warnings for headings that could be read the other way round, and for other columns that could be an end."""
    doubts: list[str] = []
    ends = [table.headings[found[part]] for part in ("tx", "rx")]
    roles = list(map(role_of, ends))
    if all(ends) and (set(roles) <= {None, Role.NODE} or roles == [Role.NEIGHBOUR, Role.TX]):
        doubts.append(Doubt(advice("The headings do not say which end transmits. Confirm it with {tx_column}.")))
    for index, heading in enumerate(table.headings):
        if role_of(heading) in _ENDS and index not in found.values() and not _tells_the_data_source(table, index):
            flag = advice("{rx_column}") if role_of(heading) is Role.RX else advice("{tx_column}")
            doubts.append(Doubt(f"{quoted(heading)} could also be an end of the links. Settle it with ", flag, "."))
    return doubts


def _check_is_power(table: Table, column: int, options: TableOptions, notes: list[str]) -> None:
    """Refuses a link quality, unless it is negative and so a level after all. Warns of a node's own power."""
    heading = table.headings[column]
    if options.value_column is None and _OWN_POWER.match(" ".join(words_in(heading))):
        notes.append(Doubt(f"{quoted(heading)} sounds like a node's own power, not a link's level. Check the file."))
    if role_of(heading) not in _QUALITIES or (table.columns[column].numbers() < -1).any():
        return
    if options.unit is None or heading.lower() not in _VAGUE_QUALITIES:
        raise refusal(_not_a_power(heading))
    notes.append(Doubt(f"Took {quoted(heading)} as {options.unit.in_words}. That is wrong if it is an LQI or a count."))


def _not_a_power(heading: str) -> str:
    return Message(
        f"{quoted(heading)} is a measure of link quality. LQI, TQ, ETX and delivery ratios are not powers, "
        "so no unit fits them. ",
        advice("Export RSSI, SNR or path loss, and name its column with {value_column} if it is not found."),
    )


def _direction(table: Table, tx: int, rx: int, transposed: bool) -> str:
    """The note that says which way the links were read."""
    ending = advice(", as {transpose} asks.") if transposed else advice("; {transpose} reverses the links.")
    if table.matrix_rows is not None:
        way = "rows transmit and columns receive" if tx == 0 else "rows receive and columns transmit"
        is_guess = table.matrix_rows == "unstated" and not transposed
        return Assumption(f"Assumed that {way}", ending) if is_guess else Message(f"Took it that {way}", ending)
    reason = " (a node reports the neighbours that it hears)" if role_of(table.headings[tx]) is Role.NEIGHBOUR else ""
    return Message(f"Took it that {title_of(table, tx)} transmits and {title_of(table, rx)} receives{reason}", ending)
