"""A simulation's results as rows, CSV and JSON.

Version 1 grows only by addition. The fields of tracked relays are there only in a tracked sweep, and come
last in a row, so that every other column keeps its place.
"""

import csv
import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

from relayselect.simulation.results import ResultRow
from relayselect.simulation.sweep import Sweep
from relayselect.version import __version__

FORMAT_VERSION = 1
_TRACKED_FIELDS = (
    "delay_slots",
    "pair_outage",
    "changes_per_slot",
    "objective",
    "keep_within_db",
    "correlation",
    "doppler_hz",
    "slot_ms",
)
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def as_row(sweep: Sweep, result: ResultRow) -> dict[str, Any]:
    """A result and the sweep's settings. With those in every row, files can be joined and filtered."""
    return _arranged(asdict(result) | _settings(sweep) | {"format_version": FORMAT_VERSION}, sweep)


def write_csv(sweep: Sweep, results: list[ResultRow], path: Path) -> None:
    """Write a heading and a row for each result. There must be at least one."""
    rows = [as_row(sweep, result) for result in results]
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(rows[0])
        writer.writerows(map(_cell, row.values()) for row in rows)


def write_json(sweep: Sweep, results: list[ResultRow], path: Path) -> None:
    """Write the settings once and then the results, all in ASCII."""
    document = {
        "format_version": FORMAT_VERSION,
        "relayselect_version": __version__,
        "complete": len(results) == len(sweep.points) * len(sweep.methods),
        "settings": _arranged(_settings(sweep), sweep),
        "results": [_arranged(asdict(result), sweep) for result in results],
    }
    path.write_text(json.dumps(document, indent=2) + "\n", encoding="ascii")


def _settings(sweep: Sweep) -> dict[str, Any]:
    return {
        "seed": sweep.seed,
        "max_slots": sweep.slots,
        "stop_at_outages": sweep.outages,
        **sweep.model_dump(include={"threshold_db", "interference", "time_limit_ms"}),
        **sweep.channel.model_dump(),
    }


def _arranged(fields: dict[str, Any], sweep: Sweep) -> dict[str, Any]:
    """The fields with those of tracked relays moved to the end, or left out if the sweep is not tracked."""
    usual = {name: value for name, value in fields.items() if name not in _TRACKED_FIELDS}
    return usual | fields if sweep.is_tracked else usual


def _cell(value: object) -> object:
    """A list as its numbers with spaces between, and a name as text that no spreadsheet takes for a formula."""
    if isinstance(value, list):
        return " ".join(map(str, value))
    if isinstance(value, str) and value.startswith(_FORMULA_STARTS):
        return "'" + value
    return value
