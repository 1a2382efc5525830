"""The SINRs and margins of given routes in every snapshot. This is plain NumPy, and needs no compiler."""

import numpy as np

from relayselect.model.arrays import Floats, Ints
from relayselect.model.graph import LinkTable


def hop_sinr(table: LinkTable, routes: Ints, hop: int, interference: bool, power_scale: Floats | None = None) -> Floats:
    """(N, S) each pair's linear SINR on one hop of (N, L + 1) routes, at (N, L) fractions of full power."""
    heard = table.snr_between(routes[:, hop, None], routes[:, hop + 1])  # [transmitter, receiver, snapshot]
    if power_scale is not None:
        heard *= power_scale[:, hop, None, None]
    pairs = np.arange(len(routes))
    signal = heard[pairs, pairs]
    noise = np.ones_like(signal)
    if interference:
        heard[pairs, pairs] = 0.0
        for interferer in heard:  # in the kernels' order, so that both round alike
            noise += interferer
    return signal / noise


def route_margins(
    table: LinkTable, routes: Ints, thresholds: Floats, interference: bool, power_scale: Floats | None = None
) -> Floats:
    """(N, S) each pair's linear margin in every snapshot: the SINR of its worst hop over its threshold."""
    worst = np.full((len(routes), table.num_snapshots), np.inf)
    for hop in range(routes.shape[1] - 1):
        np.minimum(worst, hop_sinr(table, routes, hop, interference, power_scale), out=worst)
    return worst / thresholds[:, None]
