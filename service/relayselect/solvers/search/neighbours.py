"""Listing, one at a time, the states that a branch reaching the target joins to a given state.

A state can have billions of neighbours, so the listing is a small depth-first search over the
pairs that can be paused and resumed. Several listings are open at once, each in its own slot.
"""

from typing import NamedTuple

import numpy as np

from relayselect.arrays import Ints, Masks
from relayselect.network import Network
from relayselect.solvers.compiler import allocating, inline, kernel, pasted
from relayselect.solvers.meter import Meter, spend, spent
from relayselect.solvers.search.bitsets import add, after, clear, discard, first, has, pop_lowest, size_of
from relayselect.solvers.search.hop_models import (
    Workspace,
    narrow_receivers,
    narrow_transmitters,
    narrow_with_power_control,
    new_workspace,
)
from relayselect.solvers.search.scope import Scope, links_of
from relayselect.solvers.search.verdict import FOUND, REFUTED, UNDECIDED

_PAIR, _SETTLED = 0, 1
_UNEXAMINED = -1


class Listings(NamedTuple):
    """Slot s owns N + 1 frames, from s (N + 1) on."""

    top: Ints
    """Per slot, the frame in hand. One below the slot's first means that the listing has ended."""
    options: Masks
    """[frame, pair] the nodes left to try."""
    frames: Ints
    """Per frame, the _PAIR being branched on, and the set of pairs _SETTLED on one node."""
    workspace: Workspace


@allocating
def new_listings(network: Network, scope: Scope) -> Listings:
    """One slot per layer."""
    slots, num_pairs, words = scope.allowed.shape
    options = np.empty((slots * (num_pairs + 1), num_pairs, words), np.uint64)
    return Listings(np.empty(slots, np.int64), options, np.empty((len(options), 2), np.int64), new_workspace(network))


@inline
def open_successors(network: Network, scope: Scope, listings: Listings, slot: int, hop: int, state: Ints) -> bool:
    """Begin to list what follows a state, or the first few pairs of one. False if plainly nothing."""
    options = _open(listings, slot)
    for pair in range(len(state)):
        links, left = links_of(scope, pair, hop, state[pair]), np.uint64(0)
        for word in range(len(links)):
            options[pair, word] = links[word] & scope.allowed[hop + 1, pair, word]
            left |= options[pair, word]
        if not left:
            return False
    return network.power_control or narrow_receivers(
        network, scope.needs, hop, state, options, listings.workspace.floats
    )


@kernel
def open_predecessors(scope: Scope, listings: Listings, slot: int, hop: int, state: Ints) -> None:
    """Begin to list what can come before a state that receives in this hop."""
    options = _open(listings, slot)
    for pair in range(len(state)):
        clear(options[pair])
        node = first(scope.allowed[hop, pair])
        while node >= 0:
            if has(links_of(scope, pair, hop, node), state[pair]):
                add(options[pair], node)
            node = after(scope.allowed[hop, pair], node)


@pasted
def _open(listings: Listings, slot: int) -> Masks:
    frame = listings.top[slot] = slot * (listings.options.shape[1] + 1)
    listings.frames[frame, _PAIR], listings.frames[frame, _SETTLED] = _UNEXAMINED, 0
    options: Masks = listings.options[frame]
    return options


@kernel
def next_neighbour(
    network: Network,
    scope: Scope,
    listings: Listings,
    slot: int,
    hop: int,
    state: Ints,
    forward: bool,
    neighbour: Ints,
    meter: Meter,
    until: int,
) -> int:
    """FOUND with the next one in `neighbour`, REFUTED after the last, or UNDECIDED when paused."""
    num_pairs, frames, frame = len(state), listings.frames, listings.top[slot]
    while frame >= slot * (num_pairs + 1):
        options = listings.options[frame]
        if frames[frame, _PAIR] == _UNEXAMINED:
            if spent(meter) >= until:
                listings.top[slot] = frame
                return UNDECIDED
            spend(meter, 20 + 8 * num_pairs)
            settled = _keep_distinct(options, frames[frame, _SETTLED])
            if network.power_control or not forward:
                settled = _narrow(network, scope, listings.workspace, hop, state, forward, options, settled, meter)
            if settled < 0:
                frame -= 1
                continue
            if settled == (1 << num_pairs) - 1:
                for pair in range(num_pairs):
                    neighbour[pair] = first(options[pair])
                listings.top[slot] = frame - 1
                return FOUND
            frames[frame, _PAIR], frames[frame, _SETTLED] = _fewest_options(options, settled), settled
        pair = frames[frame, _PAIR]
        node = first(options[pair])
        if node < 0:
            frame -= 1
            continue
        discard(options[pair], node)
        frame += 1
        _copy_with_choice(options, listings.options[frame], pair, node)
        frames[frame, _PAIR], frames[frame, _SETTLED] = _UNEXAMINED, frames[frame - 1, _SETTLED]
    listings.top[slot] = frame
    return REFUTED


@inline
def _keep_distinct(options: Masks, settled: int) -> int:
    """Strike from the others the node of each pair with one left. The settled pairs, or -1 at a dead end."""
    everyone = (1 << len(options)) - 1
    waiting = everyone & ~settled
    while waiting:
        pair, waiting = pop_lowest(waiting)
        size = size_of(options[pair])
        if size == 0:
            return -1
        if size == 1:
            node, settled = first(options[pair]), settled | 1 << pair
            waiting = others = everyone & ~settled
            while others:
                other, others = pop_lowest(others)
                discard(options[other], node)
    return settled


@kernel
def _narrow(
    network: Network,
    scope: Scope,
    workspace: Workspace,
    hop: int,
    state: Ints,
    forward: bool,
    options: Masks,
    settled: int,
    meter: Meter,
) -> int:
    """Apply the hop model until it settles no further pair, so that its last word is exact."""
    before = -1
    while settled >= 0 and settled != before:
        if network.power_control:
            alive = narrow_with_power_control(
                network, scope.needs, hop, state, forward, options, settled, workspace, meter
            )
        else:
            alive = narrow_transmitters(network, scope.needs, hop, state, options, workspace.floats, meter)
        before, settled = settled, _keep_distinct(options, settled) if alive else -1
    return settled


@inline
def _fewest_options(options: Masks, settled: int) -> int:
    chosen, fewest, waiting = -1, 1 << 30, ((1 << len(options)) - 1) & ~settled
    while waiting:
        pair, waiting = pop_lowest(waiting)
        size = size_of(options[pair])
        if size < fewest:
            chosen, fewest = pair, size
    return chosen


@inline
def _copy_with_choice(source: Masks, target: Masks, pair: int, node: int) -> None:
    for word in range(source.shape[1]):
        for other in range(len(source)):
            target[other, word] = source[other, word]
    clear(target[pair])
    add(target[pair], node)
