"""Handing a `Kernel` to numba."""

from types import FunctionType
from typing import Any

import numba

from relayselect.solvers.runtime.compiler import Kernel
from relayselect.solvers.runtime.jit import instructions  # noqa: F401
from relayselect.solvers.runtime.jit.cache import KernelCache
from relayselect.solvers.runtime.jit.linking import CalleeCompiler, EntryCompiler


def new_dispatcher(kernel: Kernel) -> Any:
    """Wrap a kernel in numba's object, which compiles it at the first call."""
    if numba.config.DISABLE_JIT:
        return kernel.function
    options = kernel.options
    flags: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}
    if options.is_entry:
        flags["nogil"] = options.releases_gil
        flags["pipeline_class"] = EntryCompiler
    else:
        flags["no_cpython_wrapper"] = True
        flags["pipeline_class"] = CalleeCompiler
        flags["_nrt"] = options.allocates
        flags["forceinline"] = options.is_inlined
        flags["inline"] = "always" if options.is_pasted else "never"
    function = _with_own_globals(kernel.function)
    dispatcher = numba.njit(**flags)(function)
    if options.is_entry:
        dispatcher._cache = KernelCache(kernel.function)
    # numba looks a callee up by name, and must find a dispatcher there.
    for name in _names_in(function.__code__):
        callee = function.__globals__.get(name)
        if isinstance(callee, Kernel):
            function.__globals__[name] = dispatcher if callee is kernel else callee.dispatcher
    return dispatcher


def _with_own_globals(function: Any) -> FunctionType:
    """Copy a function, so that its global names can be changed while its module's stay as they are."""
    names = dict(function.__globals__)
    copy = FunctionType(function.__code__, names, function.__name__, function.__defaults__, function.__closure__)
    copy.__qualname__ = function.__qualname__
    return copy


def _names_in(code: Any) -> set[str]:
    """The global names that code refers to, those in its comprehensions included."""
    inner = [_names_in(constant) for constant in code.co_consts if hasattr(constant, "co_names")]
    return set(code.co_names).union(*inner)
