"""What a route request asks for, and the layered networks that can be cut from it."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from relayselect.model.arrays import Ints
from relayselect.model.graph import LinkTable, Pairs
from relayselect.model.network import Network, network_of

Layers = list[Ints]
"""The candidate nodes of each relay layer."""
Routes = Ints
"""(N, L + 1) each pair's nodes, from its source to its destination."""


@dataclass(frozen=True)
class RoutingProblem:
    """N pairs to connect by routes of L hops each, on which no node appears twice."""

    table: LinkTable
    pairs: Pairs
    interference: bool
    power_control: bool
    hop_counts: range
    """The values that L may take: either a single one, or all from 1 up to a limit."""
    layers: Layers | None = None
    """The layers that the request draws, if it does. They may list barred nodes."""

    @property
    def num_pairs(self) -> int:
        return len(self.pairs.sources)

    @property
    def has_fixed_length(self) -> bool:
        return len(self.hop_counts) == 1

    @cached_property
    def is_relay(self) -> NDArray[np.bool_]:
        """(V,) whether each node may forward: it is neither barred nor an end of a pair."""
        is_relay = self.table.may_relay.copy()
        is_relay[self.pairs.sources] = False
        is_relay[self.pairs.destinations] = False
        return is_relay

    @cached_property
    def most_hops(self) -> int:
        """The most hops that are allowed, and for which there are relays enough."""
        return min(self.hop_counts[-1], int(self.is_relay.sum()) // self.num_pairs + 1)

    @cached_property
    def margin_bound(self) -> float:
        """A margin that no routes beat in any snapshot, since each pair needs a link out of its source."""
        table = self.table
        bounds = []
        for source, threshold in zip(self.pairs.sources, self.pairs.thresholds, strict=True):
            neighbours = table.receivers[table.first_links[source] : table.first_links[source + 1]]
            bounds.append(table.snr_between(source, neighbours).max(initial=0.0) / threshold)
        return float(min(bounds))

    def allows(self, routes: Routes) -> bool:
        """Whether every relay of these routes may forward, and is in its layer if the request draws layers."""
        relays = routes.T[1:-1]
        is_in_layer = [np.isin(nodes, layer).all() for nodes, layer in zip(relays, self.layers or [], strict=False)]
        return bool(self.is_relay[relays].all()) and all(is_in_layer)

    def only(self, pairs: tuple[int, ...]) -> "RoutingProblem":
        """The problem without the other pairs, whose ends become nodes like any other."""
        return replace(self, pairs=self.pairs.only(pairs))

    def layered(self, layers: Layers, snapshot: int = 0) -> Network:
        """The network with these relay layers, at the SNRs of one snapshot."""
        stages = [self.pairs.sources, *layers, self.pairs.destinations]
        only = slice(snapshot, snapshot + 1)
        hops = [self.table.snr_between(before[:, None], after, only)[..., 0] for before, after in pairwise(stages)]
        return network_of(hops, self.pairs.thresholds, self.interference, self.power_control)

    def along(self, routes: Routes, snapshot: int = 0) -> tuple[Network, Ints]:
        """The network of just the nodes on these routes, and the assignment that follows them."""
        states = routes.T
        return self.layered(list(states[1:-1]), snapshot), np.tile(np.arange(self.num_pairs), (len(states), 1))

    def routes_of(self, layers: Layers, assignment: Ints) -> Routes:
        """The nodes that an (L + 1, N) assignment of `layered(layers)` stands for."""
        stages = [self.pairs.sources, *layers, self.pairs.destinations]
        return np.column_stack([nodes[state] for nodes, state in zip(stages, assignment, strict=True)])
