"""Closing the gap between the best assignment so far and the bound, one target margin at a time."""

import numpy as np

from relayselect.arrays import Ints
from relayselect.network import Network
from relayselect.solvers.compiler import allocating, entry, kernel
from relayselect.solvers.drs import drs
from relayselect.solvers.greedy import greedy
from relayselect.solvers.hop_greedy import hop_greedy
from relayselect.solvers.meter import Meter, allowance, new_meter, spent
from relayselect.solvers.power import margin_of, new_system
from relayselect.solvers.search.bounds import best_case, end_bound
from relayselect.solvers.search.polish import polish
from relayselect.solvers.search.probe import ANY_LINK, new_prober, probe
from relayselect.solvers.search.verdict import FOUND, REFUTED
from relayselect.solvers.sinr import copy_stops, full_power_margin

TOLERANCE = 1e-12
"""Margins that differ by less than this fraction count as equal. Rounding errors stay far below it."""

_FIRST_EFFORT_PER_STOP = 5_000
_EFFORT_GROWTH = 3
_NARROW_GAP = 1.04
_POSITIONS = (0.5, 0.85, 0.15)
"""Where in the gap to aim, on a log scale: the middle, and if that is too hard, near each end."""


@entry
def search(
    network: Network, floor: float, enough: float, patience: int, memory: int, deadline: Ints
) -> tuple[Ints, float, bool]:
    """The best assignment found, a bound on all of them, and whether the `Task` was settled."""
    meter = new_meter(deadline)
    at_full_power = Network(
        network.snr, network.sizes, network.offsets, network.thresholds, network.interference, False
    )
    best = drs(network)
    for rival in (greedy(network), hop_greedy(network)):
        if full_power_margin(network, rival) > full_power_margin(network, best):
            best = rival
    bound, settled = _close_gap(at_full_power, best, floor, enough, memory, meter, allowance(meter, patience))
    if network.power_control and network.interference:
        # Starting from the answer at full power is what makes power control never worse than it.
        bound, settled = _close_gap(network, best, floor, enough, memory, meter, allowance(meter, patience))
    return best, bound, settled


@allocating
def _close_gap(
    network: Network, best: Ints, floor: float, enough: float, memory: int, meter: Meter, until: int
) -> tuple[float, bool]:
    """Improve `best` in place. Margins below `low` are not worth finding, and none reaches `high`."""
    system, found = new_system(best.shape[1]), best.copy()
    prober = new_prober(best_case(network, meter), memory)
    margin = margin_of(network, best, system)
    low = max(margin * (1 + TOLERANCE), floor * (1 - TOLERANCE), ANY_LINK)
    high = (margin if len(best) == 2 else end_bound(prober.best_case)) * (1 + TOLERANCE / 2)
    effort, failures, turn = _FIRST_EFFORT_PER_STOP * best.size, 0, 0
    while low < high and margin < enough and spent(meter) < until:
        target = _choose_target(low, min(high, enough), _POSITIONS[failures], turn)
        copy_stops(best, found)
        verdict = probe(network, prober, target, found, effort, meter)
        turn += 1
        if verdict == FOUND:
            copy_stops(found, best)
            low = target * (1 + TOLERANCE / 100)
        elif verdict == REFUTED:
            high = target
        else:
            failures += 1
            if failures == len(_POSITIONS) or high < low * _NARROW_GAP or enough < low * _NARROW_GAP:
                if margin > 0 and not network.power_control:
                    polish(network, best, turn, meter, allowance(meter, effort))
                effort, failures = effort * _EFFORT_GROWTH, 0
        if verdict != REFUTED:
            margin = margin_of(network, best, system)
            low = max(low, margin * (1 + TOLERANCE))
    return max(margin, high * (1 + TOLERANCE)), low >= high or margin >= enough


@kernel
def _choose_target(low: float, high: float, position: float, turn: int) -> float:
    if turn == 0:  # the first bound is often met
        return max(low, high * (1 - 0.75 * TOLERANCE))
    if low == ANY_LINK or (high < low * _NARROW_GAP and turn % 2 == 0):
        return low
    target: float = low * np.power(high / low, position)
    return target if target < high else low
