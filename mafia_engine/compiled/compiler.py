"""Compiling the kernel once, and caching it on disk where that is possible."""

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
_compiled: dict[object, Callable[..., None]] = {}


def compiled_kernel(variant: object, arguments: tuple[Any, ...]) -> Callable[..., None]:
    """`kernel.play_games` for arguments like these, which `variant` stands for."""
    with _lock:
        if variant not in _compiled:
            _compiled[variant] = _compile(tuple(map(numba.typeof, arguments)))
        return _compiled[variant]


def _compile(signature: tuple[Any, ...]) -> Any:
    try:
        return _compile_cached(signature)
    except Exception:
        # No folder is writable, or the disk is full. A fault of the kernel's own comes up again.
        _log.info(
            "Compiling the kernel (some seconds). No cache can be written, so every run will; "
            "set NUMBA_CACHE_DIR to a writable folder."
        )
        return _dispatcher(cache=False, signature=signature)


def _compile_cached(signature: tuple[Any, ...]) -> Any:
    dispatcher = _dispatcher(cache=True)
    with event.install_listener("numba:compile", _FirstCompileNotice()):
        with suppress(Exception):
            dispatcher.compile(signature)
        # If only saving failed, the kernel is there all the same.
        if not dispatcher.signatures:
            dispatcher.recompile()  # empties a corrupt cache, which can raise anything
            dispatcher.compile(signature)
    return dispatcher


def _dispatcher(*, cache: bool, signature: tuple[Any, ...] | None = None) -> Any:
    dispatcher: Any = numba.njit(cache=cache, nogil=True, **kernel.OPTIONS)(kernel.play_games)
    if signature is not None:
        dispatcher.compile(signature)
    return dispatcher


class _FirstCompileNotice(event.Listener):
    """numba announces a compilation only when its cache has nothing to offer."""

    def on_start(self, event: Any) -> None:
        if event.data["dispatcher"].py_func is kernel.play_games:
            _log.info("Compiling the kernel for this machine: some seconds, this once.")

    def on_end(self, event: Any) -> None:
        pass
