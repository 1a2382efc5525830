"""The full trellis in vectorised NumPy: what a researcher would write from the paper."""

import time
from functools import cache
from itertools import pairwise, permutations

import numpy as np

from benchmarks.families import Instance
from benchmarks.measuring import Run
from relayselect.model.arrays import Ints

_BRANCHES_AT_A_TIME = 1 << 16  # blocks that stay in the CPU's cache are quicker than the whole Z x Z


@cache
def _states(size: int, num_pairs: int) -> Ints:
    return np.array(list(permutations(range(size), num_pairs)))


def dense(instance: Instance) -> Run:
    """It finds the margin only, without back-pointers, and lists its states only once."""
    began, (hops, thresholds, interference) = time.perf_counter(), instance
    num_pairs, best = len(thresholds), np.full(1, np.inf)
    ends = np.arange(num_pairs)[None]
    layers = [ends, *(_states(len(hop), num_pairs) for hop in hops[1:]), ends]
    for snr, (before, after) in zip(hops, pairwise(layers), strict=True):
        heard = snr[before]
        margins = (heard / (1 + (1 - np.eye(num_pairs)) @ heard) if interference else heard) / thresholds[:, None]
        margins = np.minimum(margins, best[:, None, None]).transpose(1, 2, 0).copy()  # [pair, receiver, state]
        best, step = np.empty(len(after)), max(1, _BRANCHES_AT_A_TIME // len(before))
        for start in range(0, len(after), step):
            block = after[start : start + step]
            weights = margins[0, block[:, 0]]
            for pair in range(1, num_pairs):
                np.minimum(weights, margins[pair, block[:, pair]], out=weights)
            best[start : start + step] = weights.max(axis=1)
    return Run((time.perf_counter() - began) * 1e3, best[0], best[0], True)
