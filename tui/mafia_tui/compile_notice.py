"""Hearing that an engine is being compiled, which the library tells only its log."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_log = logging.getLogger("mafia_engine")


class _Listener(logging.Handler):
    def __init__(self, hear: Callable[[], object]) -> None:
        super().__init__()
        self._hear = hear

    def emit(self, record: logging.LogRecord) -> None:
        if record.getMessage().startswith("Compiling"):
            self._hear()


@contextmanager
def on_compiling(hear: Callable[[], object]) -> Iterator[None]:
    """Meanwhile the log goes nowhere else, since a line of it would tear the screen."""
    before = _log.handlers, _log.level, _log.propagate
    _log.handlers, _log.propagate = [_Listener(hear)], False
    _log.setLevel(logging.INFO)
    try:
        yield
    finally:
        _log.handlers, level, _log.propagate = before
        _log.setLevel(level)
