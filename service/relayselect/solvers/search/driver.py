"""Closing the gap between the best assignment so far and the bound, one target margin at a time."""

from typing import NamedTuple

import numpy as np

from relayselect.arrays import Ints
from relayselect.network import Network
from relayselect.solvers.compiler import entry, pasted
from relayselect.solvers.drs import drs
from relayselect.solvers.greedy import greedy
from relayselect.solvers.hop_greedy import hop_greedy
from relayselect.solvers.meter import Meter, allowance, new_meter, out_of_time, spent
from relayselect.solvers.power import margin_of, new_system
from relayselect.solvers.search.polish import polish
from relayselect.solvers.search.probe import ANY_LINK, first_bound, new_prober, probe
from relayselect.solvers.search.schedule import SETBACKS, TOLERANCE, new_schedule, next_probe, polishing_due, record
from relayselect.solvers.search.verdict import FOUND, REFUTED
from relayselect.solvers.sinr import copy_stops, full_power_margin


class Aims(NamedTuple):
    """The numbers of a `Task`, which says what they mean."""

    floor: float
    enough: float
    patience: int
    memory: int
    first_effort: int


@entry
def search(network: Network, aims: Aims, deadline: Ints) -> tuple[Ints, float, bool]:
    """The best assignment found, a bound on all of them, and whether the task was settled."""
    meter, baseline = new_meter(deadline), drs(network)
    for rival in (greedy(network), hop_greedy(network)):
        if full_power_margin(network, rival) > full_power_margin(network, baseline):
            baseline = rival
    best, system, bound, settled = baseline.copy(), new_system(baseline.shape[1]), np.inf, False
    # Power control goes on from the answer at full power, which is what makes it never worse than that.
    for stage in range(2 if network.power_control and network.interference else 1):
        snr, sizes, offsets, thresholds, interference, _ = network
        staged, on_time = Network(snr, sizes, offsets, thresholds, interference, stage == 1), not out_of_time(meter)
        if stage == 1 and margin_of(staged, baseline, system) > margin_of(staged, best, system):
            copy_stops(baseline, best)
        bound, settled = _close_gap(staged, best, aims, meter)
        settled &= on_time or stage == 0  # else `best` depends on where the first stage was cut
    return best, bound, settled


@pasted
def _close_gap(network: Network, best: Ints, aims: Aims, meter: Meter) -> tuple[float, bool]:
    """Improve `best` in place. Margins below `low` are not worth finding, and none reaches `high`."""
    system, found, until = new_system(best.shape[1]), best.copy(), allowance(meter, aims.patience)
    prober, schedule = new_prober(network, aims.memory, meter), new_schedule(aims.first_effort)
    margin = margin_of(network, best, system)
    low = max(margin * (1 + TOLERANCE), aims.floor * (1 - TOLERANCE), ANY_LINK)
    high = (margin if len(best) == 2 else first_bound(network, prober)) * (1 + TOLERANCE / 2)
    while low < high and margin < aims.enough and spent(meter) < until:
        target, effort = next_probe(schedule, low, min(high, aims.enough))
        copy_stops(best, found)
        verdict = probe(network, prober, target, found, margin, effort, schedule.counts[SETBACKS] > 0, meter)
        if verdict == FOUND:
            copy_stops(found, best)
            low = target * (1 + TOLERANCE / 100)
        elif verdict == REFUTED:
            high = target
        record(schedule, target, verdict, min(high, aims.enough))
        work = polishing_due(schedule)
        if work and not network.power_control:
            polish(network, best, high, schedule.counts[SETBACKS], meter, allowance(meter, work))
        if work or verdict == FOUND:
            margin = margin_of(network, best, system)
            low = max(low, margin * (1 + TOLERANCE))
    return max(margin, high * (1 + TOLERANCE)), low >= high or margin >= aims.enough
