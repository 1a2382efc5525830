"""Pruning by the rule that the pairs of one layer need different relays."""

from typing import NamedTuple

import numpy as np

from relayselect.arrays import Ints, Masks
from relayselect.solvers.compiler import allocating, inline
from relayselect.solvers.intrinsics import lowest_one
from relayselect.solvers.search.bitsets import add, bit, clear, has, pop_lowest
from relayselect.solvers.search.journal import Journal, keep
from relayselect.solvers.search.scope import Scope


class Matcher(NamedTuple):
    matched: Ints
    """[layer, pair] the last matching found, or -1. Most of it usually still holds."""
    taken: Masks
    by_pair: Ints
    """(N,) room to work in."""


@allocating
def new_matcher(scope: Scope) -> Matcher:
    num_layers, num_pairs, words = scope.allowed.shape
    return Matcher(np.full((num_layers, num_pairs), -1), np.empty(words, np.uint64), np.empty(num_pairs, np.int64))


@inline
def prune_layer(scope: Scope, journal: Journal, matcher: Matcher, layer: int) -> bool:
    """Strike each relay that a pair has in no complete matching. False if there is no matching."""
    allowed, matched = scope.allowed[layer], matcher.matched[layer]
    clear(matcher.taken)
    for pair in range(len(matched)):
        if matched[pair] >= 0 and has(allowed[pair], matched[pair]):
            add(matcher.taken, matched[pair])
        else:
            matched[pair] = -1
    for pair in range(len(matched)):
        if matched[pair] < 0:
            crowded = _augment(allowed, matched, matcher.taken, matcher.by_pair, pair)
            if crowded:
                while crowded:
                    culprit, crowded = pop_lowest(crowded)
                    journal.blame[layer, culprit] += 1
                return False
    _strike_unmatchable(scope, journal, matcher, layer)
    return True


@inline
def _augment(allowed: Masks, matched: Ints, taken: Masks, displaced_by: Ints, newcomer: int) -> int:
    """Match one more pair and return 0, or return a set of pairs with too few relays between them."""
    seen = waiting = 1 << newcomer
    while waiting:
        pair, waiting = pop_lowest(waiting)
        relay = _free_relay(allowed[pair], taken)
        if relay >= 0:
            add(taken, relay)
            while pair != newcomer:
                relay, matched[pair] = matched[pair], relay
                pair = displaced_by[pair]
            matched[newcomer] = relay
            return 0
        for other in range(len(matched)):
            if not seen >> other & 1 and matched[other] >= 0 and has(allowed[pair], matched[other]):
                displaced_by[other] = pair
                seen |= 1 << other
                waiting |= 1 << other
    return seen


@inline
def _free_relay(relays: Masks, taken: Masks) -> int:
    for word in range(len(relays)):
        if relays[word] & ~taken[word]:
            relay: int = 64 * word + lowest_one(relays[word] & ~taken[word])
            return relay
    return -1


@inline
def _strike_unmatchable(scope: Scope, journal: Journal, matcher: Matcher, layer: int) -> None:
    """Régin's rule. A pair can take another's relay only if that one can move on in turn, through
    a chain of moves that ends at a free relay or at the relay that the first pair left."""
    allowed, matched, displaces = scope.allowed[layer], matcher.matched[layer], matcher.by_pair
    num_pairs, has_free = len(matched), 0
    for pair in range(num_pairs):
        has_free |= (_free_relay(allowed[pair], matcher.taken) >= 0) << pair
    if has_free == (1 << num_pairs) - 1:
        return
    for pair in range(num_pairs):
        others = 0
        for other in range(num_pairs):
            others |= has(allowed[pair], matched[other]) << other
        displaces[pair] = others
    for via in range(num_pairs):  # transitive closure
        for pair in range(num_pairs):
            displaces[pair] |= displaces[via] * (displaces[pair] >> via & 1)
    for holder in range(num_pairs):
        if not displaces[holder] & has_free:
            relay, barred = matched[holder], ~displaces[holder] & ((1 << num_pairs) - 1)
            while barred:
                pair, barred = pop_lowest(barred)
                keep(scope, journal, layer, pair, relay >> 6, ~bit(relay))
