"""How kernels are compiled, and where the machine code is kept between runs."""

import atexit
import hashlib
import os
import shutil
import sys
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import platformdirs

Function = TypeVar("Function", bound=Callable[..., Any])

_COMMON = {"error_model": "numpy", "no_cfunc_wrapper": True}


def entry(function: Function) -> Function:
    """Compile a function that Python calls. It releases the GIL and is cached on disk."""
    return _cached(function, nogil=True)


def brief_entry(function: Function) -> Function:
    """Compile an `entry` that keeps the GIL, as it takes less time than getting the GIL back would."""
    return _cached(function, nogil=False)


def _cached(function: Function, nogil: bool) -> Function:
    folder = cache_folder()
    # numba reads the folder once, here. Putting it back leaves the host program's own cache alone.
    theirs, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder or "")
    try:
        return cast(Function, numba.njit(cache=folder is not None, nogil=nogil, **_COMMON)(function))
    finally:
        numba.config.CACHE_DIR = theirs


def allocating(function: Function) -> Function:
    """Compile a function that only compiled code calls, and that may create arrays."""
    return _internal(function, _nrt=True, forceinline=False)


def kernel(function: Function) -> Function:
    """Compile a function that only compiled code calls, and that creates no arrays.

    It skips reference counting, which would cost two atomic operations per array per call.
    """
    return _internal(function, _nrt=False, forceinline=False)


def inline(function: Function) -> Function:
    """Compile a `kernel` into its callers, because passing its arrays would cost as much as running it."""
    return _internal(function, _nrt=False, forceinline=True)


def pasted(function: Function) -> Function:
    """Paste a function into its callers before they are compiled.

    This is for two cases. A `kernel` may not return part of an array. And numba optimises every
    callee again within each caller, so each level saved near the top shortens the first start.
    """
    return _internal(function, inline="always")


def _internal(function: Function, **options: bool | str) -> Function:
    return cast(Function, numba.njit(no_cpython_wrapper=True, **_COMMON, **options)(function))


@cache
def cache_folder() -> Path | None:
    """A writable folder for this exact version of the kernels, or None if there can be none.

    numba notices a change to a cached function's own file, but not to the files of the functions
    it calls. So the folder is named after all the sources. numba also refuses to read a cache that
    it cannot write to, so a read-only one (in a container image) is copied.
    """
    try:
        root = os.environ.get("RELAYSELECT_CACHE_DIR") or platformdirs.user_cache_dir("relayselect")
    except RuntimeError:  # a user with no home
        return _temporary_copy(None)
    folder = Path(root) / _fingerprint()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return _temporary_copy(folder)
    return folder


def _fingerprint() -> str:
    here = Path(__file__).parent
    digest = hashlib.sha256(f"{here} {sys.version} {numba.__version__} {numba.config.BOUNDSCHECK}".encode())
    for path in [here.parent / "network.py", *sorted(here.rglob("*.py"))]:
        if path.name != "dispatch.py":  # the one file here that is never compiled
            digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


def _temporary_copy(folder: Path | None) -> Path | None:
    try:
        copy = Path(tempfile.mkdtemp(prefix="relayselect-"))
        atexit.register(shutil.rmtree, copy, ignore_errors=True)
        for path in folder.glob("*/*.nb?") if folder else ():
            (copy / path.parent.name).mkdir(exist_ok=True)
            shutil.copyfile(path, copy / path.parent.name / path.name)
    except OSError:
        return None
    return copy
