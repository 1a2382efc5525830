"""`relayselect route`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from relayselect.cli import options as o
from relayselect.cli.answers import show_selection
from relayselect.cli.requests import ask
from relayselect.cli.terminal import PICTURES, check_output, reported_notes
from relayselect.errors import invalid
from relayselect.files.cells import name_in
from relayselect.files.columns import ColumnNames, Unit
from relayselect.files.link_table import Combine, TableOptions, read_link_table
from relayselect.files.route_request import link_fields, read_pair
from relayselect.files.source import read_bytes

Column = Annotated[str | None, Option(help="Its heading, or its position from 1.")]


def route(
    file: Annotated[Path, Argument(metavar="FILE", help="A CSV, TSV or k7 link table; - for standard input.")],
    pair: Annotated[list[str], Option(metavar="SOURCE:DESTINATION", help="Give it once per pair.")],
    threshold_db: o.ThresholdDb,
    tx_power_dbm: o.TxPowerDbm = None,
    noise_power_dbm: o.NoisePowerDbm = None,
    hops: Annotated[int | None, Option("--hops", "--num-hops", help="The exact number of hops.")] = None,
    max_hops: Annotated[int | None, Option(help="Else the fewest hops up to this (10) that avoid outage.")] = None,
    layer: Annotated[list[str] | None, Option(help="One layer's relays, like a,b,c. Give it once per layer.")] = None,
    symmetric: Annotated[bool, Option("--symmetric", help="A link given one way holds both ways.")] = False,
    url: o.Url = None,
    as_json: o.AsJson = False,
    plot: o.Plot = None,
    interference: o.Interference = None,
    algorithm: o.AlgorithmName = None,
    time_limit_ms: o.TimeLimitMs = None,
    power_control: o.PowerControl = None,
    tx_column: Column = None,
    rx_column: Column = None,
    value_column: Column = None,
    unit: Annotated[Unit | None, Option(case_sensitive=False, help="What the readings are.")] = None,
    measured_at_dbm: Annotated[float | None, Option(help="The transmit power at which RSSI was measured.")] = None,
    missing: Annotated[list[str] | None, Option(help="A value that means no reading, like -100 or 127.")] = None,
    channel: Annotated[str | None, Option(help="Use only the readings on this channel.")] = None,
    combine: Annotated[Combine, Option(case_sensitive=False, help="How to merge repeats, in dB.")] = Combine.MEAN,
    encoding: Annotated[str | None, Option(help="Needed only for a legacy code page, like cp1251.")] = None,
) -> None:
    """Route pairs over a table of measured links."""
    if plot is not None:
        check_output(plot, PICTURES)
    if file.suffix.lower() == ".json":
        raise invalid("", "This command reads link tables. For a JSON route request, use: relayselect solve FILE")
    columns = ColumnNames(tx_column, rx_column, value_column)
    with reported_notes() as notes:
        options = TableOptions(columns, unit, encoding, channel, tuple(missing or ()), combine)
        table = read_link_table(read_bytes(file), options, notes)
        fields = link_fields(table, tx_power_dbm, noise_power_dbm, measured_at_dbm, notes)
    request = o.with_flags(
        fields,
        threshold_db,
        pairs=[read_pair(text, table.nodes) for text in pair],
        layers=[[name_in(name.strip()) for name in names.split(",")] for names in layer] if layer else None,
        num_hops=hops,
        max_hops=max_hops,
        symmetric=symmetric,
        interference=interference,
        algorithm=algorithm,
        time_limit_ms=time_limit_ms,
        power_control=power_control,
    )
    show_selection(request, ask("route", request, url), as_json, plot)
