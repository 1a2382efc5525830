"""The question "do these packets fit into so many slots?" as a Boolean formula.

| Variable | Meaning |
|---|---|
| `at[packet, slot, node]` | The packet is at the node as the slot begins |
| `is_within[packet, slot, hops]` | It is then at most so many hops from its destination |
| `sends[packet, slot, node]` | The node sends the packet in the slot |
| `receives[packet, slot, node]` | The node receives it |
| `disturbs[packet, slot, node]` | The node sends something on the channel that the packet has in the slot |

A variable exists only where the packet can be in time; elsewhere the table holds the constant `FALSE`. Each table of
nodes has a further column of `FALSE`, to which the padding of `Neighbours` points.

The formula starts as a relaxation: it knows what one strong interferer does to a link, but not what several do
together. `forbid` adds that for the combinations that turn up in its solutions.
"""

import numpy as np

from relayselect.model.arrays import Ints
from relayselect.solvers.scheduling.exact.conflicts import Conflict, Neighbours
from relayselect.solvers.scheduling.model import TRANSMISSION, UNREACHABLE, Records, ScheduleProblem
from relayselect.solvers.scheduling.sat.state import ALL_BUT_ONE, CLAUSE, FALSE, SATISFIED, TRUE, new_solver
from relayselect.solvers.scheduling.sat.store import add_constraints


