"""The figures of one method at one point."""

from dataclasses import dataclass

from relayselect.model.proportions import wilson_interval
from relayselect.model.terms import Objective
from relayselect.simulation.channel import Point
from relayselect.simulation.intervals import cautious_design_effect
from relayselect.simulation.sweep import Method, Sweep
from relayselect.simulation.tally import Tally


@dataclass(frozen=True)
class ResultRow:
    """One row of a simulation's output. docs/simulation.md describes each field."""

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
    mean_power_scale: float | None = None
    solve_ms_p50: float | None = None
    solve_ms_p99: float | None = None
    latency_ms_p50: float | None = None
    latency_ms_p99: float | None = None
    decisions_per_s: float | None = None
    delay_slots: int = 0
    pair_outage: list[float] | None = None
    changes_per_slot: float | None = None
    objective: Objective | None = None
    keep_within_db: float | None = None

    @property
    def series(self) -> str:
        """The method's name in tables and plots."""
        if self.power_control:
            return f"{self.algorithm} + power control"
        if self.keep_within_db is not None:
            return f"{self.algorithm} + keeping relays"
        return f"{self.algorithm} + leximin" if self.objective == "leximin" else self.algorithm


def summarise(sweep: Sweep, point: Point, method: Method, tally: Tally) -> ResultRow:
    """Turn the counts of all of a point's blocks into figures."""
    design_effect = _design_effect(sweep, point, tally)
    low, high = wilson_interval(tally.outages / design_effect, tally.slots / design_effect)
    pair_outage = [tally.pair_outages[pair] / tally.slots for pair in range(point.num_pairs)]
    return ResultRow(
        **point._asdict(),
        algorithm=method.name,
        power_control=method.power_control,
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
        pair_outage=pair_outage if sweep.is_tracked else None,
        changes_per_slot=tally.changes / tally.slots if sweep.is_tracked else None,
        objective=method.objective if method.algorithm == "optimal" else None,
        keep_within_db=method.keep_within_db,
    )


def _design_effect(sweep: Sweep, point: Point, tally: Tally) -> float:
    """How many of these slots say as much about the outage as one independent slot."""
    process = sweep.channel.process
    if process is None:
        return 1.0
    measured = tally.spread.design_effect(tally.outages, tally.slots)
    return measured or cautious_design_effect(process, point.delay_slots, sweep.slots_per_block(point))
