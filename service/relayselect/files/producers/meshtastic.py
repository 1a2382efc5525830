"""Meshtastic's packets, from MQTT or the Python API, and its neighbour reports. Nodes go by their numbers.

From `MeshPacket` and `NeighborInfo` in mesh.proto of github.com/meshtastic/protobufs, and MeshPacketSerializer.cpp
of github.com/meshtastic/firmware. A number that is 0 is omitted, be it an SNR or a hop limit.

A packet's SNR is that of its last hop, so it tells of `from` only if it used no hop. `to` is only its addressee.
The radio that heard it is MQTT's `sender`, and the Python API does not name it.
"""

import re
from collections.abc import Iterator

from relayselect.files.cells import name_in
from relayselect.files.notes import Doubt
from relayselect.files.producers.record import Heard, Record, folded
from relayselect.files.table import Producer

SIGNS = (
    *({"from", other} for other in ("hopstart", "decoded", "encrypted")),
    {"from", "hoplimit", "rxsnr"},
    {"from", "to", "sender"},
    {"nodeid", "neighbors"},
)
PRODUCER = Producer(name="Meshtastic packets", tx="neighbor", rx="node", value="snr", missing_row="untried")

_NODE = re.compile(r"!(?P<hex>[0-9a-fA-F]{1,8})|\d{1,10}")
_OF_A_NEIGHBOUR = ("nodeid", "snr", "lastrxtime", "nodebroadcastintervalsecs")
_RECEIVERS = ("sender", "gateway_id", "gateway", "receiver")


def links_in(records: list[Record], notes: list[str]) -> Iterator[Heard]:
    counts_hops = any(record.number("hop_start") or "hops_away" in record for record in records)
    entries = [each for record in records for each in record.entries("neighbors")]
    if any(folded(name) not in _OF_A_NEIGHBOUR for each in entries for name in each.fields):
        return  # another program's reports
    packets = []
    for record in records:
        time = record.time("rx_time", "timestamp")
        time = "" if time == "0" else time  # the radio has no clock
        for report in (record, record["payload"], record["decoded"]["neighborinfo"]):
            yield from _neighbours(report, time)
        is_packet = _node(record.text("from")) and _node(record.text("sender", "from"))
        if is_packet and (record.number("rx_snr", "snr") or record.number("rx_rssi", "rssi")):
            packets.append(_last_hop(record, time, counts_hops))
    if packets and not counts_hops:
        notes.append(Doubt("No packet says how many hops it took, so assumed that none was relayed."))
    yield from packets


def _neighbours(report: Record, time: str) -> Iterator[Heard]:
    node = _node(report.text("node_id"))
    for each in report.entries("neighbors"):
        if node and (neighbour := _node(each.text("node_id"))) and ("snr" in each or "rssi" not in each):
            yield Heard(neighbour, node, {"snr": each.number_or_0("snr"), "time": time}, each)


def _last_hop(packet: Record, time: str, counts_hops: bool) -> Heard:
    start = packet.number("hop_start")
    hops = packet.number("hops_away")
    if hops is None and start:
        hops = start - (packet.number("hop_limit") or 0)
    why = ""
    if packet.text("via_mqtt").lower() == "true" or "MQTT" in packet.text("transport_mechanism"):
        why = "of packets that came over MQTT"
    elif hops:
        why = "of relayed packets, whose level is that of their last hop"
    elif hops is None and counts_hops:
        why = "of packets that do not say whether they were relayed"
    receiver = packet.inherited(*_RECEIVERS)
    cells = {"snr": packet.number_or_0("rx_snr", "snr"), "rssi": packet.text("rx_rssi", "rssi"), "time": time}
    record = Record({name: _node(receiver) or receiver for name in _RECEIVERS if name in packet}, packet)
    return Heard(_node(packet.text("from")), _node(receiver) or receiver, cells, record, why)


def _node(name: str) -> str:
    """The number of a node that is written either way: !00000021 is 33. Nothing if it is no node."""
    match = _NODE.fullmatch(name_in(name))
    return "" if match is None else str(int(match["hex"], 16)) if match["hex"] else match[0]
