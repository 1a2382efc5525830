"""Optional dependencies."""

from importlib.util import find_spec

from relayselect.errors import failure


def require(module: str, extra: str, purpose: str) -> None:
    if find_spec(module) is None:
        raise failure(500, f'{purpose} needs {module}. In a clone of the project, run: pip install ".[{extra}]"')
