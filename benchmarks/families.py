"""The kinds of network that the benchmarks solve."""

import zlib
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from relayselect.model.arrays import Floats

FAMILIES = ("rayleigh", "shadowed", "weak hop", "plane", "sparse", "mixed thresholds", "equal gains")


class Size(NamedTuple):
    num_pairs: int
    num_relays: int
    num_hops: int
    interference: bool = True

    def __str__(self) -> str:
        return f"{self.num_pairs}, {self.num_relays}, {self.num_hops}, {'SINR' if self.interference else 'SNR'}"


class Instance(NamedTuple):
    hops: list[Floats]
    thresholds: Floats
    interference: bool


def instance(family: str, size: Size, seed: int) -> Instance:
    """Rayleigh fading at a mean SNR of 10 dB and thresholds of 0 dB, changed as the family says."""
    rng = np.random.default_rng(zlib.crc32(f"{family} {size} {seed}".encode()))
    sizes = [size.num_pairs, *[size.num_relays] * (size.num_hops - 1), size.num_pairs]
    hops, thresholds = [rng.exponential(10, shape) for shape in pairwise(sizes)], np.ones(size.num_pairs)
    if family == "shadowed":
        hops = [hop * 10 ** rng.normal(0, 0.8, hop.shape) for hop in hops]
    elif family == "weak hop":
        hops[size.num_hops // 2] *= 10**-1.5
    elif family == "plane":
        places = [np.c_[layer + rng.random(count), 3 * rng.random(count)] for layer, count in enumerate(sizes)]
        lengths = [np.linalg.norm(before[:, None] - after, axis=2) for before, after in pairwise(places)]
        hops = [hop * np.maximum(length, 0.1) ** -3.6 for hop, length in zip(hops, lengths, strict=True)]
    elif family == "sparse":
        hops = [hop * (rng.random(hop.shape) < 0.3) for hop in hops]
    elif family == "mixed thresholds":
        thresholds = 10 ** (rng.choice([-5, -3, 0, 3], size.num_pairs) / 10)
    elif family == "equal gains":
        hops = [np.full(hop.shape, 10.0) for hop in hops]
    return Instance(hops, thresholds, size.interference)
