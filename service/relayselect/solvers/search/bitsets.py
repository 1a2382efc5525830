"""Sets of relays as rows of 64-bit words, and sets of pairs as plain integers."""

import numpy as np

from relayselect.arrays import Masks
from relayselect.solvers.compiler import inline
from relayselect.solvers.intrinsics import count_ones, lowest_one

NONE = np.uint64(0)
ONE = np.uint64(1)


@inline
def words_for(size: int) -> int:
    return (size + 63) >> 6


@inline
def bit(relay: int) -> np.uint64:
    """The relay's bit within its word, which is word `relay >> 6`."""
    return ONE << np.uint64(relay & 63)


@inline
def has(relays: Masks, relay: int) -> bool:
    return bool(relays[relay >> 6] & bit(relay))


@inline
def add(relays: Masks, relay: int) -> None:
    relays[relay >> 6] |= bit(relay)


@inline
def discard(relays: Masks, relay: int) -> None:
    relays[relay >> 6] &= ~bit(relay)


@inline
def clear(relays: Masks) -> None:
    relays[0] = NONE
    for word in range(1, len(relays)):
        relays[word] = NONE


@inline
def unite(relays: Masks, others: Masks) -> None:
    relays[0] |= others[0]
    for word in range(1, len(relays)):
        relays[word] |= others[word]


@inline
def overlap(relays: Masks, others: Masks) -> bool:
    common = relays[0] & others[0]
    for word in range(1, len(relays)):
        common |= relays[word] & others[word]
    return bool(common)


@inline
def size_of(relays: Masks) -> int:
    size: int = count_ones(relays[0])
    for word in range(1, len(relays)):
        size += count_ones(relays[word])
    return size


@inline
def after(relays: Masks, relay: int) -> int:
    """The lowest member above `relay`, or -1."""
    word, rest = relay >> 6, relays[relay >> 6] & (~ONE << np.uint64(relay & 63))
    return _first_from(relays, word, rest)


@inline
def first(relays: Masks) -> int:
    """The lowest member, or -1."""
    return _first_from(relays, 0, relays[0])


@inline
def _first_from(relays: Masks, word: int, rest: np.uint64) -> int:
    while not rest:
        word += 1
        if word == len(relays):
            return -1
        rest = relays[word]
    relay: int = (word << 6) + lowest_one(rest)
    return relay


@inline
def pop_lowest(members: int) -> tuple[int, int]:
    """The lowest member of a set that is held in an integer, and the rest of the set."""
    return lowest_one(members), members & (members - 1)
