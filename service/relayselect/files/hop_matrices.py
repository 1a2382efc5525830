"""From the arrays in a file to the fields of a select request."""

import re
from dataclasses import dataclass
from enum import StrEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from relayselect.errors import invalid
from relayselect.files.array_files import Arrays, dense
from relayselect.limits import MAX_GAINS
from relayselect.schemas.requests import SelectRequest
from relayselect.text import counted, quoted, suggestion

_SETTINGS = frozenset(SelectRequest.model_fields) - {"gains", "gains_db"}
_NUMBERED = re.compile(r"(.*?)_?(\d+)(_?db)?", re.IGNORECASE)


class Scale(StrEnum):
    LINEAR = "linear"
    DB = "db"


@dataclass(frozen=True)
class MatrixOptions:
    variable: str | None = None
    hop_axis: int | None = None
    unit: Scale | None = None


def request_in(arrays: Arrays, options: MatrixOptions, notes: list[str]) -> dict[str, Any]:
    """The gains, and any variable that is named like a field of the request."""
    fields = {name: np.squeeze(array).tolist() for name, array in arrays.items() if name in _SETTINGS}
    names = _gain_variables({name: array for name, array in arrays.items() if name not in fields}, options.variable)
    hops = [hop for name in names for hop in _split(arrays[name], name, options.hop_axis)]
    if any(hop.dtype.kind not in "iufc" or hop.ndim > 2 for hop in hops):
        raise invalid("", f"{quoted(names[0])} must hold one numeric matrix per hop. Choose another with --variable.")
    if sum(hop.size for hop in hops) > MAX_GAINS:
        raise invalid("", f"The matrices hold over {MAX_GAINS:,} gains, the limit. Drop weak relays.")
    notes.append(f"Read {counted(len(hops), 'hop')} from {', '.join(map(quoted, names))}; rows transmit.")
    if ignored := [name for name in arrays if name not in fields and name not in names]:
        notes.append(f"Ignored {', '.join(map(quoted, ignored))}.")
    name, hops = _gains(hops, names[0], options.unit, notes)
    return fields | {name: hops}


def _gain_variables(arrays: Arrays, chosen: str | None) -> list[str]:
    if chosen in arrays:
        return [str(chosen)]
    series: dict[str, list[tuple[int, str]]] = {}
    for name in arrays:
        if (match := _NUMBERED.fullmatch(name)) and arrays[name].dtype != object and arrays[name].ndim < 3:
            series.setdefault(match[1], []).append((int(match[2]), name))
    candidates = {stem: [name for _, name in sorted(members)] for stem, members in series.items() if len(members) > 1}
    if chosen is not None:
        if chosen not in candidates:
            raise invalid("", f"The file has no variable {quoted(chosen)}.{suggestion(chosen, arrays, cutoff=0.0)}")
        return candidates[chosen]
    candidates |= {name: [name] for name, array in arrays.items() if array.dtype == object or array.ndim == 3}
    named: dict[str, list[str]] = {name: [name] for name in ("gains", "gains_db") if name in arrays}
    candidates = named or candidates or {name: [name] for name, array in arrays.items() if array.size > 1}
    if len(candidates) != 1:
        found = ", ".join(map(quoted, candidates or arrays)) or "none"
        raise invalid("", f"Cannot tell which variable holds the gains (found {found}). Name it with --variable.")
    return next(iter(candidates.values()))


def _split(array: NDArray[Any], name: str, hop_axis: int | None) -> list[NDArray[Any]]:
    if array.dtype == object:
        if sum(size > 1 for size in array.shape) > 1:
            raise invalid("", f"The cell array {quoted(name)} must be a single row or column, with a cell per hop.")
        return [dense(cell) for cell in array.ravel()]
    if array.ndim != 3:
        return [array]
    shape = " x ".join(map(str, array.shape))
    # Every hop has the same shape, and the first has N rows and the last N columns, so all are square.
    axes = [axis for axis in range(3) if len(set(np.delete(array.shape, axis))) == 1]
    if not axes or hop_axis not in (None, *axes):
        raise invalid(
            "",
            f"{quoted(name)} is {shape}, which does not split into N x N hops"
            f"{'' if hop_axis is None else f' along axis {hop_axis}'}. For uneven layers, save a matrix per hop.",
        )
    if hop_axis is None and len(axes) > 1 and array.size > 1:
        raise invalid("", f"{quoted(name)} is {shape}, so any axis could count the hops. Give --hop-axis 0, 1 or 2.")
    return list(np.moveaxis(array, axes[0] if hop_axis is None else hop_axis, 0))


def _gains(hops: list[NDArray[Any]], name: str, unit: Scale | None, notes: list[str]) -> tuple[str, list[NDArray[Any]]]:
    """The request field, and its value."""
    in_db = unit == Scale.DB or (unit is None and name.lower().endswith("db"))
    if any(np.iscomplexobj(hop) for hop in hops):
        if in_db:
            raise invalid("", "Complex values are amplitudes, not dB. Give --unit linear.")
        notes.append("The values are complex, so took them as amplitudes h and used |h|^2.")
        return "gains", [np.abs(hop.astype(complex)) ** 2 for hop in hops]
    if not in_db and any((hop < 0).any() for hop in hops):
        raise invalid("", "Some gains are negative. If they are in dB, give --unit db; square real amplitudes first.")
    if unit is None:
        notes.append(f"Took the values as {'gains in dB' if in_db else 'linear power gains'}; --unit overrides.")
    return "gains_db" if in_db else "gains", hops
