"""From the readings of a trace to snapshots: the whole network during one sweep or window, on one channel."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from relayselect.files.cells import name_in
from relayselect.files.columns import optional_column, title_of
from relayselect.files.headings import Role, role_of
from relayselect.files.notes import Assumption, advice
from relayselect.files.options import Combine, TableOptions
from relayselect.files.readings import Readings, combined
from relayselect.files.refusals import refusal
from relayselect.files.row_filters import channels_in
from relayselect.files.sweeps import Trace, find_rhythm, number_sweeps
from relayselect.files.table import Codes, Mask
from relayselect.files.times import read_times
from relayselect.model.arrays import Floats, Ints
from relayselect.model.limits import MAX_READINGS, MAX_SNAPSHOTS
from relayselect.text import counted


@dataclass(frozen=True)
class Snapshots:
    """The links at each moment, in order of time."""

    levels_db: Floats
    """Shaped (links, snapshots), with the links and the unit of `MeasuredLinks.levels_db`. -inf is unheard."""
    sweeps: Ints
    """Each snapshot's sweep or window, as a number that grows with time. Its channels all have the same one."""
    times_s: Floats | None
    """When each snapshot starts: in seconds since 1970 if the source has dates. None if it has no times."""
    channels: list[str] | None
    """Each snapshot's channel, if the source names channels."""
    notes: list[str]
    """How they were made, in sentences."""

    def __len__(self) -> int:
        return int(self.levels_db.shape[1])

    def __getitem__(self, part: slice) -> "Snapshots":
        return replace(
            self,
            levels_db=self.levels_db[:, part],
            sweeps=self.sweeps[part],
            times_s=None if self.times_s is None else self.times_s[part],
            channels=None if self.channels is None else self.channels[part],
        )


@dataclass(frozen=True)
class LazySnapshots:
    """Makes a table's snapshots when they are first needed."""

    readings: Readings
    links: list[tuple[str, str]]
    options: TableOptions

    @cached_property
    def snapshots(self) -> Snapshots:
        return _make_snapshots(self.readings, self.links, self.options)


class _Periods(NamedTuple):
    """How the readings are divided in time."""

    numbers: Ints
    """Each reading's sweep or window."""
    times_s: Floats | None
    """Each reading's time."""
    description: str
    shows_who_sent: bool = True
    """Whether a reading shows that its transmitter sent in that period, so that others could have heard it too."""


def can_make_snapshots(readings: Readings, options: TableOptions) -> bool:
    if _time_column(readings, options) is not None or optional_column(readings.table, Role.SNAPSHOT) is not None:
        return True
    return len(_channels(readings)[0]) > 1


