"""Compiling the fast engine in a second process, since numba compiles one function at a time.

The process only fills the disk cache. If it fails, the caller compiles the engine as usual.
"""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from mafia_engine.support.parallel import usable_cores

_MOST_SECONDS = 30  # to wait for it at the end
_CODE = "import mafia_engine as me; me.game_deaths(me.Setup({players}, 1), seed=0)"


@contextmanager
def compiling_fast_engine(players: int) -> Iterator[None]:
    """During this block, compile the fast engine that games of this size need."""
    child = _start(players)
    try:
        yield
        if child:
            with suppress(subprocess.TimeoutExpired):
                child.wait(_MOST_SECONDS)
    finally:
        if child:
            child.kill()
            child.wait()


def _start(players: int) -> "subprocess.Popen[bytes] | None":
    # In a program that embeds Python, `sys.executable` may be that program.
    if usable_cores() < 2 or not Path(sys.executable or "").name.lower().startswith("python"):
        return None
    try:
        return subprocess.Popen(
            [sys.executable, "-P", "-c", _CODE.format(players=players)],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            env={**os.environ, "PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
        )
    except OSError:
        return None
