"""Colours for routes. A few pairs get one each. Many are grouped into flows, such as the branches of a gateway."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from itertools import cycle
from typing import NamedTuple

from relayselect.plots.canvas import COLOURS
from relayselect.text import shortened

Route = list[str]

PALETTE = (*COLOURS[:6], "#6a3d9a", "#999933", "#882255", "#44aa99", "#332288", "#d55e00")
_DIRECT = "direct"
_DIRECT_COLOUR = "#555555"
_MOST_WITH_OWN_COLOUR = 8


class Flow(NamedTuple):
    """Pairs that are drawn in one colour."""

    label: str
    colour: str
    routes: dict[int, Route]
    """By pair."""


def flows_of(routes: Sequence[Route | None], numbers: Sequence[int] | None = None) -> list[Flow]:
    """Each pair that has a route is in one flow. `numbers` are what the labels call the pairs, if anything."""
    served = {pair: route for pair, route in enumerate(routes) if route is not None}
    label_of = _labeller(list(served.values()))
    groups: dict[str, dict[int, Route]] = defaultdict(dict)
    for pair, route in served.items():
        groups[label_of("" if numbers is None else f"pair {numbers[pair]}: ", route)][pair] = route
    if len(routes) <= _MOST_WITH_OWN_COLOUR:  # a pair has the same colour in every panel, whichever are unserved
        return [Flow(label, PALETTE[min(group)], group) for label, group in groups.items()]
    colours = cycle(PALETTE)
    labels = sorted(groups, key=lambda label: (label == _DIRECT, -len(groups[label])))
    return [Flow(label, _DIRECT_COLOUR if label == _DIRECT else next(colours), groups[label]) for label in labels]


def _labeller(routes: list[Route]) -> Callable[[str, Route], str]:
    sources = {route[0] for route in routes}
    destinations = {route[-1] for route in routes}
    if len(routes) > _MOST_WITH_OWN_COLOUR:
        if 1 in (len(sources), len(destinations)):
            beside_hub = -2 if len(destinations) == 1 else 1
            branches = {route[beside_hub] for route in routes if len(route) > 2}
            return lambda _, route: _branch_label(route, beside_hub, branches)
        if len(destinations) <= _MOST_WITH_OWN_COLOUR:
            return lambda _, route: f"to {shortened(route[-1])}"
    return lambda prefix, route: f"{prefix}{shortened(route[0])} > {shortened(route[-1])}"


def _branch_label(route: Route, beside_hub: int, branches: set[str]) -> str:
    return f"via {shortened(route[beside_hub])}" if route[beside_hub] in branches else _DIRECT
