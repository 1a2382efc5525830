"""Reading a MATLAB or HDF5 file in a process of its own.

SciPy and HDF5 trust the sizes and offsets in a file, so a damaged one can crash them, loop or take all memory.
"""

import os
import pickle
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar, cast

from relayselect.errors import InvalidInputError, invalid
from relayselect.files.options import ArrayOptions
from relayselect.files.refusals import UnreadableError, refusal
from relayselect.files.variables import list_variables, needs_native_reader

_PROCESSOR_S = 15
"""Several times what the largest array that may be loaded takes."""
_WAIT_S = 10 * _PROCESSOR_S
"""For a busy machine, and for systems that cannot limit processor time."""
_BASE_BYTES = 256 << 20
_BYTES_PER_BYTE = 8
"""For Python and the libraries, and for the copies that turn an array into a table."""


_Result = TypeVar("_Result")


def read_variables(read: Callable[..., _Result], data: bytes, options: ArrayOptions, notes: list[str]) -> _Result:
    """What `read(variables, options, notes=notes)` makes of an array file."""
    if not needs_native_reader(data):
        return read(list_variables(data, options.max_bytes), options, notes=notes)
    try:
        answer = subprocess.check_output(
            [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"],
            input=pickle.dumps((read, data, options)),
            stderr=subprocess.DEVNULL,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "OPENBLAS_NUM_THREADS": "1"},
            timeout=_WAIT_S,
        )
    except subprocess.SubprocessError:
        raise invalid("", "The file is damaged, or needs too much memory or time. Save only the readings.") from None
    outcome, new_notes = pickle.loads(answer)  # what `serve` wrote, and no part of the file
    notes += new_notes
    if isinstance(outcome, str):
        raise refusal(outcome)
    return cast(_Result, outcome)


def serve() -> None:
    """Takes the arguments of `read_variables` from standard input, and writes its result or why it has none."""
    read, data, options = pickle.load(sys.stdin.buffer)
    if sys.platform == "linux":
        import resource

        memory = _BASE_BYTES + _BYTES_PER_BYTE * options.max_bytes
        for kind, most in {
            resource.RLIMIT_CPU: _PROCESSOR_S,
            resource.RLIMIT_DATA: memory,
            resource.RLIMIT_CORE: 0,
        }.items():
            with suppress(ValueError):  # it is lower already
                resource.setrlimit(kind, (most, most))
    notes: list[str] = []
    try:
        outcome = read(list_variables(data, options.max_bytes), options, notes=notes)
    except InvalidInputError as error:
        outcome = error.message if isinstance(error, UnreadableError) else error.problem.detail
    pickle.dump((outcome, notes), sys.stdout.buffer)
