"""Running a block as a simulated network: it sends each slot's CSI to a service and checks the answer."""

import math
import time
from itertools import pairwise

import numpy as np

from relayselect.arrays import Floats
from relayselect.client import Client
from relayselect.errors import failure
from relayselect.network import flat_network
from relayselect.schemas.responses import Selection
from relayselect.simulation.sweep import Block
from relayselect.simulation.tally import Tally
from relayselect.units import from_db


def run_block_over_http(client: Client, block: Block) -> list[Tally]:
    """One tally per method."""
    sweep, point = block.sweep, block.point
    threshold, tallies = from_db(sweep.threshold_db), [Tally() for _ in sweep.methods]
    for snr in sweep.channel.draw(point, sweep.seed, block.number, len(block.slots)):
        hops = flat_network(snr, point.sizes, threshold, sweep.interference, False).hops()
        for method, tally in zip(sweep.methods, tallies, strict=True):
            began = time.perf_counter()
            answer = client.select(
                gains=hops,
                thresholds=threshold,
                interference=sweep.interference,
                algorithm=method.algorithm,
                power_control=method.power_control,
                time_limit_ms=sweep.time_limit_ms,
            )
            seconds = time.perf_counter() - began
            margin = _worst_sinr(hops, answer, sweep.interference) / threshold
            if not math.isclose(margin, answer.margin, rel_tol=1e-9):
                raise failure(502, f"The service reported a margin of {answer.margin}, but its relays give {margin}.")
            tally.count(margin, answer.status, answer.margin_bound)
            tally.solve_ms.add(answer.solve_time_ms)
            tally.latency_ms.add(seconds * 1e3)
            tally.waiting_s += seconds
            tally.power_scale_sum += float(np.mean(answer.power_scale or 1.0))
    return tallies


def _worst_sinr(hops: list[Floats], answer: Selection, interference: bool) -> float:
    """What the radios would see. It shares no code with the service, so that it is a real check."""
    num_pairs = len(hops[0])
    states = [tuple(range(num_pairs)), *zip(*answer.relays, strict=True), tuple(range(num_pairs))]
    if len(states) != len(hops) + 1 or any(len(set(state)) != num_pairs for state in states):
        raise failure(502, "The service returned relays that are no legal assignment.")
    heard = np.array([hop[np.ix_(tx, rx)] for hop, (tx, rx) in zip(hops, pairwise(states), strict=True)])
    if answer.power_scale is not None:
        heard *= np.transpose(answer.power_scale)[:, :, None]
    others = (heard * (1 - np.eye(num_pairs))).sum(axis=1) if interference else 0
    return float((heard.diagonal(axis1=1, axis2=2) / (1 + others)).min())
