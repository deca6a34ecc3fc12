"""Naming options and commands in messages, in the way that the user would type them.

The same message says `force=True` in Python and `--force` on the command line. The choice is made
when the message is built, so call these functions there, and never for a module's constant.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_ON_COMMAND_LINE = ContextVar("on_command_line", default=False)
_RENAMED_FLAGS = {"client": "--scheduler", "parameters": "--set"}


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
