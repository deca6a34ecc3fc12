"""Settings in the environment that are meant for other programs' use of our libraries."""

import os
import sys
import traceback
from collections.abc import Callable
from contextlib import suppress

from mafia_engine.support.errors import UsageError
from mafia_engine.support.files import as_path, has_home
from mafia_engine.support.progress_bar import notify

# Where the cache is, and which processor it is for. The others switch numba off, make it print
# among our results, or steer threads that we do not use.
_HEEDED_BY_NUMBA = "NUMBA_CACHE_", "NUMBA_CPU_"
# numba and matplotlib create these folders, and do not expand a `~` in them.
_FOLDER_SETTINGS = "NUMBA_CACHE_DIR", "MPLCONFIGDIR", "XDG_CACHE_HOME", "XDG_CONFIG_HOME"


def _can_be_imported(name: str) -> object:
    import pkgutil

    with suppress(ImportError, AttributeError, ValueError):
        return ":" in name and pkgutil.resolve_name(name)
    return False


# Settings that their library takes on trust, and fails on only later.
_CHECKS: dict[str, Callable[[str], object]] = {
    "NUMBA_CPU_FEATURES": lambda text: (
        not text or all(f[:1] in ("+", "-") for f in text.split(","))
    ),
    "TEXTUAL_COLOR_SYSTEM": lambda text: (
        text in ("auto", "standard", "256", "truecolor", "windows")
    ),
    "TEXTUAL_DRIVER": _can_be_imported,
}


def ignore_foreign_settings() -> None:
    for name, value in list(os.environ.items()):
        if name.startswith("NUMBA_") and not name.startswith(_HEEDED_BY_NUMBA):
            del os.environ[name]
        elif name in _CHECKS and not _CHECKS[name](value):
            notify(f"Ignored {name}, which cannot be {value[:60]!r}.")
            del os.environ[name]


def resolve_library_folders() -> None:
    """Keep libraries from creating `~` or their caches in the working directory."""
    for name in _FOLDER_SETTINGS:
        # An empty setting counts as unset; numba would take it for the working directory.
        if value := os.environ.pop(name, ""):
            try:
                os.environ[name] = str(as_path(value))
            except UsageError as error:
                notify(f"Ignored {name}: {error}.")
    if not has_home():
        # numba would create "~/.cache" literally. No folder can be created under the null device.
        os.environ.setdefault("XDG_CACHE_HOME", os.devnull)


def failure_to_load(error: BaseException) -> str | None:
    """One line for an error that a library raised as it was imported; nothing for any other."""
    ours = {"mafia_engine", "mafia_tui", "__main__", *sys.stdlib_module_names}
    loading = [
        package
        for frame, _ in traceback.walk_tb(error.__traceback__)
        if frame.f_code.co_name == "<module>"
        and (package := frame.f_globals.get("__name__", "__main__").partition(".")[0]) not in ours
    ]
    if not loading:
        return None
    # numpy wraps the cause in a page of advice.
    while isinstance(error, ImportError) and (inner := error.__cause__ or error.__context__):
        error = inner
    cause = " ".join(str(error).split())[:200]
    return (
        f"{loading[-1]} cannot be loaded ({type(error).__name__}: {cause}); "
        "check its settings in the environment, and its installation"
    )
