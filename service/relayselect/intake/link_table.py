"""Reading the `links`, `symmetric` and `nodes` of a request into a `LinkTable`, with its pairs."""

from typing import Any, NamedTuple

import numpy as np

from relayselect.errors import RelaySelectError, invalid
from relayselect.intake.fields import listed, validated
from relayselect.intake.nodes import NodeSettings, read_node_settings
from relayselect.intake.pairs import read_pairs
from relayselect.intake.radio import explain_excess, one_unit, read_gain
from relayselect.intake.readings import is_readings, read_readings
from relayselect.intake.ties import restore_ties
from relayselect.model.arrays import Floats, Ints
from relayselect.model.graph import STEADY, LinkTable, Pairs
from relayselect.model.limits import MAX_READINGS, MAX_SNR, MIN_SNR
from relayselect.schemas.arguments import as_document
from relayselect.schemas.requests import Link, LinkTableFields
from relayselect.text import counted, quoted

_PLAIN_KEYS = {"gain_db": {"tx", "rx", "gain_db"}, "gain": {"tx", "rx", "gain"}}


class _Entries(NamedTuple):
    """The E entries of `links`, in the request's order and before any power is applied."""

    items: list[Any]
    """As they came, for messages."""
    nodes: dict[str, int]
    transmitters: Ints
    """(E,)"""
    receivers: Ints
    """(E,)"""
    peak_gains: Floats
    """(E,) each entry's linear gain, or the largest of its readings."""
    readings: dict[int, Floats]
    """The (S,) linear gains of each entry that has a list."""


class _Directed(NamedTuple):
    """K directed links, and the entry that gives each its gain."""

    transmitters: Ints
    receivers: Ints
    entries: Ints

    def only(self, kept: Ints) -> "_Directed":
        return _Directed(self.transmitters[kept], self.receivers[kept], self.entries[kept])


def read_mesh(request: LinkTableFields, *, shared_ends: bool) -> tuple[LinkTable, Pairs]:
    """The request's links and its pairs. `read_pairs` explains `shared_ends`."""
    table = read_link_table(request)
    pairs = read_pairs(request, table, shared_ends=shared_ends)
    restore_ties(table.steady_snr, pairs.thresholds)
    restore_ties(table.varying_snr, pairs.thresholds)
    return table, pairs


def read_link_table(request: LinkTableFields) -> LinkTable:
    """The request's nodes, in order of first mention, and its links without self-links and unheard ones."""
    entries = _read_entries(listed(request.links, "/links", "links"))
    settings = read_node_settings(request, entries.nodes)
    given = _Directed(entries.transmitters, entries.receivers, np.arange(len(entries.items)))
    _refuse_excess(entries, given, settings)
    links = _without_repeats(entries, given, settings)
    if request.symmetric:
        links = _both_ways(links, len(entries.nodes))
        _refuse_excess(entries, links, settings)
    links = links.only(np.flatnonzero(_peak_snr(entries, links, settings) >= MIN_SNR))

    varies = np.isin(links.entries, list(entries.readings))
    return LinkTable(
        names=list(entries.nodes),
        may_relay=settings.may_relay,
        positions=settings.positions,
        transmitters=links.transmitters,
        receivers=links.receivers,
        steady_snr=np.where(varies, 0.0, _peak_snr(entries, links, settings)),
        rows=np.where(varies, np.cumsum(varies) - 1, STEADY),
        varying_snr=_varying_snr(entries, links.only(np.flatnonzero(varies)), settings),
        has_snapshots=bool(entries.readings),
    )


def _read_entries(items: list[Any]) -> _Entries:
    if not items:
        raise invalid("/links", 'There are no links. Give each as {"tx": "a", "rx": "b", "gain_db": -70}.')
    index: dict[str, int] = {}
    transmitters: list[int] = []
    receivers: list[int] = []
    peak_gains: list[float] = []
    readings: dict[int, Floats] = {}
    for entry, item in enumerate(items):
        tx, rx, unit, value = _read_link(item, entry)
        transmitters.append(index.setdefault(tx, len(index)))
        receivers.append(index.setdefault(rx, len(index)))
        if type(value) is not float and is_readings(value):
            pointer = f"/links/{entry}/{unit}"
            readings[entry] = read_readings(value, unit, pointer)
            _check_length(readings, len(value), pointer)
            peak_gains.append(readings[entry].max())
            continue
        try:
            peak_gains.append(read_gain(value, unit))
        except ValueError as error:
            raise invalid(f"/links/{entry}/{unit}", str(error)) from None
    return _Entries(items, index, np.array(transmitters), np.array(receivers), np.array(peak_gains), readings)


