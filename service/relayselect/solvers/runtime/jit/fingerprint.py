"""Where compiled kernels are kept, and which sources each depends on. This module does not import numba."""

import hashlib
import os
import re
import sys
from functools import cache
from pathlib import Path

import platformdirs

SHIPPED_FOLDER = Path(__file__).with_name("shipped")
"""Where a release wheel or an image carries its kernels. The sources have no such folder."""
ANY_PROCESSOR = "generic"
"""LLVM's name for the instructions that every processor of an architecture has."""

_ROOT = Path(__file__).parents[4]
_IMPORT = re.compile(r"^from (relayselect\.[\w.]+) import (\([^)]*\)|.*)", re.MULTILINE)
_COMPILER = "relayselect.solvers.runtime.jit.dispatchers"


def cache_folder() -> Path | None:
    """The folder for compiled kernels. It may be missing or read-only, and is None for a user with no home."""
    try:
        return Path(os.environ.get("RELAYSELECT_CACHE_DIR") or platformdirs.user_cache_dir("relayselect"))
    except RuntimeError:
        return None


def shipped_folder() -> Path | None:
    """The folder of the kernels that came with the package, or None if the user wants them compiled here."""
    wants_native = os.environ.get("RELAYSELECT_NATIVE_KERNELS", "") not in ("", "0")
    return None if wants_native else SHIPPED_FOLDER


@cache
def fingerprint(module: str) -> str:
    """A digest of Python's minor version, a module, and all that it imports from this package, directly or not."""
    digest = hashlib.sha256(sys.implementation.cache_tag.encode())
    names = [module, _COMPILER]
    for name in names:
        digest.update(_source_of(name).encode())
        names.extend(imported for imported in _imports_of(name) if imported not in names)
    return digest.hexdigest()


@cache
def _source_of(module: str) -> str:
    """The text of a module. It is empty for a package, and for a name that stands for no module."""
    path = Path(getattr(sys.modules.get(module), "__file__", None) or _ROOT / f"{module.replace('.', '/')}.py")
    if path.name == "__init__.py" or not path.is_file():
        return ""
    return path.read_text(encoding="utf-8")


@cache
def _imports_of(module: str) -> list[str]:
    """The modules that a module imports. `from relayselect.a import b` names a.b if a is a package, and else a."""
    names = []
    for origin, members in _IMPORT.findall(_source_of(module)):
        if _source_of(origin):
            names.append(origin)
        else:
            names.extend(f"{origin}.{member}" for member in re.findall(r"\w+", members))
    return names
