"""A disk cache of compiled code, which replaces numba's own.

numba's cache watches only one source file, writes its index before its data, and has no checksum.
Here each entry is a single file that is written atomically. Its name is a hash of everything that
affects the code, and it starts with a checksum of the name and the code. An entry with a wrong
checksum is compiled again.

This module uses private parts of numba. If they change, importing or using it raises an exception,
and `compiler.py` continues without a cache.
"""

import hashlib
import logging
import os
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
from mafia_engine.support.files import atomic_output, has_home

MAX_ENTRIES = 48  # enough for every engine on several kinds of CPU that share a home folder
_SUFFIX = ".code"
_CHECKSUM_BYTES = 32
_SETTINGS = "OPT", "BOUNDSCHECK", "LOOP_VECTORIZE", "SLP_VECTORIZE", "DEBUGINFO_DEFAULT"
# What the notices call the code in each module.
_ENGINE_NAMES = {
    "mafia_engine.compiled.fast.engine": "fast engine",
    "mafia_engine.compiled.full.engine": "full engine",
    "mafia_engine.compiled.full.following": "search for a player's accusations",
    "mafia_engine.compiled.full.single_game": "listing of accusations",
    "mafia_engine.compiled.rare_events.sampler": "rare-event sampler",
}

_log = logging.getLogger(__name__)


def compile_cached(
    dispatcher: Any,
    signature: tuple[Any, ...],
    fingerprint: str,
    title: str | None = None,
    on_miss: Callable[[], object] | None = None,
) -> None:
    """Load the dispatcher's code for this signature from disk, or compile and save it.

    `on_miss` is called before compiling, if there is a folder to save the code in.
    """
    title = title or _ENGINE_NAMES.get(dispatcher.py_func.__module__, "engine")
    cache = _CodeCache(title, signature, (fingerprint, dispatcher.targetoptions), on_miss)
    dispatcher._cache = cache
    dispatcher.compile(signature)
    if not cache.was_used:
        raise RuntimeError("numba did not use our cache")


class _CodeCache(NullCache):
    """numba calls `load_overload` before it compiles, and `save_overload` afterwards."""

    def __init__(
        self,
        title: str,
        signature: tuple[Any, ...],
        identity: object,
        on_miss: Callable[[], object] | None,
    ) -> None:
        self._on_miss = on_miss
        self._title, self._signature, self._identity = title, signature, identity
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
        _log.info(
            "Compiling the %s. This takes several seconds, the first time only.",
            self._title,
            extra={"compiling": True},  # the viewer looks for this attribute
        )
        if self._entry and self._on_miss:
            self._on_miss()
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        if sig != self._signature or not self._was_searched:
            return
        self.was_used = True
        if cres.library.has_dynamic_globals:  # addresses that are valid only in this process
            return
        if self._entry:
            with suppress(OSError, MafiaError):
                _write(self._entry, serialize.dumps(cres._reduce()))
                return
        _log.info(
            "The compiled %s cannot be saved, so the next run will compile it again; "
            "set NUMBA_CACHE_DIR to a writable folder with free space.",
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
        if not has_home():
            # numba would create "~/.cache" literally. The null device can hold no folder.
            os.environ.setdefault("XDG_CACHE_HOME", os.devnull)
        try:
            # numba chooses a folder by a function's source file. Asking about a function of this
            # module gives all engines one folder.
            folder = Path(FunctionCache(compile_cached).cache_path)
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
        entry.touch()  # the least recently used entries are deleted first
    return code


def _write(entry: Path, code: bytes) -> None:
    with suppress(OSError):
        entry.chmod(0o644)  # a damaged entry may be read-only, which Windows cannot delete
    entry.unlink(missing_ok=True)
    with atomic_output(entry, force=True) as file:
        file.write(_checksum(entry, code) + code)
    with suppress(OSError):  # another process may be deleting the same files
        # A killed process may have left a .part file.
        patterns = f"*{_SUFFIX}", ".*.part"
        files = [path for pattern in patterns for path in entry.parent.glob(pattern)]
        # Each edit of a rules file adds an entry, which must not push out the built-in engines.
        files = [path for path in files if _is_for_rules(path) == _is_for_rules(entry)]
        for path in sorted(files, key=lambda path: path.stat().st_mtime)[:-MAX_ENTRIES]:
            path.unlink()


def _is_for_rules(entry: Path) -> bool:
    return entry.name.startswith("rules-")
