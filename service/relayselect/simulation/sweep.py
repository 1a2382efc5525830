"""What to simulate, cut into blocks of slots that any worker can run alone."""

from collections.abc import Iterator
from typing import NamedTuple, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from relayselect import limits
from relayselect.intake.shapes import layer_size_fault
from relayselect.schemas.terms import Algorithm
from relayselect.simulation.channel import Channel, Point

_MOST_SLOTS_PER_BLOCK = 500
_MOST_GAINS_PER_BLOCK = 200_000
_LOUDEST_MEAN_SNR_DB = 400


class Method(NamedTuple):
    algorithm: Algorithm
    power_control: bool = False


class Sweep(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    points: tuple[Point, ...]
    methods: tuple[Method, ...]
    channel: Channel
    threshold_db: float = Field(default=3, ge=-limits.MAX_LEVEL_DB, le=limits.MAX_LEVEL_DB)
    interference: bool = True
    slots: int = Field(default=10_000, ge=1)
    outages: int | None = Field(default=None, ge=1)
    """A point also stops after the first block by which every method has had this many outages."""
    seed: int = Field(default=0, ge=0)
    time_limit_ms: float = Field(default=limits.DEFAULT_TIME_LIMIT_MS, gt=0, le=1e9)
    time_every: int = Field(default=25, ge=1)
    """In process, one slot in this many is solved in full and timed. The rest need only a yes or no."""

    @model_validator(mode="after")
    def _check_points(self) -> Self:
        for point in self.points:
            num_pairs, num_relays, num_hops, _ = point
            if not (1 <= num_pairs <= limits.MAX_PAIRS and 1 <= num_hops <= limits.MAX_HOPS):
                fault = f"Give 1 to {limits.MAX_PAIRS} pairs and 1 to {limits.MAX_HOPS} hops."
            elif not num_pairs <= num_relays <= limits.MAX_RELAYS_PER_LAYER:
                fault = layer_size_fault(num_relays, num_pairs)
            elif point.num_gains > limits.MAX_GAINS:
                fault = f"That makes {point.num_gains:,} gains; the limit is {limits.MAX_GAINS:,}."
            elif not abs(self.channel.mean_snr_db(point)) <= _LOUDEST_MEAN_SNR_DB:
                fault = f"The mean SNR would be {self.channel.mean_snr_db(point):.0f} dB. Check the power and distance."
            else:
                continue
            raise ValueError(f"N={num_pairs}, M={num_relays}, L={num_hops}: {fault}")
        return self

    def blocks(self, point: Point) -> Iterator["Block"]:
        size = max(1, min(_MOST_SLOTS_PER_BLOCK, _MOST_GAINS_PER_BLOCK // point.num_gains))
        settings = self.model_copy(update={"points": (point,)})
        for number, start in enumerate(range(0, self.slots, size)):
            yield Block(settings, point, number, range(start, min(start + size, self.slots)))


class Block(NamedTuple):
    sweep: Sweep
    point: Point
    number: int
    slots: range
