"""`optimal` beside dense NumPy and CP-SAT, on the same networks, with every answer cross-checked."""

import ctypes
import gc
import math
import threading
from contextlib import suppress

import numpy as np
import psutil

from benchmarks.cp_sat import PRECISION, cp_sat
from benchmarks.dense import dense
from benchmarks.families import FAMILIES, Instance, Size, instance
from benchmarks.measuring import Run, figure, heading, ours, peak_mib, row

LARGE = (Size(8, 16, 10, False), Size(6, 32, 10, False), Size(4, 12, 20), Size(6, 12, 10), Size(4, 32, 20))
CAP_MS = 5_000
_SEEDS, _CP_SAT_SEEDS = 100, 5


def against_dense() -> None:
    heading("N, M, L", "optimal, ms", "p99", "MiB", "NumPy, ms", "p99", "MiB", "Ratio")
    for size in (Size(n, 6, 10, interference) for n in (2, 3, 5) for interference in (False, True)):
        cases = [instance("rayleigh", size, seed) for seed in range(_SEEDS)]
        theirs, mine = zip(*((dense(case), ours(case, CAP_MS)) for case in cases), strict=True)
        assert all(math.isclose(a.margin, b.margin, rel_tol=1e-9) for a, b in zip(mine, theirs, strict=True))
        memory = peak_mib(ours, cases[0], CAP_MS), peak_mib(dense, cases[0])
        row(size, *spread(mine), memory[0], *spread(theirs), memory[1], _ratio(theirs, mine))


def against_cp_sat() -> None:
    heading("N, M, L", "Family", "ms", "p99", "In 1 s", "MiB", "CP-SAT, ms", "Worst", "Proved", "MiB", "Ratio")
    for size in LARGE:
        for family in FAMILIES:
            cases = [instance(family, size, seed) for seed in range(_SEEDS)]
            mine = [ours(case, CAP_MS) for case in cases]
            theirs, their_mib = zip(*map(_cp_sat_with_memory, cases[:_CP_SAT_SEEDS]), strict=True)
            for a, b in zip(mine, theirs, strict=False):
                assert b.margin <= a.bound * (1 + 1e-9) and a.margin <= b.bound * (1 + PRECISION), (size, family)
            times = [run.ms for run in theirs]
            row(
                size,
                family,
                *spread(mine),
                f"{np.mean([run.proved and run.ms < 1000 for run in mine]):.0%}",
                peak_mib(ours, cases[np.argmax([run.ms for run in mine])], CAP_MS),
                np.median(times),
                float(max(times)),
                f"{sum(run.proved for run in theirs)}/{len(theirs)}",
                max(their_mib),
                ">" * bool(np.median(times) >= CAP_MS) + _ratio(theirs, mine) if np.median(times) else "no search",
            )


def spread(runs: list[Run]) -> tuple[float, float]:
    """The median and the 99th percentile of the time."""
    return tuple(np.percentile([run.ms for run in runs], [50, 99]))


def _ratio(theirs: list[Run], mine: list[Run]) -> str:
    return figure(np.median([a.ms / b.ms for a, b in zip(theirs, mine, strict=False)]))


def _cp_sat_with_memory(case: Instance) -> tuple[Run, float]:
    """C++ allocations cannot be traced, so this samples how far the resident memory rises."""
    gc.collect()
    with suppress(OSError, AttributeError):  # glibc only; without it, reused memory goes unseen
        ctypes.CDLL("libc.so.6").malloc_trim(0)
    process, done = psutil.Process(), threading.Event()
    samples = [process.memory_info().rss]

    def sample() -> None:
        while not done.wait(0.02):
            samples.append(process.memory_info().rss)

    threading.Thread(target=sample, daemon=True).start()
    run = cp_sat(case, CAP_MS)
    done.set()
    return run, (max(samples) - samples[0]) / 2**20
