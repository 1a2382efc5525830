"""The layered network that every solver works on."""

from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from relayselect.model.arrays import Floats, Ints


class Network(NamedTuple):
    """N pairs and L hops, in the flat and read-only form that compiled code takes.

    Nodes stand in L + 1 *layers*: layer 0 holds the sources, layer L the destinations, and hop l
    runs from layer l to layer l + 1. An *assignment* is an (L + 1, N) array, where
    `assignment[l, i]` is the node of pair i in layer l. One row of it is a *state*.

    The API leaves out both ends, and so counts relays by hop: `relays[i][l]` is the relay that
    receives hop l of pair i, which is `assignment[l + 1, i]`.
    """

    snr: Floats
    """Linear SNR at full power: each hop's [transmitter, receiver] matrix, end to end."""
    sizes: Ints
    """(L + 1,) nodes in each layer."""
    offsets: Ints
    """(L + 1,) where each hop starts in `snr`, then where the last one ends."""
    thresholds: Floats
    """(N,) linear SINR that each pair needs."""
    interference: bool
    """Whether a receiver also hears the other transmitters of its hop."""
    power_control: bool
    """Whether a transmitter may use less than its full power."""

    def hops(self) -> list[Floats]:
        """Get the L [transmitter, receiver] matrices of linear SNR, as views."""
        spans = zip(pairwise(self.offsets), self.sizes, strict=False)
        return [self.snr[start:end].reshape(rows, -1) for (start, end), rows in spans]

    def only(self, pairs: Sequence[int]) -> "Network":
        """Make the network in which only these pairs send, numbered in this order."""
        hops = self.hops()
        kept = list(pairs)
        hops[0] = hops[0][kept]
        hops[-1] = hops[-1][:, kept]
        return network_of(hops, self.thresholds[kept], self.interference, self.power_control)


def network_of(hops: Sequence[Floats], thresholds: Floats, interference: bool, power_control: bool = False) -> Network:
    """Copy validated SNR matrices and linear thresholds into a `Network`."""
    snr = np.concatenate(hops, axis=None, dtype=np.float64)
    sizes = [len(thresholds), *(hop.shape[1] for hop in hops)]
    return flat_network(snr, sizes, thresholds, interference, power_control)


def flat_network(
    snr: Floats, sizes: Sequence[int], thresholds: ArrayLike, interference: bool, power_control: bool
) -> Network:
    """Wrap validated SNRs that already lie end to end, without a copy."""
    offsets = [0, *accumulate(rows * columns for rows, columns in pairwise(sizes))]
    arrays = (
        snr.view(),
        np.array(sizes, np.int64),
        np.array(offsets, np.int64),
        np.array(thresholds, np.float64),
    )
    for array in arrays:
        array.setflags(write=False)
    return Network(*arrays, interference, power_control)
