"""Reading a saved slotframe back, with the settings that it was planned for."""

from collections.abc import Mapping
from typing import Any, Literal

from pydantic import BaseModel, Field

from relayselect.errors import invalid
from relayselect.files.cells import name_in
from relayselect.files.notes import Assumption, Doubt
from relayselect.files.saved_format import FORMAT_VERSION, Records, Versioned, validated_rows
from relayselect.schemas.requests import NodeName
from relayselect.text import counted, quoted


class _Settings(BaseModel):
    """The fields of a request that its cells do not show. None is the default."""

    gateways: list[NodeName] | None = None
    delivery: float | None = None
    queue_size: int | None = None
    two_way: bool | None = None
    slot_ms: float | None = None


class _Cell(BaseModel):
    slot: int
    channel: int = 0
    tx: NodeName
    rx: NodeName


class _Node(BaseModel):
    name: NodeName
    packets: int = 1


class _DataRow(_Cell, _Settings, Versioned):
    type: Literal["data"] = "data"


class _BeaconRow(Versioned):
    tx: NodeName
    packets: int = 1


class SavedFrame(Versioned):
    """The part of a slotframe that says what to do."""

    cells: list[_Cell]
    num_slots: int | None = None
    nodes: list[_Node] = Field(default_factory=list)
    settings: _Settings | None = None

    def request_with(self, fresh: Mapping[str, Any], notes: list[str]) -> dict[str, Any]:
        """The request that evaluates this frame. What `fresh` has, such as links and flags, overrules what is saved."""
        if not self.cells:
            raise invalid("", "The plan has no cells.")
        if self.settings is None and "gateways" not in fresh:
            notes.append(Assumption("The plan does not say what it was made for, so the settings are the defaults."))
        senders = {cell.tx for cell in self.cells}
        roots = list(dict.fromkeys(cell.rx for cell in self.cells if cell.rx not in senders))
        saved = self.model_dump(include={"cells", "num_slots"}) | {"gateways": roots}
        saved |= (self.settings or _Settings()).model_dump(exclude_none=True)
        nodes = {node.name: node.model_dump() for node in self.nodes if node.packets != 1}
        for node in fresh.get("nodes") or ():
            nodes[str(node["name"])] = nodes.get(str(node["name"]), {}) | node
        return saved | dict(fresh) | {"nodes": list(nodes.values()) or None}

    def links_for_missing(self, known: list[str], notes: list[str]) -> list[dict[str, Any]]:
        """Self-links, which carry nothing, for the plan's nodes that a table lacks. Such a node may have died."""
        names = {node.name for node in self.nodes} | {name for cell in self.cells for name in (cell.tx, cell.rx)}
        missing = sorted(names - set(known))
        if missing:
            count = counted(len(missing), "node")
            notes.append(
                Doubt(f"The table lacks {count} of the plan, such as {quoted(missing[0])}. Took them as down.")
            )
        return [{"tx": name, "rx": name, "pdr": 0.0} for name in missing]


def saved_fields(request: Mapping[str, Any]) -> dict[str, Any]:
    """What a slotframe's JSON has beside the answer, so that it can be evaluated as it was planned."""
    settings = _Settings.model_validate(request).model_dump(exclude_none=True)
    return {"format_version": FORMAT_VERSION, "settings": settings}


def frame_in_rows(records: Records) -> SavedFrame:
    """The settings are those of the first cell's row. A spreadsheet may have turned the name 7 into 7.0."""
    beacons = {line: cells for line, cells in records.items() if cells.get("type") == "beacon"}
    rows = list(validated_rows(_DataRow, {line: cells for line, cells in records.items() if line not in beacons}))
    return SavedFrame(
        cells=[_Cell(slot=row.slot, channel=row.channel, tx=name_in(row.tx), rx=name_in(row.rx)) for row in rows],
        nodes=[_Node(name=name_in(row.tx), packets=row.packets) for row in validated_rows(_BeaconRow, beacons)],
        settings=_Settings.model_validate(dict(rows[0])) if rows else None,
    )
