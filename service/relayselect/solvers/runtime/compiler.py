"""The decorators that turn Python functions into kernels.

    @kernel                  # only compiled code calls it
    def double(x): ...

    @entry                   # Python calls it
    def quadruple(x):
        return double(double(x))

Decorating costs nothing. numba is imported, and an entry is compiled or read from the cache, when
the entry is first called. Inside `interpreted()` the same functions run as the Python that they are.
A kernel names its callees directly, as `double`, never through their module.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import cached_property, update_wrapper
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])

_is_interpreted = ContextVar("is_interpreted", default=False)


@dataclass(frozen=True)
class Options:
    """How one function is compiled. The decorators below explain the combinations in use."""

    is_entry: bool = False
    releases_gil: bool = False
    allocates: bool = True
    is_inlined: bool = False
    is_pasted: bool = False


class Kernel:
    """A function that is compiled when first needed."""

    def __init__(self, function: Callable[..., Any], options: Options) -> None:
        update_wrapper(self, function)
        self.function = function
        self.options = options

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        if self.options.is_entry and not _is_interpreted.get():
            return self.dispatcher(*arguments, **keywords)
        return self.function(*arguments, **keywords)

    @cached_property
    def dispatcher(self) -> Any:
        """numba's object for this function."""
        from relayselect.solvers.runtime.jit.dispatchers import new_dispatcher

        return new_dispatcher(self)


@contextmanager
def interpreted() -> Iterator[None]:
    """Run kernels as plain Python in this thread: hundreds of times slower, but with no wait for the compiler."""
    token = _is_interpreted.set(True)
    try:
        yield
    finally:
        _is_interpreted.reset(token)


def entry(function: Function) -> Function:
    """Compile a function that Python calls. It releases the GIL and is cached on disk."""
    return _kernel(function, Options(is_entry=True, releases_gil=True))


def brief_entry(function: Function) -> Function:
    """Compile an `entry` that keeps the GIL, as it takes less time than getting the GIL back would."""
    return _kernel(function, Options(is_entry=True))


def allocating(function: Function) -> Function:
    """Compile a function that only compiled code calls, and that may create arrays."""
    return _kernel(function, Options())


def kernel(function: Function) -> Function:
    """Compile a function that only compiled code calls, and that creates no arrays.

    It skips reference counting, which would cost two atomic operations per array per call.
    """
    return _kernel(function, Options(allocates=False))


def inline(function: Function) -> Function:
    """Compile a `kernel` into its callers, because passing its arrays would cost as much as running it."""
    return _kernel(function, Options(allocates=False, is_inlined=True))


def pasted(function: Function) -> Function:
    """Paste a function into its callers before they are compiled.

    Use it for a function that returns part of an array, which a `kernel` may not do.
    """
    return _kernel(function, Options(is_pasted=True))


def _kernel(function: Function, options: Options) -> Function:
    return cast(Function, Kernel(function, options))
