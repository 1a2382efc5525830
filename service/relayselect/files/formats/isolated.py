"""Reading a MATLAB or HDF5 file in a process of its own.

SciPy and HDF5 trust the sizes and offsets in a file, so a damaged one can crash them, loop or take all memory.
"""

import os
import pickle
import subprocess
import sys
from contextlib import suppress
from dataclasses import replace

from relayselect.errors import InvalidInputError, invalid
from relayselect.files.formats.node_arrays import table_in_variables
from relayselect.files.options import TableOptions
from relayselect.files.refusals import UnreadableError, refusal
from relayselect.files.table import Table
from relayselect.files.variables import list_variables

_PROCESSOR_S = 15
"""Over twice what the largest array that may be loaded takes."""
_WAIT_S = 10 * _PROCESSOR_S
"""For a busy machine, and for systems that cannot limit processor time."""
_BASE_BYTES = 256 << 20
_BYTES_PER_BYTE = 8
"""For Python and the libraries, and for the copies that turn an array into a table."""


def table_in_isolation(data: bytes, options: TableOptions, notes: list[str]) -> Table:
    try:
        answer = subprocess.check_output(
            [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"],
            input=pickle.dumps((data, replace(options, nodes=None))),
            stderr=subprocess.DEVNULL,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "OPENBLAS_NUM_THREADS": "1"},
            timeout=_WAIT_S,
        )
    except subprocess.SubprocessError:
        raise invalid("", "The file is damaged, or needs too much memory or time. Save only the readings.") from None
    outcome, new_notes = pickle.loads(answer)  # what `serve` wrote, and no part of the file
    notes += new_notes
    if isinstance(outcome, Table):
        return outcome
    raise refusal(outcome)


def serve() -> None:
    """Reads a file and its options from standard input, and writes its table or why it has none."""
    data, options = pickle.load(sys.stdin.buffer)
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
        outcome: Table | str = table_in_variables(list_variables(data, options.max_bytes), options, notes)
    except InvalidInputError as error:
        outcome = error.message if isinstance(error, UnreadableError) else error.problem.detail
    pickle.dump((outcome, notes), sys.stdout.buffer)
