"""`relayselect inspect` and `relayselect backbone`."""

import json
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from relayselect.cli import options as o
from relayselect.cli.file_flags import with_file_flags
from relayselect.cli.requests import ask, read_request
from relayselect.cli.terminal import PICTURES, check_output, writing
from relayselect.files.options import TableOptions
from relayselect.model.terms import Operation

UsableDb = Annotated[float | None, Option(help="The SNR that makes a link usable. It must hold both ways.")]
MinPdr = Annotated[float | None, Option(metavar="SHARE", help="Or the delivery ratio that does, like 0.8.")]
Gateways = Annotated[
    list[str] | None, Option(metavar="NAME", help="Each node wants any one of these. Without, it wants every node.")
]
HopLimit = Annotated[int | None, Option(help="Count only routes of at most this many hops.")]
LinkOutage = Annotated[
    float | None, Option(metavar="SHARE", help="With snapshots, the share in which a usable link may fail (0.01).")
]
GeoJson = Annotated[
    Path | None, Option("--output", "-o", "--geojson", help="Write the map into this .geojson file. Needs --nodes.")
]


@with_file_flags
def inspect(
    files: o.LinkFiles,
    reading: TableOptions,
    threshold_db: UsableDb = None,
    min_pdr: MinPdr = None,
    gateway: Gateways = None,
    pair: o.Pairs = None,
    max_hops: HopLimit = None,
    candidates: Annotated[bool, Option(help="Whether the candidate sites of --nodes count as built.")] = True,
    tx_power_dbm: o.TxPowerDbm = None,
    noise_power_dbm: o.NoisePowerDbm = None,
    snapshots: o.Snapshots = False,
    max_link_outage: LinkOutage = None,
    url: o.Url = None,
    as_json: o.AsJson = False,
    output: GeoJson = None,
    plot: o.Plot = None,
    time_limit_ms: Annotated[float | None, Option(help="Return what is known by then. The default is 10000.")] = None,
) -> None:
    """Find where a mesh is fragile: single points of failure, one-way links, who is cut off, and backup routes."""
    flags = o.given_flags(
        None if threshold_db is None else [threshold_db],
        min_pdr=min_pdr,
        max_hops=max_hops,
        tx_power_dbm=tx_power_dbm,
        noise_power_dbm=noise_power_dbm,
        max_link_outage=max_link_outage,
        time_limit_ms=time_limit_ms,
    )
    request = _request(files, reading, flags, gateway, pair, snapshots)
    if not candidates and isinstance(request.get("nodes"), list):
        for node in request["nodes"]:
            if isinstance(node, dict) and node.get("candidate"):
                node["relay"] = False
    _answer("inspect", request, [*files, reading.nodes], url, as_json, output, plot)


@with_file_flags
def backbone(
    files: o.LinkFiles,
    reading: TableOptions,
    threshold_db: UsableDb = None,
    min_pdr: MinPdr = None,
    gateway: Gateways = None,
    pair: o.Pairs = None,
    max_hops: HopLimit = None,
    survive_failure: Annotated[bool | None, Option(help="Whether to outlast the failure of any one node.")] = None,
    tx_power_dbm: o.TxPowerDbm = None,
    noise_power_dbm: o.NoisePowerDbm = None,
    snapshots: o.Snapshots = False,
    max_link_outage: LinkOutage = None,
    url: o.Url = None,
    as_json: o.AsJson = False,
    output: GeoJson = None,
    plot: o.Plot = None,
    time_limit_ms: o.TimeLimitMs = None,
) -> None:
    """Choose the cheapest relays that keep a mesh connected. Give costs and candidate sites with --nodes."""
    flags = o.given_flags(
        None if threshold_db is None else [threshold_db],
        min_pdr=min_pdr,
        max_hops=max_hops,
        survive_failure=survive_failure,
        tx_power_dbm=tx_power_dbm,
        noise_power_dbm=noise_power_dbm,
        max_link_outage=max_link_outage,
        time_limit_ms=time_limit_ms,
    )
    request = _request(files, reading, flags, gateway, pair, snapshots)
    _answer("backbone", request, [*files, reading.nodes], url, as_json, output, plot)


def _request(
    files: list[Path],
    reading: TableOptions,
    flags: dict[str, Any],
    gateways: list[str] | None,
    pairs: list[str] | None,
    snapshots: bool,
) -> dict[str, Any]:
    """The request for tables of links, or, where no flag says what is usable or wanted, the one that a file holds."""
    from relayselect.cli.link_tables import TableQuery, read_pairs, read_table
    from relayselect.errors import invalid

    if flags.keys().isdisjoint({"thresholds_db", "min_pdr"}):
        advice = "Say what makes a link usable, like --threshold-db 3 or --min-pdr 0.8."
        if gateways or pairs or snapshots or len(files) > 1:
            raise invalid("", advice)
        return read_request(files[0], reading, flags, advice)
    table = read_table(files, reading)
    wanted = o.given_flags(
        None,
        pairs=read_pairs(table, pairs) or None,
        gateways=[table.node_named(name, "--gateway") for name in gateways or ()] or None,
    )
    return TableQuery(table, flags | wanted, pdr_only="min_pdr" in flags).reported_request(snapshots=snapshots)


def _answer(
    operation: Operation,
    request: dict[str, Any],
    inputs: list[object],
    url: str | None,
    as_json: bool,
    geojson: Path | None,
    plot: Path | None,
) -> None:
    from relayselect.cli.answers import print_result, write_plot
    from relayselect.printing.map_features import as_geojson, places_in

    if plot is not None:
        check_output(plot, PICTURES)
    if geojson is not None:
        check_output(geojson, [".geojson", ".json"], inputs)
        places = places_in(request)
    answer = ask(operation, request, url)
    print_result(request, answer, as_json)
    if geojson is not None:
        with writing(geojson):
            geojson.write_text(json.dumps(as_geojson(answer, places)))
    write_plot(plot, request, answer)
