"""How the time to a proof grows with pairs and hops, and with power control."""

import math
from pathlib import Path

import numpy as np

from benchmarks.cp_sat import cp_sat
from benchmarks.dense import dense
from benchmarks.families import FAMILIES, Size, instance
from benchmarks.measuring import heading, ours, peak_mib, row
from benchmarks.rivals import CAP_MS, spread
from relayselect.plots.canvas import COLOURS, new_figure, save

_PLOT = Path("results/scaling.png")


def hard_networks() -> None:
    heading("Family", "Median, ms", "Proved in 1 s", f"In {CAP_MS // 1000} s", "Widest gap left, dB", "MiB")
    for family in FAMILIES:
        cases = [instance(family, Size(8, 16, 10), seed) for seed in range(25)]
        runs = [ours(case, CAP_MS) for case in cases]
        gap = max((10 * math.log10(run.bound / run.margin) for run in runs if not run.proved), default="")
        proved = (f"{np.mean([run.proved and run.ms < limit for run in runs]):.0%}" for limit in (1000, math.inf))
        row(family, spread(runs)[0], *proved, gap, peak_mib(ours, cases[np.argmax([run.ms for run in runs])], CAP_MS))


def more_hops() -> None:
    heading("N, M, L", "ms", "With 10 L, ms", "Time ratio", "Memory ratio")
    for num_hops in (10, 25):
        for size in (Size(3, 6, 0), Size(5, 6, 0, False), Size(5, 6, 0), Size(8, 16, 0, False), Size(4, 12, 0)):
            times, memories = [], []
            for hops in (num_hops, 10 * num_hops):
                cases = [instance("rayleigh", size._replace(num_hops=hops), seed) for seed in range(50)]
                times.append(np.median([ours(case, CAP_MS).ms for case in cases]))
                memories.append(np.median([peak_mib(ours, case, CAP_MS) for case in cases]))
            row(size._replace(num_hops=num_hops), *times, times[1] / times[0], memories[1] / memories[0])


def power_control() -> None:
    heading("N, M, L", "Median, ms", "p99", "Proved", "Median gain over full power, dB")
    for size in (Size(3, 6, 10), Size(4, 8, 10), Size(5, 10, 10)):
        cases = [instance("rayleigh", size, seed) for seed in range(100)]
        runs = [ours(case, CAP_MS, power_control=True) for case in cases]
        gains = [10 * math.log10(run.margin / ours(case, CAP_MS).margin) for run, case in zip(runs, cases, strict=True)]
        row(size, *spread(runs), f"{np.mean([run.proved for run in runs]):.0%}", np.median(gains))


def plot() -> None:
    """Median time against N, with M = 2N. A solver drops out once its median reaches the cap."""
    solvers = {
        "optimal": (lambda case: ours(case, CAP_MS), 21, 16),
        "dense NumPy": (dense, 5, 4),
        "CP-SAT": (lambda case: cp_sat(case, CAP_MS), 5, 16),
    }
    figure = new_figure(9.5, 4)
    for axes, interference in zip(figure.subplots(1, 2, sharey=True), (False, True), strict=True):
        for (name, (solver, seeds, most_pairs)), colour in zip(solvers.items(), COLOURS, strict=False):
            medians = {}
            for n in (n for n in (2, 3, 4, 5, 6, 7, 8, 9, 10, 12, 14, 16) if n <= most_pairs):
                cases = (instance("rayleigh", Size(n, 2 * n, 10, interference), seed) for seed in range(seeds))
                medians[n] = np.median([solver(case).ms for case in cases])
                if medians[n] >= CAP_MS:
                    break
            axes.semilogy(list(medians), list(medians.values()), "o-", color=colour, label=name, markersize=4)
        axes.axhline(CAP_MS, color="0.5", linestyle=":", label="cap")
        axes.set(title=f"With{'' if interference else 'out'} interference", xlabel="Pairs N, with M = 2N and L = 10")
        axes.grid(alpha=0.3)
    figure.axes[0].set_ylabel("Median time to a proof (ms)")
    figure.axes[1].legend(frameon=False, loc="lower right")
    _PLOT.parent.mkdir(exist_ok=True)
    save(figure, _PLOT)
    print(f"Wrote {_PLOT}")
