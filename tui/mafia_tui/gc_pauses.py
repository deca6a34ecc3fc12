"""Keeping the garbage collector's pauses out of the way of keys.

Many of the lines that Textual paints are reference cycles that die with the next frame. Small,
frequent passes find most of them. A full pass takes several frames' time, so it waits for a lull.
"""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

LULL_SECONDS = 2
# The last of these forces a full pass only after hundreds of frames without a lull.
_THRESHOLDS = (1_500, 10, 150)
_PASSES_WORTH_A_FULL_ONE = 10


@contextmanager
def short_pauses() -> Iterator[None]:
    usual = gc.get_threshold()
    gc.freeze()
    gc.set_threshold(*_THRESHOLDS)
    try:
        yield
    finally:
        gc.set_threshold(*usual)
        gc.unfreeze()


@contextmanager
def collector_paused() -> Iterator[None]:
    """Events make no cycles, and looking for some among millions takes a quarter of the time."""
    was_running = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_running:
            gc.enable()


class IdleCollector:
    """Called at intervals, it makes a full pass if one is due and the last interval was quiet."""

    def __init__(self) -> None:
        self._passes = (0, 0)

    def collect_in_a_lull(self) -> None:
        passes = gc.get_count()[1:]
        if passes == self._passes and passes[1] >= _PASSES_WORTH_A_FULL_ONE and gc.isenabled():
            gc.collect()
        self._passes = passes
