"""Compiling each engine once, and caching it on disk where that is possible."""

import logging
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack
from types import FunctionType
from typing import Any

import numba
import numba.core.errors

from mafia_engine.compiled import steps
from mafia_engine.compiled.fingerprint import FingerprintError, fingerprint
from mafia_engine.support.errors import MafiaError
from mafia_engine.support.files import fork_safe_lock

# These mean that numba rejects the code, and not that the cache has failed.
CODE_ERRORS = numba.NumbaError, getattr(numba.core.errors, "UnsupportedBytecodeError", SyntaxError)

_lock = fork_safe_lock()
_compiled: dict[object, Callable[..., Any]] = {}

_log = logging.getLogger(__name__)


def compiled(
    function: Callable[..., Any],
    arguments: tuple[Any, ...],
    kind: object = None,
    meanwhile: AbstractContextManager[None] | None = None,
) -> Callable[..., Any]:
    """Compile `function` for the types of these arguments, once per process.

    If the types can differ between calls, pass a `kind` that identifies them. `meanwhile` is
    entered only if the code is not in the disk cache, and left once it is compiled.
    """
    with _lock:
        if (function, kind) not in _compiled:
            signature = tuple(map(numba.typeof, arguments))
            with ExitStack() as stack:
                _compiled[function, kind] = compile_function(
                    function,
                    signature,
                    lambda: fingerprint(function, signature),
                    steps.OPTIONS,
                    on_miss=lambda: meanwhile and stack.enter_context(meanwhile),
                )
        return _compiled[function, kind]


def compile_function(
    function: Callable[..., Any],
    signature: tuple[Any, ...],
    cache_key: Callable[[], str],
    options: dict[str, Any],
    title: str | None = None,
    on_miss: Callable[[], object] | None = None,
) -> Any:
    """If the cache cannot be used, it warns and does without.

    `title` is what notices call the code. By default it depends on the function's module.
    """
    jit: Any = numba.njit(nogil=True, **options)
    uncached = jit(function)
    if uncached is function:
        raise MafiaError("numba is disabled, but the simulator needs it; unset NUMBA_DISABLE_JIT")
    dispatcher = uncached
    try:
        from mafia_engine.compiled.code_cache import compile_cached

        key = cache_key()
        # numba tells symbols apart by counters that restart in each process. Without unique
        # names, the 16-bit and 32-bit fast engines could be cached under the same symbol.
        dispatcher = jit(_renamed(function, f"{function.__qualname__}_{key[:16]}"))
        compile_cached(dispatcher, signature, key, title, on_miss)
        return dispatcher
    except (*CODE_ERRORS, MemoryError):
        raise
    except FingerprintError as error:
        _log.warning("Compiling %s without the cache, because %s.", function.__name__, error)
    except Exception as error:
        if not getattr(dispatcher, "signatures", None):
            uncached.compile(signature)  # if this fails too, the cache is not to blame
        _log.warning(
            "The compile cache does not work with numba %s (%s: %.200s). Results are the same, but "
            "every run compiles first. To avoid that, upgrade mafia-engine or use an older numba.",
            numba.__version__,
            type(error).__name__,
            error,
        )
    # If only saving failed, there is no need to compile again.
    return dispatcher if getattr(dispatcher, "signatures", None) else uncached


def _renamed(function: Any, name: str) -> FunctionType:
    copy = FunctionType(
        function.__code__, function.__globals__, None, function.__defaults__, function.__closure__
    )
    copy.__qualname__ = name
    return copy
