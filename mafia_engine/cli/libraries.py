"""Settings in the environment that are meant for other programs' use of our libraries."""

import os
import re
import sys
import traceback

# Where the cache is, and which processor it is for. The others switch numba off, make it print
# among our results, or steer threads that we do not use.
_HEEDED_BY_NUMBA = "NUMBA_CACHE_", "NUMBA_CPU_"


def ignore_foreign_settings() -> None:
    for name in list(os.environ):
        if name.startswith("NUMBA_") and not name.startswith(_HEEDED_BY_NUMBA):
            del os.environ[name]
    if not re.fullmatch(r"([+-][^,]*,?)*+", os.environ.get("NUMBA_CPU_FEATURES", "")):
        del os.environ["NUMBA_CPU_FEATURES"]  # LLVM would abort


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
    while error.__cause__:  # numpy wraps it in a page of advice
        error = error.__cause__
    cause = " ".join(str(error).split())[:200]
    return (
        f"{loading[-1]} cannot be loaded ({type(error).__name__}: {cause}); "
        "check its settings in the environment, and its installation"
    )
