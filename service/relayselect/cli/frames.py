"""Planning, testing and exporting a slotframe. This loads pydantic, so a command imports it only when it runs."""

from pathlib import Path
from typing import Any

import numpy as np

from relayselect.cli.answers import Output, print_result, write_plot
from relayselect.cli.link_tables import TableQuery, read_table
from relayselect.cli.progress import time_bar
from relayselect.cli.requests import Operation, ask, holds_request, read_request
from relayselect.cli.terminal import reported_notes, say, writing
from relayselect.cli.traces import refuse_trace_flags
from relayselect.errors import invalid
from relayselect.files.addresses import read_addresses
from relayselect.files.measured_links import MeasuredLinks
from relayselect.files.options import TableOptions
from relayselect.files.saved_frames import SavedFrame, saved_fields
from relayselect.files.source import read_bytes
from relayselect.holdout import first_held_out
from relayselect.model.limits import DEFAULT_TIME_LIMIT_MS
from relayselect.printing.slotframes import FrameHoldout, holdout_blocks
from relayselect.printing.terminal import print_blocks
from relayselect.schemas.slotframe import SlotframeEvaluation

Fields = dict[str, Any]

_PLAN = {"cells", "num_slots"}


def request_on(table: MeasuredLinks, flags: Fields, snapshots: bool | None, notes: list[str]) -> Fields:
    """The flags with the table's links. A trace gives its sweeps unless told not to, since means hide its bad ones."""
    by_sweep = table.has_snapshots if snapshots is None else snapshots
    return TableQuery(table, flags, pdr_only=True).request(snapshots=by_sweep, notes=notes)


def request_for_saved(
    saved: SavedFrame, file: Path, reading: TableOptions, flags: Fields, snapshots: bool | None
) -> Fields:
    """The request that evaluates a saved frame on a table of links, or on those of a whole request."""
    data = read_bytes(file)
    with reported_notes() as notes:
        if holds_request(data):
            refuse_trace_flags(bool(snapshots), None)
            return saved.request_with(read_request(file, reading, flags, "", data=data), notes)
        table = read_table(data, reading)
        fresh = request_on(table, flags, snapshots, notes)
        return saved.request_with(
            fresh | {"links": fresh["links"] + saved.links_for_missing(table.nodes, notes)}, notes
        )


def answer_frame(operation: Operation, request: Fields, output: Output) -> SlotframeEvaluation:
    """Ask, print and draw."""
    frame = _asked(operation, request, output.url)
    print_result(request, frame, output.as_json, **saved_fields(request))
    write_plot(output.plot, request, frame)
    return frame


def plan_on_table(
    table: MeasuredLinks, flags: Fields, snapshots: bool | None, holdout: float | None, output: Output
) -> tuple[Fields, SlotframeEvaluation]:
    """Plan, print and draw, on the whole table or without the part that is held out. Gives the request too."""
    with reported_notes() as notes:
        request = request_on(table, flags, snapshots, notes)
    if holdout is None:
        return request, answer_frame("slotframe", request, output)
    sweeps = table.snapshots().sweeps
    cut = first_held_out(sweeps, holdout)
    request = request_on(table.during(slice(cut)), flags, snapshots, [])
    frame = _asked("slotframe", request, output.url)
    later_request = request_on(table.during(slice(cut, None)), flags, True, [])
    later = _asked("evaluate", later_request | frame.model_dump(include=_PLAN), output.url)
    trial = FrameHoldout.of(frame, later, len(np.unique(sweeps[:cut])), len(np.unique(sweeps[cut:])))
    if output.as_json:
        print_result(request, frame, True, **saved_fields(request), holdout=trial._asdict())
    else:
        print_blocks(holdout_blocks(frame, trial))
    write_plot(output.plot, request, frame)
    return request, frame


def stack_fields(addresses: Path | None, hopping_sequence: str | None) -> Fields:
    """What these flags add to the request of an export. They are read before the work, so that a fault wastes none."""
    fields: Fields = {}
    if addresses is not None:
        with reported_notes() as notes:
            fields["addresses"] = read_addresses(read_bytes(addresses), notes)
    if hopping_sequence is not None:
        channels = hopping_sequence.replace(",", " ").split()
        if not channels or not all(channel.isdecimal() for channel in channels):
            raise invalid("", "--hopping-sequence needs the numbers of channels, like 15,25,26,20.")
        fields["hopping_sequence"] = list(map(int, channels))
    return fields


def write_exports(targets: dict[str, Path], request: Fields, frame: SlotframeEvaluation, url: str | None) -> None:
    """`targets` has a file or a folder for each format."""
    notes: list[str] = []
    for kind, path in targets.items():
        export = ask("export_slotframe", request | frame.model_dump(include=_PLAN) | {"format": kind}, url)
        with writing(path):
            if kind in ("csv", "json"):
                path.write_bytes(export.files[0].text.encode())
            else:
                export.save(path)
        notes += [f"On a stack the frame has {export.frame_length:,} slots, for beacons and hopping.", *export.notes]
    for note in dict.fromkeys(notes):
        say(f"note: {note}")


def _asked(operation: Operation, request: Fields, url: str | None) -> SlotframeEvaluation:
    limit_ms = request.get("time_limit_ms", DEFAULT_TIME_LIMIT_MS)
    is_timed = operation == "slotframe" and isinstance(limit_ms, int | float)
    with time_bar("Planning" if operation == "slotframe" else "Evaluating", limit_ms / 1000 if is_timed else 0):
        frame: SlotframeEvaluation = ask(operation, request, url)
    return frame
