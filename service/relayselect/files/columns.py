"""What the columns of a link table mean, by their usual names."""

import re
from enum import StrEnum
from typing import NamedTuple

from relayselect.errors import invalid
from relayselect.text import quoted, suggestion


class Unit(StrEnum):
    RSSI_DBM = "rssi-dbm"
    GAIN_DB = "gain-db"
    LOSS_DB = "loss-db"
    SNR_DB = "snr-db"
    GAIN = "gain"
    SNR = "snr"


class Columns(NamedTuple):
    tx: int
    rx: int
    value: int
    channel: int | None = None


class ColumnNames(NamedTuple):
    """The user's own choice of columns, by name or by position from 1."""

    tx: str | None = None
    rx: str | None = None
    value: str | None = None


_FILLER = frozenset({"id", "node", "name", "addr", "address", "mac", "mean", "avg", "average", "median", "link"})
_ROLES = {
    "tx": {"src", "source", "tx", "from", "transmitter", "sender"},
    "rx": {"dst", "dest", "destination", "rx", "to", "receiver", "target", "neighbor", "neighbour"},
    "channel": {"channel", "chan", "ch"},
}
_QUANTITIES: dict[str, Unit | None] = {
    **dict.fromkeys(("rssi", "rssidbm", "rssidb", "rss", "rssdbm", "rxpowerdbm", "signaldbm", "dbm"), Unit.RSSI_DBM),
    **dict.fromkeys(("gaindb", "pathgaindb", "channelgaindb"), Unit.GAIN_DB),
    **dict.fromkeys(("pathloss", "pathlossdb", "lossdb", "pl", "pldb", "attenuation", "attenuationdb"), Unit.LOSS_DB),
    **dict.fromkeys(("snr", "snrdb"), Unit.SNR_DB),
    **dict.fromkeys(("gainlinear", "lineargain"), Unit.GAIN),
    **dict.fromkeys(("snrlinear", "linearsnr"), Unit.SNR),
    **dict.fromkeys(("gain", "pathgain", "channelgain", "loss"), None),
}


def _key(heading: str) -> str:
    words = re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z][a-zD])", " ", heading).lower())
    return "".join(word for word in words if word not in _FILLER)


def unit_named_by(heading: str) -> Unit | None:
    return _QUANTITIES.get(_key(heading))


def is_header(cells: list[str], names: ColumnNames) -> bool:
    """Whether the row names at least two of the three columns."""
    return sum(bool(_matches(cells, role, name)) for role, name in names._asdict().items()) >= 2


def find_columns(header: list[str], names: ColumnNames, notes: list[str]) -> Columns:
    """The columns under this header. An empty header means a table that has none."""
    found: dict[str, int] = {}
    for role, name in names._asdict().items():
        matches = _matches(header, role, name)
        if name is not None and not matches:
            if not (name.isdecimal() and int(name) > 0):
                raise invalid("", f"No column is named {quoted(name)}.{suggestion(name, header)}")
            matches = [int(name) - 1]
        if len(matches) > 1:
            listed = " and ".join(quoted(header[index]) for index in matches)
            if role != "value" or len({_key(header[index]) for index in matches}) < len(matches):
                raise invalid("", f"The columns {listed} mean the same. Choose with --{role}-column.")
            notes.append(f"The columns {listed} all hold readings; --value-column chooses.")
        if matches:
            found[role] = matches[0]
    missing = [role for role in names._fields if role not in found]
    spare = [index for index in range(3) if index not in found.values()]
    if missing and (len(header) > 3 or len(spare) != len(missing)):
        flags = " and ".join(f"--{role}-column" for role in missing)
        raise invalid("", f"Cannot tell the columns from {', '.join(map(quoted, header[:12]))}. Give {flags}.")
    for role, index in zip(missing, spare, strict=False):
        found[role] = index
    if missing:
        notes.append(
            "Assumed by position: " + ", ".join(f"column {found[role] + 1} is {role}" for role in missing) + "."
        )
    if len(set(found.values())) < len(found):
        raise invalid("", "The tx, rx and value columns must be three different columns.")
    return Columns(**found, channel=next(iter(_matches(header, "channel", None)), None))


def _matches(header: list[str], role: str, name: str | None) -> list[int]:
    if name is not None:
        return [
            index for index, cell in enumerate(header) if not name.isdecimal() and cell.casefold() == name.casefold()
        ]
    known = _QUANTITIES if role == "value" else _ROLES[role]
    matches = [index for index, cell in enumerate(header) if _key(cell) in known]
    return sorted(matches, key=lambda index: unit_named_by(header[index]) is None)
