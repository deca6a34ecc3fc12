"""Panels drawn by matplotlib. pyplot is never loaded, so no display is needed or disturbed."""

import os
import sys
from contextlib import suppress

from mafia_engine.support.errors import FileError


def _load_matplotlib() -> None:
    """Import matplotlib even if MPLBACKEND names a missing backend. Saving a file needs none."""
    backend = os.environ.pop("MPLBACKEND", None)
    try:
        import matplotlib
    except UnicodeDecodeError:
        raise FileError(
            "matplotlib cannot read its settings; save the matplotlibrc file as UTF-8, or remove it"
        ) from None
    finally:
        if backend is not None:
            os.environ["MPLBACKEND"] = backend
    if backend:
        with suppress(ValueError):  # the caller's own figures still get it, if it exists
            matplotlib.rcParams["backend"] = backend


if "matplotlib" not in sys.modules:
    _load_matplotlib()
