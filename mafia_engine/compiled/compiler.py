"""Compiling each engine once, and caching it on disk where that is possible."""

from collections.abc import Callable
from typing import Any

import numba

from mafia_engine.compiled import steps
from mafia_engine.compiled.code_cache import CodeCache
from mafia_engine.support.errors import MafiaError
from mafia_engine.support.locks import fork_safe_lock

_lock = fork_safe_lock()
_compiled: dict[object, Callable[..., Any]] = {}


def compiled(
    function: Callable[..., Any], arguments: tuple[Any, ...], kind: object = None
) -> Callable[..., Any]:
    """`function` for arguments like these. If their types can differ, `kind` stands for them."""
    with _lock:
        if (function, kind) not in _compiled:
            _compiled[function, kind] = _compile(function, tuple(map(numba.typeof, arguments)))
        return _compiled[function, kind]


def _compile(function: Callable[..., Any], signature: tuple[Any, ...]) -> Any:
    options = {"nogil": True, **steps.OPTIONS}
    dispatcher: Any = numba.njit(**options)(function)
    if dispatcher is function:
        raise MafiaError(
            "numba is switched off by NUMBA_DISABLE_JIT, and the simulator runs only compiled; "
            "unset it, and start Python again"
        )
    dispatcher._cache = CodeCache(function, options)
    dispatcher.compile(signature)
    return dispatcher
