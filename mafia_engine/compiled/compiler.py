"""Compiling each engine once, and caching it on disk where that is possible."""

import logging
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba
from numba.core import event

from mafia_engine.compiled import kernel
from mafia_engine.support.locks import fork_safe_lock

_log = logging.getLogger(__name__)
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


def _title(function: Callable[..., Any]) -> str:
    """The engine goes by the name of its module."""
    return function.__module__.rpartition(".")[2].replace("_", " ")


def _compile(function: Callable[..., Any], signature: tuple[Any, ...]) -> Any:
    try:
        return _compile_cached(function, signature)
    except Exception:
        # No folder is writable, or the disk is full. A fault of the kernel's own comes up again.
        _log.info(
            "Compiling the %s (some seconds). No cache can be written, so every run will; "
            "set NUMBA_CACHE_DIR to a writable folder.",
            _title(function),
        )
        return _dispatcher(function, cache=False, signature=signature)


def _compile_cached(function: Callable[..., Any], signature: tuple[Any, ...]) -> Any:
    dispatcher = _dispatcher(function, cache=True)
    with event.install_listener("numba:compile", _FirstCompileNotice(function)):
        with suppress(Exception):
            dispatcher.compile(signature)
        # If only saving failed, the kernel is there all the same.
        if not dispatcher.signatures:
            dispatcher.recompile()  # empties a corrupt cache, which can raise anything
            dispatcher.compile(signature)
    return dispatcher


def _dispatcher(
    function: Callable[..., Any], *, cache: bool, signature: tuple[Any, ...] | None = None
) -> Any:
    dispatcher: Any = numba.njit(cache=cache, nogil=True, **kernel.OPTIONS)(function)
    if signature is not None:
        dispatcher.compile(signature)
    return dispatcher


class _FirstCompileNotice(event.Listener):
    """numba announces a compilation only when its cache has nothing to offer."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    def on_start(self, event: Any) -> None:
        if event.data["dispatcher"].py_func is self._function:
            _log.info(
                "Compiling the %s for this machine: some seconds, this once.",
                _title(self._function),
            )

    def on_end(self, event: Any) -> None:
        pass
