"""Reading a layered request into a `Network`."""

from collections.abc import Iterator
from itertools import chain
from typing import Any

import numpy as np

from relayselect.arrays import Floats
from relayselect.errors import all_invalid, invalid
from relayselect.intake.radio import one_unit, read_snr, read_snr_scale, read_thresholds
from relayselect.intake.shapes import read_rows
from relayselect.limits import MAX_SNR, MIN_SNR
from relayselect.network import Network, flat_network
from relayselect.schemas.problem import Fault
from relayselect.schemas.requests import EvaluateRequest, SelectRequest

_NUMBERS = frozenset({float, int})
_ROWS_AT_A_TIME = 256  # so that no single call holds the GIL for long


def read_network(request: SelectRequest | EvaluateRequest, power_control: bool = False) -> Network:
    name, hops = one_unit(request, "gains", "gains_db")
    if hops is None:
        raise invalid("/gains", "Give the channel matrices, as gains or gains_db.")
    rows, sizes = read_rows(hops, f"/{name}")
    thresholds, scale = read_thresholds(request, sizes[0]), read_snr_scale(request)
    try:
        parts = [
            _convert(list(chain.from_iterable(rows[start : start + _ROWS_AT_A_TIME])), name, scale)
            for start in range(0, len(rows), _ROWS_AT_A_TIME)
        ]
    except ValueError:
        raise all_invalid(_faults(hops, f"/{name}", name, scale, depth=3)) from None
    snr = parts[0] if len(parts) == 1 else np.concatenate(parts)
    return flat_network(snr, sizes, thresholds, request.interference, power_control)


def _convert(values: list[Any], name: str, scale: float) -> Floats:
    """What `read_snr` gives for each value, by NumPy where they are all ordinary."""
    in_db, kinds = name == "gains_db", set(map(type, values))
    if type(None) in kinds:
        kinds.remove(type(None))
        values = [(-np.inf if in_db else 0.0) if value is None else value for value in values]
    if kinds <= _NUMBERS:
        try:
            snr = np.fromiter(values, np.float64, len(values))
        except OverflowError:
            pass
        else:
            if in_db:
                snr = 10 ** (np.minimum(snr, 3000) / 10)
            least = snr.min()
            if least >= 0 and snr.max() <= MAX_SNR / scale:
                snr *= scale
                if least * scale < MIN_SNR:
                    snr[snr < MIN_SNR] = 0.0
                return snr
    return np.array([read_snr(value, name, scale) for value in values])


def _faults(value: Any, pointer: str, name: str, scale: float, depth: int) -> Iterator[Fault]:
    if isinstance(value, list) and depth:
        # Below a flattened hop there is no further level.
        flat = depth == 2 and not (value and isinstance(value[0], list))
        for index, item in enumerate(value):
            yield from _faults(item, f"{pointer}/{index}", name, scale, 0 if flat else depth - 1)
        return
    try:
        read_snr(value, name, scale)
    except ValueError as error:
        yield Fault(pointer=pointer, detail=str(error))
