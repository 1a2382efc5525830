"""Routing on snapshots: the time to a proof, and the outages saved on snapshots that the search has not seen."""

from typing import Any, NamedTuple

import numpy as np

import relayselect
from benchmarks.measuring import heading, row
from relayselect.model.arrays import Floats

NUM_NODES = 50
NUM_MESHES = 9
LIMIT_MS = 1000
SNR_AT_UNIT_DISTANCE_DB = -10
"""The nodes stand in a unit square, so a link of a third of its side has about 7 dB."""
HEARD_FROM_DB = -5
THRESHOLD_DB = 0


class Run(NamedTuple):
    """One mesh, planned on its snapshots and on their means."""

    ms: float
    is_proved: bool
    gap: float
    """The share of outages less its bound."""
    is_worse_than_means: bool
    later_outage: float
    later_outage_on_means: float


def on_snapshots() -> None:
    heading(
        "Pairs",
        "Snapshots",
        "Proved",
        "Median, ms",
        "Slowest, ms",
        "Largest gap",
        "Worse than means",
        "Later outage",
        "On means",
    )
    for num_pairs in (1, 2, 3):
        for num_snapshots in (100, 1000):
            runs = [_run(num_pairs, num_snapshots, seed) for seed in range(NUM_MESHES)]
            row(
                num_pairs,
                f"{num_snapshots:,}",
                f"{sum(run.is_proved for run in runs)}/{len(runs)}",
                np.median([run.ms for run in runs]),
                max(run.ms for run in runs),
                f"{max(run.gap for run in runs):.1%}",
                sum(run.is_worse_than_means for run in runs),
                f"{np.mean([run.later_outage for run in runs]):.1%}",
                f"{np.mean([run.later_outage_on_means for run in runs]):.1%}",
            )


def _run(num_pairs: int, num_snapshots: int, seed: int) -> Run:
    seen, later, common = mesh(num_pairs, num_snapshots, seed)
    planned = relayselect.route(links=links_of(seen), **common)
    on_means = relayselect.route(links=links_of(np.ma.mean(seen, axis=2)), **common)

    def outage(snr_db: Floats, routes: list[list[str]]) -> float:
        return relayselect.evaluate(links=links_of(snr_db), routes=routes, **common).outage_probability

    return Run(
        ms=planned.solve_time_ms,
        is_proved=planned.status == "optimal",
        gap=planned.outage_probability - planned.outage_probability_bound,
        is_worse_than_means=planned.outage_probability > outage(seen, on_means.routes),
        later_outage=outage(later, planned.routes),
        later_outage_on_means=outage(later, on_means.routes),
    )


def mesh(num_pairs: int, num_snapshots: int, seed: int) -> tuple[Floats, Floats, dict[str, Any]]:
    """Two runs of [transmitter, receiver, snapshot] SNRs in dB, masked where unheard, and the other fields.

    Links have path loss with exponent 3.5, 4 dB of shadowing and 3 dB of fading. One in five is also
    blocked in up to 60% of the snapshots. The pairs cross the square from left to right, side by side.
    """
    rng = np.random.default_rng([num_pairs, seed])
    positions = rng.random((NUM_NODES, 2))
    lanes = (np.arange(num_pairs) + 0.5) / num_pairs
    positions[: 2 * num_pairs] = [(x, y) for x in (0.1, 0.9) for y in lanes]
    distances = np.linalg.norm(positions[:, None] - positions, axis=2) + 0.02
    mean_db = SNR_AT_UNIT_DISTANCE_DB - 35 * np.log10(distances) + rng.normal(0, 4, distances.shape)
    blocked_share = rng.uniform(0, 0.6, distances.shape) * (rng.random(distances.shape) < 0.2)
    snr_db = mean_db[..., None] + rng.normal(0, 3, (*distances.shape, 2 * num_snapshots))
    is_unheard = (snr_db < HEARD_FROM_DB) | (rng.random(snr_db.shape) < blocked_share[..., None])
    seen, later = np.split(np.ma.array(snr_db, mask=is_unheard), 2, axis=2)
    common = {
        "pairs": [{"source": pair, "destination": num_pairs + pair} for pair in range(num_pairs)],
        "thresholds_db": THRESHOLD_DB,
        "time_limit_ms": LIMIT_MS,
    }
    return seen, later, common


def links_of(snr_db: Floats) -> list[dict[str, Any]]:
    filled = np.ma.filled(snr_db, -np.inf)
    return [{"tx": tx, "rx": rx, "gain_db": filled[tx, rx]} for tx, rx in np.ndindex(NUM_NODES, NUM_NODES)]
