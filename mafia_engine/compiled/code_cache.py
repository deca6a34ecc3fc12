"""Machine code on disk, in place of numba's own cache.

That one watches a single source file, writes its index before its data, and runs whatever bytes it
finds. Here an entry is one file, which appears whole, and is named after all that went into it.
It starts with a checksum of that name and the code. An entry that fails it is compiled again.
"""

import ast
import hashlib
import logging
import pickle
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import config, serialize
from numba.core.caching import FunctionCache, NullCache
from numba.core.compiler import CompileResult

from mafia_engine.support.files import atomic_output

MAX_ENTRIES = 48  # enough for every engine on the several kinds of processor that share a home
_SUFFIX = ".code"
_CHECKSUM_BYTES = 32
_SETTINGS = "OPT", "BOUNDSCHECK", "LOOP_VECTORIZE", "SLP_VECTORIZE", "DEBUGINFO_DEFAULT"
_NAMED_TUPLE: Any = numba.types.BaseNamedTuple
_IMPORTED_AT = time.time()

_log = logging.getLogger(__name__)


class CodeCache(NullCache):
    """What a numba dispatcher asks before it compiles, and tells afterwards. Neither can fail."""

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        self._function, self._options = function, options
        # An engine goes by the name of its module.
        self._title = function.__module__.rpartition(".")[2].replace("_", " ")

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        target_context.refresh()
        with suppress(Exception):
            if (entry := self._entry(sig, target_context.codegen())) and (code := _read(entry)):
                return CompileResult._rebuild(target_context, *pickle.loads(code))
        _log.info("Compiling the %s for this machine: some seconds, this once.", self._title)
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        if cres.library.has_dynamic_globals:  # addresses that hold only in this process
            return
        try:
            if entry := self._entry(sig, cres.codegen):
                _write(entry, serialize.dumps(cres._reduce()))
        except Exception:
            _log.info(
                "The compiled %s cannot be kept, so the next run will compile it too; "
                "set NUMBA_CACHE_DIR to a writable folder with room.",
                self._title,
            )

    def _entry(self, signature: Any, codegen: Any) -> Path | None:
        """Nothing, if an upgrade has replaced the sources that this process imported."""
        sources = _sources_of(self._function.__module__)
        if any(_IMPORTED_AT < path.stat().st_mtime <= time.time() for path in sources):
            return None
        ingredients = (
            self._function.__qualname__,
            _described(signature),
            self._options,
            list(sources.values()),
            codegen.magic_tuple(),  # the processor
            [getattr(config, name) for name in _SETTINGS],
            [sys.version, numba.__version__, llvmlite.__version__, np.__version__],
        )
        key = hashlib.sha256(repr(ingredients).encode()).hexdigest()[:32]
        folder = Path(FunctionCache(self._function).cache_path)
        return folder / f"{self._title.replace(' ', '_')}-{key}{_SUFFIX}"


def _described(kinds: Any) -> list[object]:
    """A named tuple's type prints without the names of its fields, which the code depends on."""
    return [
        (kind, kind.fields, _described(kind)) if isinstance(kind, _NAMED_TUPLE) else kind
        for kind in kinds
    ]


def _sources_of(module: str) -> dict[Path, bytes]:
    """A module, and all of its package that it imports: numba builds in steps and constants."""
    package = module.partition(".")[0]
    sources: dict[Path, bytes] = {}
    waiting = [module]
    for name in waiting:
        file = getattr(sys.modules.get(name), "__file__", None)
        if file and name.partition(".")[0] == package and Path(file) not in sources:
            sources[Path(file)] = Path(file).read_bytes()
            waiting.extend(_imported_by(sources[Path(file)]))
    return sources


def _imported_by(source: bytes) -> Iterator[str]:
    """The dotted names that a module's top level imports; some are modules, and some are not."""
    for statement in ast.parse(source).body:
        if isinstance(statement, ast.Import):
            yield from (alias.name for alias in statement.names)
        elif isinstance(statement, ast.ImportFrom) and statement.module:
            yield statement.module
            yield from (f"{statement.module}.{alias.name}" for alias in statement.names)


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
