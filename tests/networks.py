"""Seeded networks for the tests."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

SMALL = {
    "gains": [[[12, 2, 1], [1, 3, 14]], [[2, 15, 1], [7, 1, 2], [11, 1, 3]], [[1, 10], [13, 2], [4, 4]]],
    "thresholds_db": 3,
}
SMALL_MARGIN = 10 / 3 / 10**0.3


class Case(NamedTuple):
    hops: list
    thresholds: np.ndarray
    interference: bool

    def request(self, **fields):
        gains = [hop.tolist() for hop in self.hops]
        return {"gains": gains, "thresholds": self.thresholds.tolist(), "interference": self.interference} | fields


def of_sizes(rng, sizes, interference):
    """Fading, shadowed or heavily tied gains; perhaps missing links, a weak hop and mixed thresholds."""
    style, missing = rng.integers(3), rng.choice([0, 0, 0.2, 0.5])
    hops = []
    for shape in pairwise(sizes):
        gains = (rng.exponential(10, shape), 10 ** rng.normal(1, 1.2, shape), rng.integers(1, 4, shape) * 2.0)[style]
        hops.append(gains * (rng.random(shape) >= missing))
    if rng.random() < 0.3:
        hops[len(hops) // 2] *= 0.05
    thresholds = rng.choice([0.25, 0.5, 1, 2], sizes[0]) if rng.random() < 0.5 else np.full(sizes[0], 0.5)
    return Case(hops, thresholds, bool(interference))


def tiny(seed, most_assignments=20_000, most_states=30):
    """Few enough assignments to list them all, from one pair and one hop up."""
    rng = np.random.default_rng(seed)
    while True:
        num_pairs = int(rng.integers(1, 5))
        relays = rng.integers(num_pairs, num_pairs + 4, rng.integers(0, 5)).tolist()
        counts = [math.perm(size, num_pairs) for size in relays]
        if math.prod(counts) <= most_assignments and max(counts, default=1) <= most_states:
            return of_sizes(rng, [num_pairs, *relays, num_pairs], rng.random() < 0.6)


def medium(seed):
    """Large enough for every part of the search to have work to do."""
    rng = np.random.default_rng(seed)
    num_pairs, widest = [(2, 20), (3, 9), (3, 11), (4, 6), (4, 7), (5, 6), (5, 5), (6, 6)][seed % 8]
    relays = rng.integers(max(num_pairs, widest - 1), widest + 1, rng.integers(2, 8)).tolist()
    return of_sizes(rng, [num_pairs, *relays, num_pairs], rng.random() < 0.75)


def rayleigh(num_pairs, num_relays, num_hops, seed=0, interference=True):
    rng, sizes = np.random.default_rng(seed), [num_pairs, *[num_relays] * (num_hops - 1), num_pairs]
    return Case([rng.exponential(10, shape) for shape in pairwise(sizes)], np.ones(num_pairs), interference)


def unprovable():
    """A network that no time limit here can settle: each end has four good relays, so no cheap bound is near."""
    case, favoured = rayleigh(14, 56, 5), np.tile(np.eye(14), 4) * 1000
    hops = [case.hops[0] + favoured, *case.hops[1:-1], case.hops[-1] + favoured.T]
    return case._replace(hops=[hop.round(2) for hop in hops])


def renumbered(case, seed):
    rng, hops = np.random.default_rng(seed), list(case.hops)
    for layer in range(1, len(hops)):
        order = rng.permutation(len(hops[layer]))
        hops[layer - 1], hops[layer] = hops[layer - 1][:, order], hops[layer][order]
    return case._replace(hops=hops)
