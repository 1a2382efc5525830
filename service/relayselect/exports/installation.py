"""What a TSCH stack needs beside the planned cells: a frame length, a cell for beacons, and time sources."""

import math
from collections import Counter
from dataclasses import dataclass
from itertools import count

import networkx as nx

from relayselect.errors import invalid
from relayselect.model.delivery import DeliveryTable
from relayselect.model.graph import LinkTable
from relayselect.model.limits import MAX_SLOTS
from relayselect.schemas.export import STANDARD_HOPPING_SEQUENCE, ExportRequest
from relayselect.schemas.slotframe import FrameNode, SlotframeEvaluation
from relayselect.text import counted, quoted

ESTIMATE = "The delivery ratios were estimated from signal levels, not measured, so every promise is an estimate."

_FRAMES_PER_BEACON = 2
"""For each sender of beacons that a node hears. A beacon then has the shared cell to itself 6 times in 10 or more."""
_SHORTEST_BEACON_PERIOD_S = 4
"""A shorter one would cost more energy than the time that it saves in joining is worth."""


@dataclass(frozen=True)
class Installation:
    """A slotframe as a stack runs it. Cells keep their slots, and the beacons' comes last, at channel offset 0."""

    request: ExportRequest
    table: LinkTable
    ratios: DeliveryTable
    frame: SlotframeEvaluation
    nodes: list[FrameNode]
    """The nodes in a tree, nearest to a gateway first."""
    length: int
    hopping_sequence: list[int]
    time_sources: dict[str, str]
    """The neighbour whose clock each node follows. A node without one is a coordinator."""
    beacon_period_s: int
    notes: list[str]

    @property
    def beacon_slot(self) -> int:
        return self.length - 1

    @property
    def numbers(self) -> dict[str, int]:
        """Each node's place in `nodes`."""
        return {node.name: number for number, node in enumerate(self.nodes)}


def installation_of(request: ExportRequest, table: LinkTable, frame: SlotframeEvaluation) -> Installation:
    """`frame` is the evaluation of the request's cells on `table`."""
    first_gateway = request.gateways[0]
    nodes = [node for node in frame.nodes if node.hops is not None]
    nodes.sort(key=lambda node: (node.hops, node.name != first_gateway))
    if not frame.cells or table.delivery is None:
        raise invalid("/cells", "The frame has no cells, so there is nothing to export.")
    if astray := [node.name for node in frame.nodes if node.num_cells and node.hops is None]:
        raise invalid("/cells", f"The cells of {quoted(astray[0])} lead to no gateway. Remove them, or plan again.")
    hopping_sequence = _hopping_sequence(request, frame)
    # With a common factor, a cell would come back to only some of the channels.
    length = next(slots for slots in count(frame.num_slots + 1) if math.gcd(slots, len(hopping_sequence)) == 1)
    if length > MAX_SLOTS:
        raise invalid("/cells", f"With its beacon cell the frame has {length:,} slots. TSCH allows {MAX_SLOTS:,}.")

    notes = [ESTIMATE] if request.pdr_estimated else []
    if left_out := [node.name for node in frame.nodes if node.hops is None]:
        notes.append(f"Left out {counted(len(left_out), 'node')} with no cells, such as {quoted(left_out[0])}.")
    if not request.two_way:
        notes.append("Planned with two_way off. The promise holds only if pdr already counts lost acknowledgements.")
    ratios = table.delivery
    time_sources = _time_sources(nodes, table, ratios, notes)
    senders = {table.index[name] for name in time_sources.values()}
    heard = Counter(rx for tx, rx in zip(ratios.transmitters, ratios.receivers, strict=True) if tx in senders)
    period_s = math.ceil(_FRAMES_PER_BEACON * max(heard.values(), default=1) * length * request.slot_ms / 1000)
    period_s = max(period_s, _SHORTEST_BEACON_PERIOD_S)
    return Installation(request, table, ratios, frame, nodes, length, hopping_sequence, time_sources, period_s, notes)


def _hopping_sequence(request: ExportRequest, frame: SlotframeEvaluation) -> list[int]:
    """The channels, checked so that two offsets never fall on the same one."""
    channels = STANDARD_HOPPING_SEQUENCE if request.hopping_sequence is None else request.hopping_sequence
    if len(set(channels)) < len(channels):
        raise invalid("/hopping_sequence", "A channel is listed twice, so cells of one slot could collide. Keep one.")
    num_offsets = 1 + max(cell.channel for cell in frame.cells)
    if len(channels) < num_offsets:
        raise invalid(
            "/hopping_sequence",
            f"The cells use {counted(num_offsets, 'channel offset')}, and this lists "
            f"{counted(len(channels), 'channel')}. List more, or plan again with fewer channels.",
        )
    return channels


def _time_sources(nodes: list[FrameNode], table: LinkTable, ratios: DeliveryTable, notes: list[str]) -> dict[str, str]:
    """A node follows its parent. The trees of several gateways are joined by their best links, to share one clock."""
    graph = nx.Graph()
    graph.add_nodes_from(node.name for node in nodes)
    both_ways = (ratios.pdr * ratios.pdr_between(ratios.receivers, ratios.transmitters)).mean(axis=1)
    for tx, rx, share in zip(ratios.transmitters, ratios.receivers, both_ways.tolist(), strict=True):
        if share > 0 and table.names[tx] in graph and table.names[rx] in graph:
            graph.add_edge(table.names[tx], table.names[rx], weight=share)
    graph.add_edges_from([(node.name, node.parent) for node in nodes if node.parent is not None], weight=math.inf)
    forest = nx.maximum_spanning_tree(graph)

    sources: dict[str, str] = {}
    for place, gateway in enumerate(node.name for node in nodes if node.hops == 0):
        if gateway not in sources:
            sources.update(nx.bfs_predecessors(forest, gateway))
            if place > 0:
                notes.append(f"{quoted(gateway)} starts a network of its own: no link joins it to the first both ways.")
    for name, source in sources.items():
        if (share := forest.edges[name, source]["weight"]) <= 1:
            link = f"a link of {share:.0%} both ways"
            notes.append(f"{quoted(name)} takes its time from {quoted(source)} in another gateway's tree, over {link}.")
    return sources
