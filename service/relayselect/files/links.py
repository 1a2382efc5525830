"""Reading links from any source: a file, rows, a data frame or a graph."""

from collections.abc import Iterable, Mapping
from dataclasses import fields
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from relayselect.files.cells import name_in, text_of
from relayselect.files.columns import title_of
from relayselect.files.formats import table_in_file
from relayselect.files.formats.in_memory import table_in_memory
from relayselect.files.measured_links import MeasuredLinks
from relayselect.files.node_settings import read_node_settings
from relayselect.files.notes import Assumption, advice
from relayselect.files.options import Combine, TableOptions, Unit
from relayselect.files.readings import Readings, combined, interpret
from relayselect.files.refusals import refusal
from relayselect.files.snapshots import LazySnapshots, can_make_snapshots
from relayselect.files.source import read_bytes
from relayselect.text import counted, quoted, suggestion

_LISTS = ("missing", "where", "exclude")
_TEXTS = ("tx_column", "rx_column", "value_column", "channel_column", "time_column", "channel", "sheet")
_CHOICES = {"unit": Unit, "combine": Combine}


def read_links(source: object, **options: Any) -> MeasuredLinks:
    """The links in a file, in (tx, rx, gain_db) rows, in a pandas DataFrame or in a networkx graph.

    The options are the fields of `TableOptions`, which are the command line's flags.

    >>> read_links([("a", "b", -70), ("a", "b", -74), ("b", "c", -128)], missing=-128).levels_db
    {('a', 'b'): -72.0}
    """
    return read_with_options(source, table_options(**options), [])


def table_options(**options: Any) -> TableOptions:
    """The options from keywords. None leaves the default, and a list may be given as its one item."""
    return TableOptions(**{name: _option(name, value) for name, value in options.items() if value is not None})


def _option(name: str, value: Any) -> Any:
    """An option as the command line would give it, from the looser forms that are natural in Python."""
    known = [option.name for option in fields(TableOptions)]
    if name not in known:
        raise TypeError(f"read_links() has no option {quoted(name)}.{suggestion(name, known)}")
    if name == "where" and isinstance(value, Mapping):
        return [f"{column}={text}" for column, wanted in value.items() for text in _texts(wanted)]
    if name == "axes":
        return ",".join(_texts(value))
    if name in _CHOICES:
        try:
            return _CHOICES[name](str(value).lower().replace("_", "-"))
        except ValueError:
            raise refusal(f"{name} is {quoted(str(value))}. Give one of {', '.join(_CHOICES[name])}.") from None
    if name in _LISTS:
        return _texts(value)
    return text_of(value) if name in _TEXTS else value


def _texts(value: object) -> list[str]:
    return list(map(text_of, value)) if isinstance(value, Iterable) and not isinstance(value, str) else [text_of(value)]


def read_with_options(source: object, options: TableOptions, notes: list[str]) -> MeasuredLinks:
    """As `read_links`. The notes are added to `notes` as they arise, so that they can be shown before an error."""
    if options.window_s is not None and not 0 < options.window_s < np.inf:
        raise refusal(advice("{window_s} must be a number of seconds above 0."))
    if isinstance(source, str | PathLike):
        source = read_bytes(Path(source))
    if isinstance(source, bytes):
        table = table_in_file(source, options, notes)
    else:
        table = table_in_memory(source, options, notes)
    readings = interpret(table, options, notes)
    if options.measured_at_dbm is not None and readings.unit is not Unit.RSSI_DBM:
        raise refusal(advice("{measured_at_dbm} is for RSSI readings. Leave it out, or give {unit:rssi-dbm}."))
    levels_db = _link_levels(readings, options.combine, notes)
    links = MeasuredLinks(
        levels_db=levels_db,
        nodes=[name for name in readings.nodes if name not in readings.excluded],
        unit=readings.unit,
        unit_is_guessed=readings.unit_is_guessed,
        symmetric=_is_symmetric(readings, levels_db, notes) if options.symmetric is None else options.symmetric,
        measured_at_dbm=options.measured_at_dbm,
        node_settings={},
        notes=notes,
        _trace=LazySnapshots(readings, list(levels_db), options) if can_make_snapshots(readings, options) else None,
    )
    nodes = [{"name": name, "noise_power_dbm": noise} for name, noise in table.noise_dbm.items()]
    if options.nodes is not None:
        nodes += read_node_settings(options.nodes, options.encoding, notes)
    return links.with_nodes(node for node in nodes if name_in(str(node["name"])) not in readings.excluded)


def _link_levels(readings: Readings, how: Combine, notes: list[str]) -> dict[tuple[str, str], float]:
    heard = np.flatnonzero(readings.levels_db > -np.inf)
    if not len(heard):
        raise refusal(advice("Every reading means no link. Check {value_column}, {unit} and {missing}."))
    first, levels_db = combined(readings.link_keys()[heard], readings.levels_db[heard], how)
    names = np.array(readings.nodes, object)
    links = zip(names[readings.tx[heard[first]]], names[readings.rx[heard[first]]], strict=True)
    column = readings.columns.value
    origin = f" from {title_of(readings.table, column)}" if readings.table.headings[column] else ""
    notes.append(
        f"Read {counted(len(heard), 'reading')}{origin} as {readings.unit.in_words}: "
        f"{counted(len(first), 'link')} between {counted(len(names) - len(readings.excluded), 'node')}."
    )
    if len(heard) > len(first):
        notes.append(f"Combined repeated readings by their {how} in dB.")
    return dict(zip(links, levels_db.tolist(), strict=True))


def _is_symmetric(readings: Readings, links: Mapping[tuple[str, str], float], notes: list[str]) -> bool:
    """Whether the source says or shows that a link holds both ways."""
    if readings.table.symmetric:
        notes.append(
            advice("The graph is undirected, so each link holds both ways; {symmetric} overrides.", symmetric=False)
        )
        return True
    if len(links) < 2 or any((rx, tx) in links for tx, rx in links):
        return False
    is_heard = readings.levels_db > -np.inf
    is_above_diagonal = (readings.tx < readings.rx)[is_heard]  # a matrix lists its nodes in order
    is_square = np.array_equal(np.unique(readings.tx), np.unique(readings.rx))
    if readings.table.matrix_rows and is_square and (is_above_diagonal.all() or not is_above_diagonal.any()):
        notes.append(
            Assumption(
                advice(
                    "The matrix is triangular, so took it as half of a symmetric one; {symmetric} overrides.",
                    symmetric=False,
                )
            )
        )
        return True
    notes.append(Assumption(advice("No link is given both ways. If each holds both ways, give {symmetric}.")))
    return False