def _make_snapshots(readings: Readings, links: list[tuple[str, str]], options: TableOptions) -> Snapshots:
    """The snapshots of the given links, which are those that were heard at least once."""
    channel_names, channels = _channels(readings)
    periods = _periods(readings, channels, options)
    snapshot_of, first_readings = _number_snapshots(periods, channels)
    count = len(first_readings)
    most = min(MAX_SNAPSHOTS, MAX_READINGS // len(links))
    if count > most:
        raise refusal(f"The trace makes {count:,} snapshots; the limit is {most:,}. ", _cure(periods, channels, most))

    node_of = {name: node for node, name in enumerate(readings.nodes)}
    link_tx = np.array([node_of[tx] for tx, _ in links])
    link_rx = np.array([node_of[rx] for _, rx in links])
    levels_db = _stated_levels(readings, link_tx * len(node_of) + link_rx, snapshot_of, options.combine)
    if periods.shows_who_sent:
        could_be_heard = _took_part(readings.tx, link_tx, snapshot_of)
        if role_of(readings.table.headings[readings.columns.tx]) is Role.NEIGHBOUR:
            could_be_heard &= _took_part(readings.rx, link_rx, snapshot_of)  # a node that made no report says nothing
        levels_db[could_be_heard & np.isnan(levels_db)] = -np.inf
    share_unknown = np.isnan(levels_db).mean()
    _fill_unknown(levels_db, channels[first_readings])

    each = " and ".join(filter(None, [periods.description, "channel" if len(channel_names) > 1 else ""]))
    notes = [f"Made {counted(count, 'snapshot')}, one for each {each}."]
    notes += _notes_on_silence(periods, float(np.isinf(levels_db).mean()), float(share_unknown))
    return Snapshots(
        levels_db=levels_db,
        sweeps=periods.numbers[first_readings],
        times_s=None if periods.times_s is None else periods.times_s[first_readings],
        channels=None if readings.columns.channel is None else [channel_names[c] for c in channels[first_readings]],
        notes=notes,
    )


def _time_column(readings: Readings, options: TableOptions) -> int | None:
    column = optional_column(readings.table, Role.TIME, options.time_column)
    return optional_column(readings.table, Role.DATE) if column is None else column


def _channels(readings: Readings) -> tuple[list[str], Codes]:
    """The names of the channels, and each reading's index among them."""
    if readings.columns.channel is None:
        return [""], np.zeros(len(readings.tx), np.int32)
    return readings.table.columns[readings.columns.channel][readings.rows].labels(lambda c: ",".join(channels_in(c)))


def _periods(readings: Readings, channels: Codes, options: TableOptions) -> _Periods:
    table = readings.table
    time_column = _time_column(readings, options)
    if time_column is None and options.window_s is not None:
        raise refusal(advice("{window_s} needs times. Name their column with {time_column}, or leave it out."))
    times_s = None if time_column is None else read_times(table, time_column, readings.rows)
    label_column = optional_column(table, Role.SNAPSHOT)
    if label_column is not None and options.window_s is None and options.time_column is None:
        labels = table.columns[label_column][readings.rows]
        numbers = labels.numbers()
        order = labels.labels(name_in)[1] if np.isnan(numbers).any() else np.unique(numbers, return_inverse=True)[1]
        return _Periods(order.astype(np.int64), times_s, f"value of {title_of(table, label_column)}")
    if times_s is None:
        return _Periods(np.zeros(len(channels), np.int64), None, "")
    order = np.argsort(times_s, kind="stable")
    in_time = _periods_in_time(Trace(times_s[order], readings.tx[order], readings.rx[order], channels[order]), options)
    periods = np.empty_like(in_time.numbers)
    periods[order] = in_time.numbers
    return in_time._replace(numbers=periods, times_s=times_s)


def _periods_in_time(trace: Trace, options: TableOptions) -> _Periods:
    rhythm = find_rhythm(trace)
    if rhythm.burst_starts is not None and options.window_s is None:
        return _Periods(number_sweeps(trace, rhythm.burst_starts), trace.times_s, "sweep of the transmitters")
    window_s = options.window_s or rhythm.period_s
    times_s = trace.times_s
    if rhythm.burst_starts is not None:  # keep a burst in one window, or its late receivers would seem not to hear it
        starts_s = times_s[rhythm.burst_starts]
        times_s = np.where(times_s - starts_s < window_s, starts_s, times_s)
    _, windows = np.unique(np.floor((times_s - times_s[0]) / window_s), return_inverse=True)
    return _Periods(windows, trace.times_s, f"window of {window_s:.6g} s", rhythm.burst_starts is not None)


def _number_snapshots(periods: _Periods, channels: Codes) -> tuple[Ints, Ints]:
    """Each reading's snapshot, counted in order of time, and the first reading of each snapshot."""
    keys = periods.numbers * (int(channels.max()) + 1) + channels
    in_time = np.argsort(keys if periods.times_s is None else periods.times_s, kind="stable")
    distinct_keys, first_in_time = np.unique(keys[in_time], return_index=True)
    rank = np.argsort(np.argsort(first_in_time))
    return rank[np.searchsorted(distinct_keys, keys)], in_time[np.sort(first_in_time)]


def _cure(periods: _Periods, channels: Codes, most: int) -> str:
    windows = most // (int(channels.max()) + 1) - 1
    if periods.times_s is None or windows < 1:
        return advice("Use part of it, with {channel}, {where} or an index in {axes}.")
    return advice("Give {window_s} or more.", window_s=np.ceil(np.ptp(periods.times_s) / windows))


def _stated_levels(readings: Readings, link_keys: Ints, snapshot_of: Ints, how: Combine) -> Floats:
    """Shaped (links, snapshots): what the rows say, and NaN where there is no row."""
    by_key = np.argsort(link_keys)
    keys = readings.link_keys()
    link_of = by_key[np.searchsorted(link_keys, keys, sorter=by_key).clip(max=len(by_key) - 1)]
    levels_db = np.full((len(link_keys), int(snapshot_of.max()) + 1), np.nan)
    cells = link_of * levels_db.shape[1] + snapshot_of
    levels_db.flat[cells[link_keys[link_of] == keys]] = -np.inf
    is_heard = readings.levels_db > -np.inf
    cells = cells[is_heard]
    first, merged_db = combined(cells, readings.levels_db[is_heard], how)
    levels_db.flat[cells[first]] = merged_db
    return levels_db


def _took_part(reading_ends: Codes, link_ends: Ints, snapshot_of: Ints) -> Mask:
    """Shaped (links, snapshots): whether that end of the link is the same end of any reading in the snapshot."""
    nodes, node_of_link = np.unique(link_ends, return_inverse=True)
    has_links = np.isin(reading_ends, nodes)
    took_part = np.zeros((len(nodes), int(snapshot_of.max()) + 1), bool)
    took_part[np.searchsorted(nodes, reading_ends[has_links]), snapshot_of[has_links]] = True
    return took_part[node_of_link]


def _fill_unknown(levels_db: Floats, channels: Codes) -> None:
    """Gives each NaN the link's last known state on that channel, or failing that on any channel."""
    by_channel = [np.flatnonzero(channels == channel) for channel in np.unique(channels)]
    for snapshots in [*by_channel, np.arange(len(channels))]:
        part = levels_db[:, snapshots]
        is_known = ~np.isnan(part)
        if not is_known.all():
            first_known = is_known.argmax(axis=1).astype(np.int32)[:, None]
            positions = np.where(is_known, np.arange(part.shape[1], dtype=np.int32), first_known)
            levels_db[:, snapshots] = np.take_along_axis(part, np.maximum.accumulate(positions, axis=1), axis=1)


def _notes_on_silence(periods: _Periods, share_unheard: float, share_unknown: float) -> list[str]:
    how_often = f"{share_unheard:.1%} of the time"
    if periods.shows_who_sent:
        notes = [f"A link is unheard where its transmitter is known to have sent and it has no reading: {how_often}."]
    else:
        rule = "The times look like separate reports, not sweeps, so a link is unheard only where a row says so"
        notes = [Assumption(f"{rule}: {how_often}.")]
    if share_unknown:
        notes.append(f"Where nothing is known of a link, {share_unknown:.1%} of the time, it keeps its last state.")
    return notes
