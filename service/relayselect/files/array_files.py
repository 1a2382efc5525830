"""The named arrays in a NumPy or MATLAB file. Nothing is unpickled."""

import io
import zipfile
from typing import Any

import numpy as np
from numpy.typing import NDArray

from relayselect.errors import RelaySelectError, invalid
from relayselect.extras import require
from relayselect.files.source import MAX_FILE_BYTES
from relayselect.text import printable

Arrays = dict[str, NDArray[Any]]

_ZIP, _NPY, _MAT = b"PK\x03\x04", b"\x93NUMPY", b"MATLAB"


def is_array_file(data: bytes) -> bool:
    return data.startswith((_ZIP, _NPY, _MAT))


def load_arrays(data: bytes) -> Arrays:
    """A MATLAB cell array comes as an array of objects."""
    try:
        return _load_matlab(data) if data.startswith(_MAT) else _load_numpy(data)
    except RelaySelectError:
        raise
    except Exception as error:  # the readers raise nearly anything on a damaged file
        if "pickle" in str(error):
            raise invalid(
                "",
                "The file holds pickled objects, which are never loaded. Save it as numpy.savez(file, *hops).",
            ) from None
        raise invalid("", f"The file is damaged or not an array file: {printable(str(error))}.") from None


def _load_numpy(data: bytes) -> Arrays:
    if data.startswith(_NPY):
        return {"array": np.load(io.BytesIO(data), allow_pickle=False)}
    members = zipfile.ZipFile(io.BytesIO(data)).infolist()
    if not all(member.filename.endswith(".npy") for member in members):
        raise invalid("", "This is a workbook or an archive, not a .npz file. Give JSON, .npz or .mat.")
    if sum(member.file_size for member in members) > MAX_FILE_BYTES:
        raise invalid("", f"The arrays unpack to over {MAX_FILE_BYTES >> 20} MiB. Save only the hop matrices.")
    return dict(np.load(io.BytesIO(data), allow_pickle=False))


def _load_matlab(data: bytes) -> Arrays:
    if data.startswith(b"MATLAB 7.3"):
        raise invalid("", "This is a MATLAB 7.3 (HDF5) file. Save it again with save(file, '-v7').")
    require("scipy", "mat", "Reading .mat files")
    from scipy.io import loadmat

    variables = loadmat(io.BytesIO(data))
    return {name: dense(value) for name, value in variables.items() if not name.startswith("__")}


def dense(value: Any) -> NDArray[Any]:
    return np.asarray(value.toarray() if hasattr(value, "toarray") else value)