def _read_link(item: Any, entry: int) -> tuple[str, str, str, Any]:
    """A link's two nodes, and the name and value of its gain field."""
    if type(item) is dict:  # the usual form, at a tenth of the cost of a model
        unit = "gain" if "gain" in item else "gain_db"
        if item.keys() == _PLAIN_KEYS[unit] and _is_plain_name(item["tx"]) and _is_plain_name(item["rx"]):
            return str(item["tx"]), str(item["rx"]), unit, item[unit]
    pointer = f"/links/{entry}"
    link = validated(Link, item, pointer)
    if "gain" not in item and "gain_db" not in item:
        raise invalid(pointer, "This link has no gain. Give gain_db or gain.")
    return link.tx, link.rx, *one_unit(link, "gain", "gain_db", pointer)


def _is_plain_name(name: object) -> bool:
    return type(name) is int or (type(name) is str and name != "" and name.isascii())


def _check_length(readings: dict[int, Floats], length: int, pointer: str) -> None:
    """Refuse the latest list if it differs in length from the first, or is one too many."""
    first_entry, first = next(iter(readings.items()))
    if length != len(first):
        raise invalid(
            pointer,
            f"This list has {counted(length, 'reading')}, but /links/{first_entry} has {len(first):,}. "
            "Give every list one reading per snapshot, with null where the link was not heard.",
        )
    if length * len(readings) > MAX_READINGS:
        raise invalid("/links", f"The links hold more than {MAX_READINGS:,} readings. Send fewer snapshots or links.")


def _scales(links: _Directed, settings: NodeSettings) -> Floats:
    """(K,) the factors that turn these links' gains into SNRs."""
    return settings.tx_power[links.transmitters] / settings.noise_power[links.receivers]


def _peak_snr(entries: _Entries, links: _Directed, settings: NodeSettings) -> Floats:
    with np.errstate(over="ignore"):
        return entries.peak_gains[links.entries] * _scales(links, settings)


def _snr_of(entries: _Entries, entry: int, scale: float) -> Floats:
    """An entry's SNRs, shaped (S,) for a list and (1,) for a single number."""
    snr = entries.readings.get(entry, entries.peak_gains[entry : entry + 1]) * scale
    snr[snr < MIN_SNR] = 0.0
    return snr


def _refuse_excess(entries: _Entries, links: _Directed, settings: NodeSettings) -> None:
    excessive = links.entries[_peak_snr(entries, links, settings) > MAX_SNR]
    if not excessive.size:
        return
    entry = int(excessive.min())
    *_, unit, value = _read_link(entries.items[entry], entry)
    if entry not in entries.readings:
        raise invalid(f"/links/{entry}/{unit}", explain_excess(value))
    snapshot = int(entries.readings[entry].argmax())
    raise invalid(f"/links/{entry}/{unit}/{snapshot}", explain_excess(as_document(value[snapshot])))


def _without_repeats(entries: _Entries, given: _Directed, settings: NodeSettings) -> _Directed:
    """The links in order, without self-links. A link may be given twice, if its gains agree."""
    links = given.only(np.flatnonzero(given.transmitters != given.receivers))
    keys = links.transmitters * len(entries.nodes) + links.receivers
    _, firsts, groups = np.unique(keys, return_index=True, return_inverse=True)
    originals = links.entries[firsts[groups]]
    repeats = np.flatnonzero(originals != links.entries)
    scales = _scales(links, settings)
    # Single numbers that are equal need no closer look, and a table may hold very many.
    is_equal = entries.peak_gains[originals[repeats]] == entries.peak_gains[links.entries[repeats]]
    for link in (repeats if entries.readings else repeats[~is_equal]).tolist():
        entry, original = int(links.entries[link]), int(originals[link])
        snr, original_snr = (_snr_of(entries, which, scales[link]) for which in (entry, original))
        if not np.allclose(snr, original_snr, rtol=1e-9, atol=0):
            raise _contradiction(entries, entry, original)
    return links.only(firsts)


def _contradiction(entries: _Entries, entry: int, original: int) -> RelaySelectError:
    tx, rx, *_ = _read_link(entries.items[entry], entry)
    return invalid(
        f"/links/{entry}",
        f"The link from {quoted(tx)} to {quoted(rx)} has another gain at /links/{original}. Keep one, or average them.",
    )


def _both_ways(links: _Directed, num_nodes: int) -> _Directed:
    """Add the reverse of each link, in order. A link that is given both ways keeps both of its gains."""
    doubled = _Directed(
        transmitters=np.concatenate([links.transmitters, links.receivers]),
        receivers=np.concatenate([links.receivers, links.transmitters]),
        entries=np.concatenate([links.entries, links.entries]),
    )
    _, firsts = np.unique(doubled.transmitters * num_nodes + doubled.receivers, return_index=True)
    return doubled.only(firsts)


def _varying_snr(entries: _Entries, links: _Directed, settings: NodeSettings) -> Floats:
    """(K, S) SNRs of links that all have readings."""
    num_snapshots = next(map(len, entries.readings.values()), 1)
    snr = np.empty((len(links.entries), num_snapshots))
    for row, (entry, scale) in enumerate(zip(links.entries.tolist(), _scales(links, settings).tolist(), strict=True)):
        snr[row] = _snr_of(entries, entry, scale)
    return snr
