"""Upper bounds that need no search."""

import numpy as np

from relayselect.arrays import Floats
from relayselect.network import Network
from relayselect.solvers.compiler import allocating, entry, kernel
from relayselect.solvers.meter import Meter, out_of_time, spend
from relayselect.solvers.sinr import row_of, snr_of


@entry
def end_bound(network: Network) -> float:
    """No pair beats the best link out of its source, nor the best link into its destination."""
    last_hop, bound = len(network.sizes) - 2, np.inf
    for pair in range(len(network.thresholds)):
        best_out, best_in = 0.0, 0.0
        for relay in range(network.sizes[1]):
            best_out = max(best_out, snr_of(network, 0, pair, relay))
        for relay in range(network.sizes[last_hop]):
            best_in = max(best_in, snr_of(network, last_hop, relay, pair))
        bound = min(bound, min(best_out, best_in) / network.thresholds[pair])
    return bound


@allocating
def best_case(network: Network, meter: Meter) -> Network:
    """An interference-free network in which no link is worse than it can ever be in `network`.

    At full power a receiver always hears N - 1 other transmitters, which are at best the N - 1
    quietest. Under power control they can be arbitrarily quiet, so the SNR is the best case.
    """
    snr = network.snr
    if network.interference and not network.power_control:
        ceilings = np.empty(len(snr))
        quietest = np.empty((len(network.thresholds) + 1, network.sizes.max()))
        for hop in range(len(network.sizes) - 1):
            if out_of_time(meter):
                return network
            _hop_ceilings(network, hop, quietest, ceilings[network.offsets[hop] :])
            spend(meter, network.sizes[hop] * quietest.size)
        snr = ceilings
    return Network(snr, network.sizes, network.offsets, network.thresholds, False, False)


@kernel
def _hop_ceilings(network: Network, hop: int, quietest: Floats, ceilings: Floats) -> None:
    num_pairs, width = len(network.thresholds), network.sizes[hop + 1]
    carried = quietest[num_pairs]
    for rank in range(num_pairs):
        for receiver in range(width):
            quietest[rank, receiver] = np.inf
    for transmitter in range(network.sizes[hop]):  # an insertion sort, for all receivers side by side
        snr = row_of(network, hop, transmitter)
        for receiver in range(width):
            carried[receiver] = snr[receiver]
        for rank in range(num_pairs):
            kept = quietest[rank]
            for receiver in range(width):
                old, new = kept[receiver], carried[receiver]
                kept[receiver], carried[receiver] = min(old, new), max(old, new)
    for receiver in range(width):
        carried[receiver] = 1.0
        for rank in range(num_pairs - 1):
            carried[receiver] += quietest[rank, receiver]
    for transmitter in range(network.sizes[hop]):
        snr = row_of(network, hop, transmitter)
        for receiver in range(width):
            # A transmitter that is itself among the quietest gives its place to the next one up.
            replaced = max(0.0, quietest[num_pairs - 1, receiver] - snr[receiver])
            ceilings[transmitter * width + receiver] = snr[receiver] / (carried[receiver] + replaced)
