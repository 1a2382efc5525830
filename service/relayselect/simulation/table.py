"""A simulation's results as a table for people."""

from relayselect.printing.blocks import Grid
from relayselect.simulation.results import ResultRow


def table_of(results: list[ResultRow]) -> Grid:
    """A row for each result, with only the columns that say something."""
    columns = _columns(results)
    return Grid.of(columns, left=["Algorithm"])


def _columns(results: list[ResultRow]) -> dict[str, list[str]]:
    """The cells under each heading, without the columns that would be empty."""
    columns: dict[str, list[str]] = {}
    for result in results:
        for heading, cell in _cells(result).items():
            columns.setdefault(heading, []).append(cell)
    if not any(result.delay_slots for result in results):
        columns.pop("Delay", None)
    return {heading: cells for heading, cells in columns.items() if any(cells)}


def _cells(result: ResultRow) -> dict[str, str]:
    return {
        "N": str(result.num_pairs),
        "M": str(result.num_relays),
        "L": str(result.num_hops),
        "dBm": f"{result.tx_power_dbm:g}",
        "Delay": str(result.delay_slots),
        "Algorithm": result.series,
        "Within dB": _formatted(result.keep_within_db, "g"),
        "Slots": str(result.slots),
        "Outage": f"{result.outage:.4g}" if result.outages else f"<{result.outage_high:.2g}",
        "95% interval": f"{result.outage_low:.3g}..{result.outage_high:.3g}",
        "Outage by pair": " ".join(f"{outage:.3g}" for outage in result.pair_outage or ()),
        "Changes/slot": _formatted(result.changes_per_slot, ".2f"),
        "Power": _formatted(result.mean_power_scale, ".0%"),
        "Solve ms p50/p99": _percentiles(result.solve_ms_p50, result.solve_ms_p99),
        "Latency ms p50/p99": _percentiles(result.latency_ms_p50, result.latency_ms_p99),
        "Decisions/s per connection": _formatted(result.decisions_per_s, ".0f"),
    }


def _formatted(value: float | None, form: str) -> str:
    return "" if value is None else format(value, form)


def _percentiles(median: float | None, high: float | None) -> str:
    return "" if median is None else f"{median:g}/{high:g}"