class Formula:
    """The variables, and a solver that holds the constraints."""

    def __init__(
        self,
        problem: ScheduleProblem,
        neighbours: Neighbours,
        hops_from_source: Ints,
        num_slots: int,
        max_literals: int,
    ) -> None:
        self._problem = problem
        self._neighbours = neighbours
        self._num_variables = 1
        self.num_slots = num_slots
        self._create_variables(hops_from_source)
        self.solver = new_solver(self._num_variables, max_literals)
        self._add_channels()
        self._add_radios()

    def add_packet(self, packet: int) -> None:
        self._add_movement(packet)
        self._add_distances(packet)
        self._add_precedence(packet)
        self._add_links(packet)

    def forbid(self, conflict: Conflict) -> None:
        """Rule the conflict out in every slot, for every packet whose threshold is as high."""
        packets = self._problem.packets["threshold"] >= conflict.threshold
        self._any_of(
            self._sends[packets, :, conflict.tx] ^ 1,
            self._receives[packets, :, conflict.rx] ^ 1,
            *(self._disturbs[packets, :, node] ^ 1 for node in conflict.interferers),
        )

    def plan(self) -> Records:
        """The solution that the solver has just found."""
        is_true = self.solver.values == SATISFIED
        packets, slots, transmitters = np.nonzero(is_true[self._sends])
        plan = np.zeros(len(packets), TRANSMISSION)
        plan["packet"] = packets
        plan["slot"] = slots
        plan["channel"] = is_true[self._uses_channel[packets, slots]].argmax(axis=1)
        plan["tx"] = transmitters
        plan["rx"] = is_true[self._receives[packets, slots]].argmax(axis=1)
        return plan

    def _create_variables(self, hops_from_source: Ints) -> None:
        problem = self._problem
        packets = np.arange(len(problem.packets))
        elapsed = np.arange(self.num_slots + 1)[:, None]
        can_be = np.zeros((len(packets), self.num_slots + 1, len(problem.nodes) + 1), bool)
        can_be[..., :-1] = hops_from_source[:, None] <= elapsed
        can_be[..., :-1] &= problem.hops_to_go[:, None] <= self.num_slots - elapsed
        can_send = can_be[:, :-1].copy()
        can_send[packets, :, problem.packets["destination"]] = False
        can_receive = can_be[:, 1:].copy()
        can_receive[packets, :, problem.packets["source"]] = False

        self._at = self._new_variables(can_be)
        farthest = problem.hops_to_go.max(where=problem.hops_to_go < UNREACHABLE, initial=0)
        num_distances = min(farthest, self.num_slots) + 1
        self._is_within = self._new_variables(np.ones((len(packets), self.num_slots + 1, num_distances), bool))
        self._sends = self._new_variables(can_send)
        self._receives = self._new_variables(can_receive)
        is_ever_sent = np.asarray(can_send.any(axis=0))
        if problem.num_channels == 1:
            self._uses_channel = np.full((len(packets), self.num_slots, 1), TRUE)
            self._is_on_air = self._new_variables(is_ever_sent[..., None])
            self._disturbs = np.broadcast_to(self._is_on_air[..., 0], can_send.shape)
        else:
            # Channels are alike, so in each slot they can be numbered in the order of the first packets on them.
            may_use = np.arange(problem.num_channels) <= packets[:, None, None]
            self._uses_channel = self._new_variables(may_use.repeat(self.num_slots, axis=1))
            self._is_on_air = self._new_variables(is_ever_sent[..., None].repeat(problem.num_channels, axis=2))
            self._disturbs = self._new_variables(np.broadcast_to(is_ever_sent, can_send.shape))

    def _add_channels(self) -> None:
        """A packet has one channel in each slot, and is disturbed by the nodes that send on it."""
        self._exactly_one(self._uses_channel)
        for channel in range(self._problem.num_channels):
            elsewhere = self._uses_channel[..., channel, None] ^ 1
            self._any_of(elsewhere, self._sends ^ 1, self._is_on_air[..., channel])
            if self._problem.num_channels > 1:
                self._any_of(elsewhere, self._is_on_air[..., channel] ^ 1, self._disturbs)

    def _add_radios(self) -> None:
        """A node sends or receives at most one packet in a slot."""
        self._at_most_one(np.moveaxis(np.concatenate([self._sends, self._receives]), 0, -1))

    def _add_movement(self, packet: int) -> None:
        """The packet is at one node at a time, and stays there unless it is sent."""
        at, sends, receives = self._at[packet], self._sends[packet], self._receives[packet]
        before = at[:-1]
        after = at[1:]
        self._exactly_one(at)
        self._any_of(sends ^ 1, before)
        self._any_of(sends ^ 1, after ^ 1)
        self._any_of(receives ^ 1, before ^ 1)
        self._any_of(receives ^ 1, after)
        self._any_of(before ^ 1, after, sends)
        self._any_of(after ^ 1, before, receives)

    def _add_distances(self, packet: int) -> None:
        """Define `is_within`. It adds no rule, but a clause learned about it covers a whole side of a cut."""
        at = self._at[packet, :, :-1]
        is_within = self._is_within[packet]
        is_closer = np.column_stack([np.full(len(at), FALSE), is_within[:, :-1]])
        self._any_of(is_closer ^ 1, is_within)
        self._any_of(is_closer[1:] ^ 1, is_within[:-1])  # a packet gains at most one hop a slot
        for hops in range(is_within.shape[1]):
            ring = at[:, self._problem.hops_to_go[packet] == hops]
            self._any_of(ring ^ 1, is_within[:, hops, None])
            self._any_of(ring ^ 1, is_closer[:, hops, None] ^ 1)
            self._add(np.column_stack([is_within[:, hops] ^ 1, is_closer[:, hops], ring]), CLAUSE)

    def _add_precedence(self, packet: int) -> None:
        """Break the symmetry of packets with one destination and threshold: a node sends the last of them first."""
        goals = self._problem.packets[["destination", "threshold"]]
        earlier = np.flatnonzero(goals[:packet] == goals[packet])
        self._any_of(self._sends[earlier] ^ 1, self._at[packet, :-1] ^ 1)

    def _add_links(self, packet: int) -> None:
        """A node receives the packet over a usable link, and over one that withstands each node that disturbs it."""
        neighbours = self._neighbours
        threshold = self._problem.packets["threshold"][packet]
        sends = self._sends[packet]
        receives = self._receives[packet]

        slots, nodes = np.nonzero(sends != FALSE)
        receivers = receives[slots[:, None], neighbours.receivers(threshold)[nodes]]
        self._add(np.column_stack([sends[slots, nodes] ^ 1, receivers]), CLAUSE)

        slots, nodes = np.nonzero(receives != FALSE)
        not_received = receives[slots, nodes] ^ 1
        senders = sends[slots[:, None], neighbours.senders(threshold)[nodes]]
        self._add(np.column_stack([not_received, senders]), CLAUSE)

        disturbs = self._disturbs[packet][slots[:, None], neighbours.interferers[nodes]]
        spoils = neighbours.spoils(threshold)[nodes]
        matters = (disturbs != FALSE) & (spoils & (senders != FALSE)[:, None]).any(axis=2)
        receptions, interferers = np.nonzero(matters)
        withstanding = np.where(spoils[receptions, interferers], FALSE, senders[receptions])
        self._add(np.column_stack([not_received[receptions], disturbs[matters] ^ 1, withstanding]), CLAUSE)

    def _new_variables(self, exists: np.ndarray) -> Ints:
        """An array of literals of this shape: a new variable where `exists` is true, and `FALSE` elsewhere."""
        literals = np.full(exists.shape, FALSE)
        count = int(exists.sum())
        literals[exists] = 2 * np.arange(self._num_variables, self._num_variables + count)
        self._num_variables += count
        return literals

    def _any_of(self, *literals: Ints) -> None:
        """A clause for each position of these arrays, which broadcast against each other."""
        self._add(np.stack(np.broadcast_arrays(*literals), axis=-1), CLAUSE)

    def _at_most_one(self, groups: Ints) -> None:
        self._add(groups ^ 1, ALL_BUT_ONE)

    def _exactly_one(self, groups: Ints) -> None:
        self._add(groups, CLAUSE)
        self._at_most_one(groups)

    def _add(self, literals: Ints, kind: int) -> None:
        """A constraint for each group of literals along the last axis."""
        add_constraints(self.solver, np.ascontiguousarray(literals.reshape(-1, literals.shape[-1])), kind)
