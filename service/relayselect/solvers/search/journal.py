"""The record of what has been struck from a scope, so that it can be followed up and undone."""

from typing import NamedTuple

import numpy as np

from relayselect.arrays import Floats, Ints, Masks
from relayselect.solvers.compiler import allocating, inline, kernel
from relayselect.solvers.search.scope import Scope

ENTRIES, QUEUED = 0, 1


class Journal(NamedTuple):
    counts: Ints
    """How many ENTRIES the journal has, and how many layers are QUEUED."""
    places: Ints
    """Per entry, what changed: layer << 16 | pair << 8 | word."""
    old_words: Masks
    queue: Ints
    """Layers with changes that have not been followed up."""
    changed: Ints
    """(L + 1,) the set of pairs whose nodes have changed in each queued layer."""
    urgency: Floats
    """(L + 1,) a cache for `branching`; negative once the layer has changed."""
    blame: Floats
    """[layer, pair] one more than the number of dead ends that this choice was part of."""


@allocating
def new_journal(scope: Scope) -> Journal:
    num_layers, num_pairs, _ = scope.allowed.shape
    capacity = num_pairs * scope.first_node[num_layers]  # each entry strikes at least one node
    return Journal(
        np.zeros(2, np.int64),
        np.empty(capacity, np.int64),
        np.empty(capacity, np.uint64),
        np.empty(num_layers, np.int64),
        np.zeros(num_layers, np.int64),
        np.empty(num_layers),
        np.ones((num_layers, num_pairs)),
    )


@kernel
def start_over(journal: Journal) -> None:
    """Forget the entries, and queue everything for a first look."""
    journal.counts[ENTRIES], journal.counts[QUEUED] = 0, len(journal.queue)
    for layer in range(len(journal.queue)):
        journal.queue[layer] = layer
        journal.changed[layer] = (1 << journal.blame.shape[1]) - 1
        journal.urgency[layer] = -1.0


@inline
def keep(scope: Scope, journal: Journal, layer: int, pair: int, word: int, bits: np.uint64) -> None:
    """Strike all but these bits from one word of a pair's allowed nodes."""
    old = scope.allowed[layer, pair, word]
    if old & ~bits:
        scope.allowed[layer, pair, word] = old & bits
        entry = journal.counts[ENTRIES]
        journal.places[entry], journal.old_words[entry] = layer << 16 | pair << 8 | word, old
        journal.counts[ENTRIES] += 1
        journal.urgency[layer] = -1.0
        if not journal.changed[layer]:
            journal.queue[journal.counts[QUEUED]] = layer
            journal.counts[QUEUED] += 1
        journal.changed[layer] |= 1 << pair


@kernel
def undo(scope: Scope, journal: Journal, entries: int) -> None:
    """Go back to when the journal had this many entries and nothing queued."""
    for entry in range(journal.counts[ENTRIES] - 1, entries - 1, -1):
        place = journal.places[entry]
        scope.allowed[place >> 16, place >> 8 & 255, place & 255] = journal.old_words[entry]
        journal.urgency[place >> 16] = -1.0
    for position in range(journal.counts[QUEUED]):
        journal.changed[journal.queue[position]] = 0
    journal.counts[ENTRIES], journal.counts[QUEUED] = entries, 0
