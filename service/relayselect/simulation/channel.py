"""The channel model: path loss, log-normal shadowing and Rayleigh fading."""

import math
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, model_validator

from relayselect.model.arrays import Floats
from relayselect.simulation import defaults
from relayselect.simulation.fading import Clarke, GaussMarkov, Process, draw_powers


class Point(NamedTuple):
    """One network of a sweep."""

    num_pairs: int
    num_relays: int
    num_hops: int
    tx_power_dbm: float
    delay_slots: int = 0
    """How old the gains are when the relays that were chosen from them are used."""

    @property
    def sizes(self) -> list[int]:
        """The number of sources, of relays in each layer, and of destinations."""
        return [self.num_pairs, *[self.num_relays] * (self.num_hops - 1), self.num_pairs]

    @property
    def num_gains(self) -> int:
        return sum(rows * columns for rows, columns in pairwise(self.sizes))


class Draws(NamedTuple):
    """The linear SNRs of consecutive slots. Each array is (slots, gains), with rows laid out like `Network.snr`."""

    measured: Floats
    """What the algorithms are given."""
    actual: Floats
    """What the radios meet, `Point.delay_slots` later."""


class Channel(BaseModel):
    """How the gains of a network are drawn. All links of a hop are equally long, `distance_km` / L."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    distance_km: float = Field(default=defaults.DISTANCE_KM, ge=0.001, le=1e5)
    path_loss_exponent: float = Field(default=defaults.PATH_LOSS_EXPONENT, ge=0, le=10)
    reference_loss_db: float = Field(default=defaults.REFERENCE_LOSS_DB, ge=-50, le=200)
    noise_power_dbm: float = Field(default=defaults.NOISE_POWER_DBM, ge=-200, le=100)
    shadowing_db: float = Field(default=defaults.SHADOWING_DB, ge=0, le=20)
    fading: bool = True
    correlation: float | None = Field(default=None, ge=0, le=1)
    doppler_hz: float | None = Field(default=None, ge=0)
    slot_ms: float | None = Field(default=None, gt=0)

    @model_validator(mode="after")
    def _check_process(self) -> Self:
        if self.correlation is not None and self.doppler_hz is not None:
            raise ValueError("Give a correlation or a Doppler frequency, not both.")
        if (self.doppler_hz is None) != (self.slot_ms is None):
            raise ValueError("Give a Doppler frequency and a slot length together, or neither.")
        if self.process is not None and not self.fading:
            raise ValueError("A correlation or a Doppler frequency describes the fading, so leave fading on.")
        if isinstance(self.process, Clarke) and self.process.doppler_per_slot > 1:
            raise ValueError(
                f"At {self.doppler_hz:g} Hz the gains would change many times within a slot of {self.slot_ms:g} ms. "
                "Give a shorter slot, or no Doppler frequency for independent slots."
            )
        return self

    @property
    def process(self) -> Process | None:
        """How the fading is correlated in time, or None if each slot is independent."""
        if self.doppler_hz is not None and self.slot_ms is not None:
            return Clarke(self.doppler_hz * self.slot_ms / 1000)
        return None if self.correlation is None else GaussMarkov(self.correlation)

    def mean_snr_db(self, point: Point) -> float:
        """The SNR of every link before shadowing and fading."""
        hop_m = 1000 * self.distance_km / point.num_hops
        loss_db = self.reference_loss_db + 10 * self.path_loss_exponent * math.log10(hop_m)
        return point.tx_power_dbm - loss_db - self.noise_power_dbm

    def draw(self, point: Point, seed: int, block: int, num_slots: int, lead_in: int = 0) -> Draws:
        """Draw the SNRs of `lead_in` slots and then of a block's own `num_slots`.

        The actual SNRs depend on the seed, the sizes and the block alone. So every power, delay and
        algorithm meets the same fading, on whichever worker. Shadowing is drawn per link, once for all
        blocks. The fading of different blocks is independent.
        """
        stream = (seed, point.num_pairs, point.num_relays, point.num_hops)
        shadowing_db = np.random.default_rng((*stream, 0)).normal(0, self.shadowing_db, point.num_gains)
        mean_snr = 10 ** ((self.mean_snr_db(point) + shadowing_db) / 10)
        generator = np.random.default_rng((*stream, 1 + block))
        shape = (lead_in + num_slots, point.num_gains)

        if self.process is None:
            fading = generator.standard_exponential(shape) if self.fading else np.ones(shape)
            # The lead-in takes the last draws, so that the block's own are the same with and without it.
            snr = np.roll(fading, lead_in, axis=0) * mean_snr
            return Draws(measured=snr, actual=snr)

        # Time runs backwards in the draw, so that a longer delay only adds to its end.
        ages_of_actual = np.arange(lead_in + num_slots)[::-1]
        ages_of_measured = ages_of_actual + point.delay_slots
        ages = np.union1d(ages_of_actual, ages_of_measured)
        snr = draw_powers(self.process, ages, point.num_gains, generator) * mean_snr
        return Draws(measured=snr[np.searchsorted(ages, ages_of_measured)], actual=snr[ages_of_actual])
