"""A hash set of states that keeps them in the order they came, each with a number noted on it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from relayselect.arrays import Ints
from relayselect.solvers.compiler import allocating, inline, kernel
from relayselect.solvers.meter import Meter, out_of_time, spend

BYTES_PER_STATE = 40
"""Three words, and at most four slots."""
_FIRST_SLOTS = 64
_LOW, _HIGH, _LINK = 0, 1, 2
_COUNT, _SLOTS_IN_USE = 0, 1


class Table(NamedTuple):
    """The arrays are reserved whole but touched only as they fill, so a short search stays cheap."""

    counts: Ints
    rows: Ints
    """Per state, its nodes at a byte each (_LOW, _HIGH), and note << 16 | layer (_LINK)."""
    slots: NDArray[np.int32]
    """Indices into `rows`, or -1; open addressing, at most half full."""


@allocating
def new_table(capacity: int) -> Table:
    slots = _FIRST_SLOTS
    while slots < 2 * capacity:
        slots *= 2
    table = Table(np.zeros(2, np.int64), np.empty((capacity, 3), np.int64), np.empty(slots, np.int32))
    empty(table)
    return table


@kernel
def empty(table: Table) -> None:
    table.counts[_COUNT], table.counts[_SLOTS_IN_USE] = 0, _FIRST_SLOTS
    for slot in range(_FIRST_SLOTS):
        table.slots[slot] = -1


@inline
def count_of(table: Table) -> int:
    count: int = table.counts[_COUNT]
    return count


@inline
def is_full(table: Table) -> bool:
    return count_of(table) == len(table.rows)


@inline
def find(table: Table, layer: int, state: Ints) -> int:
    """Where the state is, or -1."""
    low, high = _pack(state)
    return int(table.slots[_slot_for(table, layer, low, high)])


@inline
def note_of(table: Table, index: int) -> int:
    note: int = table.rows[index, _LINK] >> 16
    return note


@kernel
def insert(table: Table, layer: int, state: Ints, note: int, meter: Meter) -> bool:
    """Add a state or replace its note, and say whether it is new. A full table keeps no new state."""
    low, high = _pack(state)
    slot, index = _slot_for(table, layer, low, high), count_of(table)
    spend(meter, 40)
    if table.slots[slot] >= 0:
        table.rows[table.slots[slot], _LINK] = note << 16 | layer
        return False
    if not is_full(table):
        row = table.rows[index]
        row[_LOW], row[_HIGH], row[_LINK] = low, high, note << 16 | layer
        table.slots[slot], table.counts[_COUNT] = index, index + 1
        if 2 * (index + 1) > table.counts[_SLOTS_IN_USE]:
            _double(table, meter)
    return True


@kernel
def read(table: Table, index: int, state: Ints) -> None:
    for pair in range(len(state)):
        state[pair] = table.rows[index, pair >> 3] >> 8 * (pair & 7) & 255


@inline
def _pack(state: Ints) -> tuple[int, int]:
    low = high = 0
    for pair in range(min(8, len(state))):
        low |= state[pair] << 8 * pair
    for pair in range(8, len(state)):
        high |= state[pair] << 8 * (pair - 8)
    return low, high


@inline
def _slot_for(table: Table, layer: int, low: int, high: int) -> int:
    """The slot that holds this state, or else the free one where it belongs."""
    mixed = (np.uint64(low) + np.uint64(layer) * np.uint64(0xD6E8FEB86659FD93)) * np.uint64(0x9E3779B97F4A7C15)
    mixed = (mixed ^ mixed >> np.uint64(32) ^ np.uint64(high)) * np.uint64(0xBF58476D1CE4E5B9)
    last: int = table.counts[_SLOTS_IN_USE] - 1
    slot = int(np.int64((mixed >> np.uint64(32)) * np.uint64(last + 1) >> np.uint64(32)))
    while table.slots[slot] >= 0:
        row = table.rows[table.slots[slot]]
        if row[_LOW] == low and row[_HIGH] == high and row[_LINK] & 0xFFFF == layer:
            break
        slot = (slot + 1) & last
    return slot


@kernel
def _double(table: Table, meter: Meter) -> None:
    """At the deadline this stops halfway and loses states, which by then nobody asks for."""
    table.counts[_SLOTS_IN_USE] *= 2
    for slot in range(table.counts[_SLOTS_IN_USE]):
        table.slots[slot] = -1
    for index in range(count_of(table)):
        row = table.rows[index]
        table.slots[_slot_for(table, row[_LINK] & 0xFFFF, row[_LOW], row[_HIGH])] = index
        spend(meter, 10)
        if out_of_time(meter):
            return
