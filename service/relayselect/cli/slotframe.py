"""`relayselect slotframe`."""

from typing import Annotated

from typer import Option

from relayselect.cli import frame_exports as e
from relayselect.cli import options as o
from relayselect.cli.file_flags import with_file_flags
from relayselect.cli.requests import read_request
from relayselect.cli.terminal import PICTURES, check_output
from relayselect.files.options import TableOptions

Delivery = Annotated[
    float | None, Option(metavar="SHARE", help="How often each node's packet must arrive within a frame (0.99).")
]
QueueSize = Annotated[int | None, Option(help="The packets that a node can hold (8).")]


@with_file_flags
def slotframe(
    files: o.LinkFiles,
    reading: TableOptions,
    gateway: o.Gateways = None,
    delivery: Delivery = None,
    channels: Annotated[int | None, Option(help="The channel offsets to use. The default is all.")] = None,
    queue_size: QueueSize = None,
    two_way: Annotated[
        bool | None, Option(help="Whether acknowledgements can be lost too. They can by default.")
    ] = None,
    slot_ms: Annotated[float | None, Option(help="The length of a slot, for latencies (10).")] = None,
    tx_power_dbm: o.TxPowerDbm = None,
    noise_power_dbm: o.NoisePowerDbm = None,
    snapshots: Annotated[bool | None, Option(help="Plan on each sweep of a trace, the default, or on means.")] = None,
    holdout: o.Holdout = None,
    url: o.Url = None,
    as_json: o.AsJson = False,
    plot: o.Plot = None,
    output: e.Output = None,
    contiki_ng: e.ContikiNg = None,
    tsch_sim: e.TschSim = None,
    addresses: e.Addresses = None,
    hopping_sequence: e.HoppingSequence = None,
    time_limit_ms: o.TimeLimitMs = None,
) -> None:
    """Plan a TSCH slotframe with retries, in which every node's packets reach a gateway often enough."""
    from relayselect.cli.answers import Output
    from relayselect.cli.frames import answer_frame, plan_on_table
    from relayselect.cli.link_tables import read_table
    from relayselect.cli.traces import refuse_trace_flags
    from relayselect.errors import invalid
    from relayselect.schemas.schedule import MAX_CHANNELS

    if plot is not None:
        check_output(plot, PICTURES)
    exports = e.checked_exports(output, contiki_ng, tsch_sim, addresses, hopping_sequence, [*files, reading.nodes])
    if channels is None and hopping_sequence is not None:
        channels = min(len(exports.fields["hopping_sequence"]), MAX_CHANNELS)
    shown = Output(url, as_json, plot)
    flags = o.given_flags(
        None,
        delivery=delivery,
        channels=channels,
        queue_size=queue_size,
        two_way=two_way,
        slot_ms=slot_ms,
        tx_power_dbm=tx_power_dbm,
        noise_power_dbm=noise_power_dbm,
        time_limit_ms=time_limit_ms,
    )
    if gateway:
        table = read_table(files, reading)
        flags["gateways"] = [table.node_named(name, "--gateway") for name in gateway]
        request, frame = plan_on_table(table, flags, snapshots, holdout, shown)
    else:
        advice = "Say where the packets go, with --gateway NAME."
        request = read_request(o.only_file(files), reading, flags, advice)
        if "gateways" not in request:
            raise invalid("", f"The request has no gateways. {advice}")
        refuse_trace_flags(bool(snapshots), holdout)
        frame = answer_frame("slotframe", request, shown)
    exports.write(request, frame, url)
