"""Options that several subcommands share, and how they change a request."""

from pathlib import Path
from typing import Annotated, Any, NamedTuple

from typer import Argument, Option

from relayselect.cli.terminal import PICTURES, check_output
from relayselect.model.terms import ALGORITHMS


def _checked_picture(path: Path | None) -> Path | None:
    if path is not None:
        check_output(path, PICTURES)
    return path


NetworkFile = Annotated[Path, Argument(metavar="FILE", help="A JSON request, .npz or .mat; - for standard input.")]
LinkFiles = Annotated[
    list[Path],
    Argument(metavar="FILE...", help="Links as CSV, k7, JSON, YAML, GraphML, .xlsx or arrays; - for standard input."),
]
AnyFile = Annotated[
    Path,
    Argument(metavar="FILE", help="A table of links, a JSON request, or hops in .npz or .mat; - for standard input."),
]
Url = Annotated[str | None, Option(help="Ask this service instead of solving here. Reads RELAYSELECT_API_KEY.")]
AsJson = Annotated[bool, Option("--json", help="Print the response as JSON.")]
Plot = Annotated[Path | None, Option(callback=_checked_picture, help="Draw the answer into this .png or .svg file.")]

PairFlags = Annotated[list[str] | None, Option(metavar="SOURCE:DESTINATION", help="Give it once per pair.")]
Gateway = Annotated[str | None, Option(metavar="NAME", help="Every other node sends one packet to this one.")]
Gateways = Annotated[list[str] | None, Option(metavar="NAME", help="A gateway. Give it once for each.")]
ThresholdDb = Annotated[list[float] | None, Option(help="SINR that a pair needs. Give it once, or once per pair.")]
TxPowerDbm = Annotated[float | None, Option(help="Transmit power of every node.")]
NoisePowerDbm = Annotated[float | None, Option(help="Noise power at every receiver.")]
Interference = Annotated[bool | None, Option(help="Whether the transmitters of a hop interfere. They do by default.")]
AlgorithmName = Annotated[str | None, Option(help=f"One of {', '.join(ALGORITHMS)}. The default is optimal.")]
TimeLimitMs = Annotated[float | None, Option(help="Return the best found by then. The default is 2000.")]
PowerControl = Annotated[bool | None, Option(help="Whether to choose transmit powers too.")]

ObjectiveName = Annotated[
    str | None, Option(help="max_min, the default, is best for the worst pair. leximin then serves the next worst.")
]
KeepWithinDb = Annotated[
    float | None, Option(help="Change the fewest relays in use that come this close to the best. The default is 1.")
]
Hops = Annotated[int | None, Option("--hops", "--num-hops", help="The exact number of hops.")]
MaxHops = Annotated[int | None, Option(help="Else the fewest hops up to this (10) that avoid outage.")]
TwoWay = Annotated[bool | None, Option(help="Whether each link must also work in reverse, for acknowledgements.")]
BySnapshot = Annotated[bool, Option("--snapshots", help="Use each moment of a trace, not each link's mean.")]
LinkOutage = Annotated[
    float | None, Option(metavar="SHARE", help="With snapshots, the share in which one link may fail (0.01).")
]
Holdout = Annotated[
    float | None,
    Option(metavar="SHARE", help="Keep this last share of the snapshots, like 0.5, to test the plan on."),
]

HopAxis = Annotated[int | None, Option(min=0, max=2, help="The axis of a 3-D array that counts hops, from 0.")]

_OTHER_UNIT = {
    "thresholds_db": "thresholds",
    "tx_power_dbm": "tx_power_w",
    "noise_power_dbm": "noise_power_w",
}


class Output(NamedTuple):
    """Who answers, and how that is shown."""

    url: str | None
    as_json: bool
    plot: Path | None


def only_file(files: list[Path]) -> Path:
    """The one file of a command that was given a whole request, and not tables of links."""
    from relayselect.errors import invalid

    if len(files) > 1:
        raise invalid("", "Only tables of links can be given together. Name their pairs, or give one file.")
    return files[0]


def given_flags(threshold_db: list[float] | None, **flags: object) -> dict[str, Any]:
    """The flags that were given, as the fields of a request."""
    flags["thresholds_db"] = threshold_db[0] if threshold_db and len(threshold_db) == 1 else threshold_db or None
    return {name: value for name, value in flags.items() if value is not None}


def split_rows(rows: list[str] | None) -> list[list[str]] | None:
    """The values of a flag that is given once per pair, like 0,2,1."""
    return [row.replace(",", " ").split() for row in rows] if rows else None


def with_flags(request: dict[str, Any], flags: dict[str, Any]) -> dict[str, Any]:
    """The request with each flag in place of its field, in whichever unit that was."""
    replaced = {_OTHER_UNIT.get(name) for name in flags}
    return {name: value for name, value in request.items() if name not in replaced} | flags
