"""The share of its packets that each link delivers."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from relayselect.model.arrays import Floats
from relayselect.model.links import ABSENT, DirectedLinks


@dataclass(frozen=True)
class DeliveryTable(DirectedLinks):
    """The links that have a measured delivery ratio, which may be 0. Any other link delivers nothing."""

    pdr: Floats
    """(K, S) from 0 to 1, with the link's mean where it was not measured. S need not be that of the gains."""
    is_estimated: bool = False
    """Whether the ratios were estimated from levels, and not measured."""

    @property
    def num_snapshots(self) -> int:
        """S, which is 1 without snapshots."""
        return int(self.pdr.shape[1])

    def pdr_between(self, transmitters: ArrayLike, receivers: ArrayLike) -> Floats:
        """The ratios between these nodes, which broadcast against each other, with a last axis for the snapshots."""
        links = self.find(transmitters, receivers)
        return np.where((links == ABSENT)[..., None], 0.0, self.pdr[links])

    def along(self, route: Sequence[int]) -> float:
        """The chance that a packet crosses this route with one try for each hop, averaged over the snapshots."""
        return float(self.pdr_between(route[:-1], route[1:]).prod(axis=0).mean())
