"""The channel model: path loss, log-normal shadowing and Rayleigh fading."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from relayselect.arrays import Floats

FITTED_SNR_DB = 5.77
"""The mean SNR over a 500 m hop that reproduces the published outages. The paper states no noise power."""

ASSUMED_TX_POWER_DBM = 30.0
_ASSUMED_NOISE_DBM = -100.0
_FITTED_LOSS_AT_1_M_DB = ASSUMED_TX_POWER_DBM - _ASSUMED_NOISE_DBM - FITTED_SNR_DB - 36 * math.log10(500)


class Point(NamedTuple):
    """One network of a sweep."""

    num_pairs: int
    num_relays: int
    num_hops: int
    tx_power_dbm: float

    @property
    def sizes(self) -> list[int]:
        return [self.num_pairs, *[self.num_relays] * (self.num_hops - 1), self.num_pairs]

    @property
    def num_gains(self) -> int:
        return sum(rows * columns for rows, columns in pairwise(self.sizes))


class Channel(BaseModel):
    """All links of a hop are equally long, `distance_km` / L."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    distance_km: float = Field(default=5.0, ge=0.001, le=1e5)
    path_loss_exponent: float = Field(default=3.6, ge=0, le=10)
    reference_loss_db: float = Field(default=round(_FITTED_LOSS_AT_1_M_DB, 3), ge=-50, le=200)
    noise_power_dbm: float = Field(default=_ASSUMED_NOISE_DBM, ge=-200, le=100)
    shadowing_db: float = Field(default=8.0, ge=0, le=20)
    fading: bool = True

    def mean_snr_db(self, point: Point) -> float:
        hop_m = 1000 * self.distance_km / point.num_hops
        loss_db = self.reference_loss_db + 10 * self.path_loss_exponent * math.log10(hop_m)
        return point.tx_power_dbm - loss_db - self.noise_power_dbm

    def draw(self, point: Point, seed: int, block: int, num_slots: int) -> Floats:
        """(num_slots, num_gains) linear SNRs, each row laid out like `Network.snr`.

        The draws depend on the seed, the sizes and the block alone. So every power and algorithm
        sees the same fading, on whichever worker. Shadowing is drawn per link, once for all blocks.
        """
        stream = (seed, point.num_pairs, point.num_relays, point.num_hops)
        shadowing_db = np.random.default_rng((*stream, 0)).normal(0, self.shadowing_db, point.num_gains)
        shape = (num_slots, point.num_gains)
        fading = (
            np.random.default_rng((*stream, 1 + block)).standard_exponential(shape) if self.fading else np.ones(shape)
        )
        return fading * 10 ** ((self.mean_snr_db(point) + shadowing_db) / 10)
