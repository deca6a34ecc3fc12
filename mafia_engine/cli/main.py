"""The entry point: it turns every way a command can end into a message and an exit code."""

import gc
import io
import logging
import os
import sys
import traceback
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from mafia_engine.cli.output import unless_pipe_closed
from mafia_engine.support.errors import MafiaError, UsageError, command_line_wording
from mafia_engine.support.files import os_error_text
from mafia_engine.support.process import interrupt_on_stop_signals
from mafia_engine.support.progress_bar import discard, notify

FAILED, USAGE_ERROR, INTERRUPTED = 1, 2, 130


def main() -> None:
    _prepare_streams()
    interrupt_on_stop_signals()
    # Imports make many objects but no garbage. Collections would make a small run a third slower.
    gc.set_threshold(100_000)
    code = run_command(None)
    try:
        sys.stdout.flush()
    except OSError:
        discard(sys.stdout)  # otherwise Python tries again at exit, and prints an error
    if code == INTERRUPTED:
        os._exit(code)  # everything is saved; do not wait for a thread that is compiling
    gc.freeze()  # skip the garbage collection at exit too
    sys.exit(code)


def _prepare_streams() -> None:
    for name in ("stdout", "stderr"):
        if getattr(sys, name) is None:  # closed by the shell
            setattr(sys, name, Path(os.devnull).open("w"))  # noqa: SIM115
        stream = getattr(sys, name)
        if isinstance(stream, io.TextIOWrapper):
            # A console that lacks a character must not end the command.
            stream.reconfigure(errors="backslashreplace")


@command_line_wording()
def run_command(arguments: Sequence[str] | None) -> int:
    """Run `mafia` with these arguments (or the process's own), and return its exit code."""
    _show_notices()
    code = 0
    try:
        with unless_pipe_closed():
            code = _dispatch(arguments)
            sys.stdout.flush()
    except MafiaError as error:
        return _fail(str(error), USAGE_ERROR if isinstance(error, UsageError) else FAILED)
    except KeyboardInterrupt:
        return INTERRUPTED
    except MemoryError:
        return _fail("out of memory; try fewer workers or a smaller job", FAILED)
    except OSError as error:
        where = f"{error.filename}: " if error.filename else "cannot write the output: "
        return _fail(where + os_error_text(error), FAILED)
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)
        if any(frame.name == "<module>" for frame in frames):
            first = error.__cause__ or error  # numpy 1 wraps it in misleading advice
            cause = f"{type(first).__name__}: {' '.join(str(first).split())[-200:]}"
            advice = "check its environment variables and its installation"
            return _fail(f"a library cannot be loaded ({cause}); {advice}", FAILED)
        raise
    return code


def _dispatch(arguments: Sequence[str] | None) -> int:
    import typer

    from mafia_engine.cli.app import app

    # Older releases of typer raise click's class, and newer ones a private copy of it.
    click_error: Any = next(c for c in typer.BadParameter.__mro__ if c.__name__ == "ClickException")
    try:
        return int(app(arguments, prog_name="mafia", standalone_mode=False) or 0)
    except click_error as error:
        command = getattr(getattr(error, "ctx", None), "command_path", "mafia")
        message = " ".join(error.format_message().split())
        return _fail(f"{message} (see `{command} --help`)", error.exit_code)
    except SystemExit as stop:
        # typer answers a closed pipe with exit 1, as if a check had failed.
        if isinstance(stop.__context__, BrokenPipeError):
            return 0
        raise


def _fail(message: str, code: int) -> int:
    notify(f"error: {message}")
    return code


class _NoticeHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        notify(record.getMessage())


_NOTICES = _NoticeHandler()


def _show_notices() -> None:
    """The library reports through logging; here its notices become lines on stderr."""
    logger = logging.getLogger("mafia_engine")
    logger.addHandler(_NOTICES)
    logger.setLevel(logging.INFO)
    # Dask would log tracebacks for the failures that we report in a line.
    for name in ("distributed", "tornado", "asyncio"):
        logging.getLogger(name).addHandler(logging.NullHandler())
