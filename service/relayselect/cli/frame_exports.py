"""The flags that export a slotframe, for the commands that plan or evaluate one."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from relayselect.cli.requests import ask
from relayselect.cli.terminal import check_output, reported_notes, say, writing
from relayselect.text import quoted

if TYPE_CHECKING:
    from relayselect.schemas.slotframe import SlotframeEvaluation

Output = Annotated[Path | None, Option("--output", "-o", help="Save the slotframe in this .csv or .json file.")]
ContikiNg = Annotated[Path | None, Option(metavar="FOLDER", help="Write a Contiki-NG project that runs the slotframe.")]
TschSim = Annotated[Path | None, Option(metavar="FOLDER", help="Write a simulation of the slotframe for tsch-sim.")]
Addresses = Annotated[Path | None, Option(metavar="FILE", help="For --contiki-ng: a table of name and address.")]
HoppingSequence = Annotated[
    str | None, Option(help="The channels to hop over, like 15,25,26,20. The default is all 16.")
]


@dataclass(frozen=True)
class FrameExports:
    """Where a slotframe is to be written."""

    targets: dict[str, Path]
    """By format, a file or a folder."""
    fields: dict[str, Any]
    """What the flags add to the request of an export."""

    def write(self, request: dict[str, Any], frame: "SlotframeEvaluation", url: str | None) -> None:
        """`request` is the one that `frame` answers."""
        request = request | frame.model_dump(include={"cells", "num_slots"}) | self.fields
        notes: dict[str, None] = {}
        for kind, path in self.targets.items():
            export = ask("export_slotframe", request | {"format": kind}, url)
            with writing(path):
                if kind in ("csv", "json"):
                    path.write_bytes(export.files[0].text.encode())
                else:
                    export.save(path)
            period = (
                f"With its beacon cell, and to suit channel hopping, the frame repeats every {export.frame_length:,}"
            )
            notes |= dict.fromkeys([f"{period} slots.", *export.notes])
        for note in notes:
            say(f"note: {note}")


def checked_exports(
    output: Path | None,
    contiki_ng: Path | None,
    tsch_sim: Path | None,
    addresses: Path | None,
    hopping_sequence: str | None,
    inputs: list[object],
) -> FrameExports:
    """Find out before the work what is wrong with these flags. `inputs` are files that must not be overwritten."""
    from relayselect.errors import invalid
    from relayselect.files.addresses import read_addresses
    from relayselect.files.source import read_bytes

    targets = {}
    if output is not None:
        check_output(output, [".csv", ".json"], [*inputs, addresses])
        targets[output.suffix.lower().removeprefix(".")] = output
    for kind, folder in (("contiki-ng", contiki_ng), ("tsch-sim", tsch_sim)):
        if folder is not None:
            if folder.is_file():
                raise invalid("", f"--{kind} needs a folder, and {quoted(str(folder))} is a file.")
            targets[kind] = folder
    fields: dict[str, Any] = {}
    if addresses is not None:
        if contiki_ng is None:
            raise invalid("", "--addresses is for an export. Add --contiki-ng FOLDER.")
        with reported_notes() as notes:
            fields["addresses"] = read_addresses(read_bytes(addresses), notes)
    if hopping_sequence is not None:
        channels = hopping_sequence.replace(",", " ").split()
        if not channels or not all(channel.isdecimal() for channel in channels):
            raise invalid("", f"--hopping-sequence is {quoted(hopping_sequence)}. Give channels, like 15,25,26,20.")
        fields["hopping_sequence"] = list(map(int, channels))
    return FrameExports(targets, fields)
