"""The errors that a user can cause. Each message gives the cause and, if possible, a remedy.

The same message says `force=True` in Python and `--force` on the command line. The choice is made
when the message is built, so call these functions there, and never for a module's constant.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_ON_COMMAND_LINE = ContextVar("on_command_line", default=False)
_RENAMED_FLAGS = {"client": "--scheduler", "parameters": "--set"}


class MafiaError(Exception):
    """The base class of all the errors that this package raises on purpose.

    The ``mafia`` command prints the message and exits with code 1, or 2 for a `UsageError`.
    """


class UsageError(MafiaError, ValueError):
    """An argument is invalid. This is also a ``ValueError``.

    The ``mafia`` command exits with code 2.
    """


class MissingResultsError(UsageError):
    """A study lacks some results. The message ends with a call or command that would add them."""

    study_name = ""  # the command line sets this, to complete that command

    def __str__(self) -> str:
        return super().__str__() + (f" -o {self.study_name}" if self.study_name else "")


class MissingRulesError(UsageError):
    """A stored game must be played again, but its rules file was not given.

    Pass the file as ``rules=`` when you open the replay or study. This is a `UsageError`, so the
    ``mafia`` command exits with code 2.
    """


class RulesError(MafiaError):
    """A rules file has a mistake. The message gives the file and the line."""


class FileError(MafiaError):
    """A file is missing, damaged or of the wrong kind, or could not be written."""


class ClusterError(MafiaError):
    """A Dask cluster cannot be used.

    It does not answer, it cannot play the games, or it has had no workers for longer than
    ``worker_timeout``.
    """


class ImpossibleEventError(MafiaError):
    """An event does not fit the state of the game that it was applied to."""


class DamagedReplayError(FileError):
    """A replay file is truncated or altered. This is a `FileError`.

    `recover` saves the part that can still be read.

    Attributes
    ----------
    intact_rounds : int
        The number of rounds before the damage.
    cause : str
        What is wrong, without the rest of the message.
    """

    def __init__(self, message: str, intact_rounds: int = 0, *, cause: str | None = None) -> None:
        super().__init__(message)
        self.intact_rounds = intact_rounds
        self.cause = message if cause is None else cause


def missing_extra(feature: str, extra: str) -> UsageError:
    return UsageError(
        f"{feature} needs the `{extra}` extra; in a clone of mafia-engine, "
        f'run: pip install ".[{extra}]"'
    )


@contextmanager
def command_line_wording() -> Iterator[None]:
    token = _ON_COMMAND_LINE.set(True)
    try:
        yield
    finally:
        _ON_COMMAND_LINE.reset(token)


def phrase(*, python: str, cli: str) -> str:
    return cli if _ON_COMMAND_LINE.get() else python


def option(keyword: str, value: object = None) -> str:
    """A keyword or its flag, with a value if one is given. `...` stands for any value.

    call                    Python       command line
    option("mix_rules")     mix_rules    --mix-rules
    option("force", True)   force=True   --force
    option("workers", 4)    workers=4    --workers 4
    option("seed", ...)     seed=...     --seed
    """
    flag = _RENAMED_FLAGS.get(keyword, f"--{keyword.replace('_', '-')}")
    if value is None:
        return phrase(python=keyword, cli=flag)
    if value is ...:
        return phrase(python=f"{keyword}=...", cli=flag)
    return phrase(python=f"{keyword}={value!r}", cli=flag if value is True else f"{flag} {value}")


def command(name: str) -> str:
    """A function and a command that have the same name: run(), or `mafia run`."""
    return phrase(python=f"{name}()", cli=f"`mafia {name}`")
