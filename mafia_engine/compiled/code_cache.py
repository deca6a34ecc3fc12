"""Machine code on disk, in place of numba's own cache.

That one watches a single source file, writes its index before its data, and runs whatever bytes it
finds. Here an entry is one file, which appears whole, and is named after all that went into it.
It starts with a checksum of that name and the code. An entry that fails it is compiled again.

This module uses private parts of numba. If they change, importing or using it raises an exception,
and `compiler.py` continues without a cache.
"""

import hashlib
import logging
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import config, serialize
from numba.core.caching import FunctionCache, NullCache
from numba.core.compiler import CompileResult

from mafia_engine.support.errors import MafiaError
from mafia_engine.support.files import atomic_output

MAX_ENTRIES = 48  # enough for every engine on the several kinds of processor that share a home
_SUFFIX = ".code"
_CHECKSUM_BYTES = 32
_SETTINGS = "OPT", "BOUNDSCHECK", "LOOP_VECTORIZE", "SLP_VECTORIZE", "DEBUGINFO_DEFAULT"

_log = logging.getLogger(__name__)


def compile_cached(dispatcher: Any, signature: tuple[Any, ...], fingerprint: str) -> None:
    """Load the dispatcher's code for this signature from disk, or compile and save it."""
    cache = _CodeCache(dispatcher.py_func, signature, (fingerprint, dispatcher.targetoptions))
    dispatcher._cache = cache
    dispatcher.compile(signature)
    if not cache.was_used:
        raise RuntimeError("numba did not use our cache")


class _CodeCache(NullCache):
    """numba calls `load_overload` before it compiles, and `save_overload` afterwards."""

    def __init__(
        self, function: Callable[..., Any], signature: tuple[Any, ...], identity: object
    ) -> None:
        self._function, self._signature, self._identity = function, signature, identity
        # "fast engine", for the module `fast.engine`.
        self._title = " ".join(function.__module__.split(".")[-2:]).replace("_", " ")
        self._entry: Path | None = None
        self._was_searched = False
        self.was_used = False

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        if sig != self._signature:  # the key is valid for one signature only
            return None
        target_context.refresh()
        self._entry = self._find_entry(target_context.codegen())
        self._was_searched = True
        with suppress(OSError):
            if self._entry and (code := _read(self._entry)):
                self.was_used = True
                return CompileResult._rebuild(target_context, *pickle.loads(code))
        _log.info("Compiling the %s for this machine: some seconds, this once.", self._title)
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        if sig != self._signature or not self._was_searched:
            return
        self.was_used = True
        if cres.library.has_dynamic_globals:  # addresses that hold only in this process
            return
        if self._entry:
            with suppress(OSError, MafiaError):
                _write(self._entry, serialize.dumps(cres._reduce()))
                return
        _log.info(
            "The compiled %s cannot be kept, so the next run will compile it too; "
            "set NUMBA_CACHE_DIR to a writable folder with room.",
            self._title,
        )

    def _find_entry(self, codegen: Any) -> Path | None:
        """None if there is no writable cache folder."""
        ingredients = (
            self._identity,
            codegen.magic_tuple(),  # the processor
            [getattr(config, name) for name in _SETTINGS],
            [sys.version, numba.__version__, llvmlite.__version__, np.__version__],
        )
        key = hashlib.sha256(repr(ingredients).encode()).hexdigest()[:32]
        try:
            folder = Path(FunctionCache(self._function).cache_path)
        except (RuntimeError, OSError):
            return None
        return folder / f"{self._title.replace(' ', '_')}-{key}{_SUFFIX}"


def _checksum(entry: Path, code: bytes) -> bytes:
    return hashlib.sha256(entry.name.encode() + code).digest()


def _read(entry: Path) -> bytes | None:
    stored = entry.read_bytes() if entry.is_file() else b""
    checksum, code = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
    if checksum != _checksum(entry, code):
        return None
    with suppress(OSError):
        entry.touch()  # the least recently used go first
    return code


def _write(entry: Path, code: bytes) -> None:
    entry.unlink(missing_ok=True)  # a bad one may be read-only
    with atomic_output(entry, force=True) as file:
        file.write(_checksum(entry, code) + code)
    with suppress(OSError):  # another process is tidying too
        # Drafts are what a kill left; numba's own files are those of release 1.0.
        patterns = f"*{_SUFFIX}", ".*.part", "*.nb[ci]"
        files = [path for pattern in patterns for path in entry.parent.glob(pattern)]
        for path in sorted(files, key=lambda path: path.stat().st_mtime)[:-MAX_ENTRIES]:
            path.unlink()
