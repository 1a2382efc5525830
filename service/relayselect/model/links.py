"""Finding a link by its two nodes."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from relayselect.model.arrays import Ints

ABSENT = -1
"""The index of a link that a table does not hold."""


@dataclass(frozen=True)
class DirectedLinks:
    """K links, sorted by transmitter and then by receiver. None is repeated, and none joins a node to itself."""

    transmitters: Ints
    """(K,)"""
    receivers: Ints
    """(K,)"""

    def find(self, transmitters: ArrayLike, receivers: ArrayLike) -> Ints:
        """The links between these nodes, or `ABSENT`. The two arguments broadcast against each other."""
        wanted = _key(transmitters, receivers)
        places = np.searchsorted(self._keys, wanted)
        return np.where(self._keys[places] == wanted, places, ABSENT)

    @cached_property
    def _keys(self) -> Ints:
        """An ascending number for each link, then one above them all, at which a failed search ends."""
        return np.append(_key(self.transmitters, self.receivers), np.iinfo(np.int64).max)


def _key(transmitters: ArrayLike, receivers: ArrayLike) -> Ints:
    return (np.asarray(transmitters, np.int64) << 32) + np.asarray(receivers, np.int64)
