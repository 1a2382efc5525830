"""The figures of one method at one point, and the files that hold them."""

import csv
import json
import math
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from relayselect import __version__
from relayselect.simulation.channel import Point
from relayselect.simulation.sweep import Method, Sweep
from relayselect.simulation.tally import Tally

FORMAT_VERSION = 1
_Z_95 = 1.959964


@dataclass(frozen=True)
class Result:
    """docs/simulation.md describes each field."""

    num_pairs: int
    num_relays: int
    num_hops: int
    tx_power_dbm: float
    algorithm: str
    power_control: bool
    slots: int
    outages: int
    unproved: int
    outage: float
    outage_low: float
    outage_high: float
    mean_power_scale: float | None
    solve_ms_p50: float | None
    solve_ms_p99: float | None
    latency_ms_p50: float | None
    latency_ms_p99: float | None
    decisions_per_s: float | None

    @property
    def series(self) -> str:
        return self.algorithm + " + power control" * self.power_control


def summarise(point: Point, method: Method, tally: Tally) -> Result:
    low, high = wilson_interval(tally.outages, tally.slots)
    return Result(
        *point,
        *method,
        slots=tally.slots,
        outages=tally.outages,
        unproved=tally.unproved,
        outage=tally.outages / tally.slots,
        outage_low=low,
        outage_high=high,
        mean_power_scale=tally.power_scale_sum / tally.solve_ms.buckets.total() if method.power_control else None,
        solve_ms_p50=tally.solve_ms.percentile(50),
        solve_ms_p99=tally.solve_ms.percentile(99),
        latency_ms_p50=tally.latency_ms.percentile(50),
        latency_ms_p99=tally.latency_ms.percentile(99),
        decisions_per_s=round(tally.slots / tally.waiting_s, 1) if tally.waiting_s else None,
    )


def wilson_interval(events: int, trials: int) -> tuple[float, float]:
    """The 95% score interval of a proportion. With no events it still gives an upper bound above 0."""
    centre = events + _Z_95**2 / 2
    spread = _Z_95 * math.sqrt(events * (trials - events) / trials + _Z_95**2 / 4)
    low, high = (centre - spread) / (trials + _Z_95**2), (centre + spread) / (trials + _Z_95**2)
    return (low if events else 0.0), (high if events < trials else 1.0)


def _settings(sweep: Sweep) -> dict[str, Any]:
    return {
        "seed": sweep.seed,
        "max_slots": sweep.slots,
        "stop_at_outages": sweep.outages,
        **sweep.model_dump(include={"threshold_db", "interference", "time_limit_ms"}),
        **sweep.channel.model_dump(),
    }


def write_json(sweep: Sweep, results: list[Result], path: Path) -> None:
    document = {
        "format_version": FORMAT_VERSION,
        "relayselect_version": __version__,
        "complete": len(results) == len(sweep.points) * len(sweep.methods),
        "settings": _settings(sweep),
        "results": [asdict(result) for result in results],
    }
    path.write_text(json.dumps(document, indent=2) + "\n", encoding="utf-8")


def write_csv(sweep: Sweep, results: list[Result], path: Path) -> None:
    """The settings are repeated in every row, so that files can be concatenated and filtered."""
    shared = _settings(sweep) | {"format_version": FORMAT_VERSION}
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, [*Result.__dataclass_fields__, *shared])
        writer.writeheader()
        writer.writerows(asdict(result) | shared for result in results)
