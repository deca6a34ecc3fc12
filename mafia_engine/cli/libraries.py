"""Protecting a command from environment variables that would break the libraries it uses."""

import os
import sys
import traceback
from collections.abc import Callable
from contextlib import suppress

from mafia_engine.support.errors import UsageError
from mafia_engine.support.files import as_path
from mafia_engine.support.progress_bar import notify

# These set the cache's folder and the target processor. numba's other variables switch it off,
# make it print among our results, or control threads that we do not use.
_KEPT_NUMBA_PREFIXES = "NUMBA_CACHE_", "NUMBA_CPU_"
# numba and matplotlib create these folders, and do not expand a `~` in them.
_FOLDER_SETTINGS = "NUMBA_CACHE_DIR", "MPLCONFIGDIR", "XDG_CACHE_HOME", "XDG_CONFIG_HOME"


def _can_be_imported(name: str) -> object:
    import pkgutil

    with suppress(ImportError, AttributeError, ValueError):
        return ":" in name and pkgutil.resolve_name(name)
    return False


# Settings that their library does not validate, so that a bad value crashes it later.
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
        if name.startswith("NUMBA_") and not name.startswith(_KEPT_NUMBA_PREFIXES):
            del os.environ[name]
        elif name in _CHECKS and not _CHECKS[name](value):
            notify(f"Ignored {name}: {value[:60]!r} is not a valid value.")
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


def failure_to_load(error: BaseException) -> str | None:
    """A one-line message if a library raised the error while being imported, or else None."""
    ours = {"mafia_engine", "mafia_tui", "__main__", *sys.stdlib_module_names}
    packages = [
        frame.f_globals.get("__name__", "__main__").partition(".")[0]
        for frame, _ in traceback.walk_tb(error.__traceback__)
        if frame.f_code.co_name == "<module>"
    ]
    loading = [package for package in packages if package not in ours]
    if not loading:
        return None
    # numpy wraps the cause in a page of advice.
    while isinstance(error, ImportError):
        inner = error.__cause__ or error.__context__
        if inner is None:
            break
        error = inner
    cause = " ".join(str(error).split())[:200]
    return (
        f"{loading[-1]} cannot be loaded ({type(error).__name__}: {cause}); check its environment "
        "variables and its installation"
    )
