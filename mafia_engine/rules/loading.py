"""Loading a rules file or bundled rules, and finding the code for the rules in a stored file."""

import ast
import linecache
import logging
import os
import traceback
from collections.abc import Iterable, Mapping
from functools import cache
from importlib.util import decode_source
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any, TypeAlias

from mafia_engine.rules.definition import (
    DEFAULT_MEMORY,
    MAX_MEMORY,
    MAX_SOURCE_BYTES,
    Rules,
    origin_of,
    renamed,
    rules_of_file,
)
from mafia_engine.rules.names import HOOKS, NO_RULES
from mafia_engine.support.checks import check_integer, one_or_many
from mafia_engine.support.errors import FileError, RulesError, UsageError
from mafia_engine.support.file_types import FileType, identify, wrong_type_error
from mafia_engine.support.files import PathLike, as_path, first_bytes, os_error_text
from mafia_engine.support.interface import phrase
from mafia_engine.support.text import decode_text, quoted

# Rules, the path of a rules file, or the name of bundled rules.
RulesLike: TypeAlias = Rules | PathLike
# The code for the rules in a stored file. A study may need several.
GivenRules: TypeAlias = RulesLike | Iterable[RulesLike] | None

BUNDLED = "paper", "doctor", "herding", "zealots", "seer", "misled", "cunning", "ring", "nightless"

_BINARY_FILES = FileType.REPLAY, FileType.STUDY, FileType.FOLDER

_log = logging.getLogger(__name__)


def load_rules(source: RulesLike) -> Rules:
    """Load a rules file, or bundled rules by name.

    Loading runs the file as Python, so load only files that you trust.

    Parameters
    ----------
    source : str, path or Rules
        The path of a rules file of up to 500 kB, or a bundled name: ``"paper"``, ``"doctor"``,
        ``"herding"``, ``"zealots"``, ``"seer"``, ``"misled"``, ``"cunning"``, ``"ring"`` or
        ``"nightless"``. A `Rules` is returned unchanged.

    Returns
    -------
    Rules
        The rules, to pass to `Setup` or `grid`. Their name is the file's name without its suffix.

    Raises
    ------
    RulesError
        If the file has a mistake. The message gives its line.

    Examples
    --------
    >>> from mafia_engine import load_rules
    >>> load_rules("herding").parameters
    {'herding': 0.5}
    """
    if isinstance(source, Rules):
        return source
    if not isinstance(source, str | os.PathLike):
        hint = "; make them with Rules(name, meet=...)" if callable(source) else ""
        raise UsageError(
            f"rules must be a file, a bundled name or a Rules, not {repr(source)[:60]}{hint}"
        )
    if isinstance(source, str) and source.strip().lower() in BUNDLED:  # never a file of that name
        return _bundled(source.strip().lower())
    path = as_path(source)
    if not os.path.isfile(path) and os.path.isfile(f"{path}.py"):  # noqa: PTH113
        path = Path(f"{path}.py")
    return _load_file(path, str(path))


def optional_rules(source: RulesLike | None) -> Rules | None:
    if source is None or (isinstance(source, str) and source.strip().lower() in (NO_RULES, "")):
        return None
    return load_rules(source)


@cache
def _bundled(name: str) -> Rules:
    return _load_file(Path(__file__).with_name("bundled") / f"{name}.py", name)


class CodeAtHand:
    """The rules that the user gave for a stored file. Bundled rules are always at hand."""

    def __init__(self, given: GivenRules) -> None:
        listed: Iterable[Any] = one_or_many(given)
        self._given = list(filter(None, map(optional_rules, listed)))

    def attach(self, stored: Rules, file: object) -> Rules:
        """The stored rules, with their code if it is at hand. Refuses another version of it.

        All but the name then comes from the code, since a stored record could be forged.
        """
        for rules in self._given:
            if rules.fingerprint == stored.fingerprint:  # the file may have been renamed
                return renamed(rules, stored.name)
        for rules in self._given:
            if rules.name == stored.name:
                raise UsageError(describe_change(file, stored, rules))
        if stored.name in BUNDLED and _bundled(stored.name) == stored:
            return _bundled(stored.name)
        return stored

    def require_use(self, stored: Iterable[Rules], file: object) -> None:
        """Refuse given rules that the file does not use, since they would be ignored."""
        stored = list(stored)
        fingerprints = {rules.fingerprint for rules in stored}
        if self._given and not any(rules.fingerprint in fingerprints for rules in self._given):
            used = ", ".join(sorted({repr(rules.name) for rules in stored}))
            played = f"by the rules {used}" if used else "without a rules file"
            raise UsageError(f"{file} was played {played}, not by {origin_of(self._given[0])}")


def describe_change(file: object, stored: Rules, given: Rules) -> str:
    return (
        f"{file} was played by another version of the rules {stored.name!r} (fingerprint "
        f"{stored.fingerprint}, not {given.fingerprint}): their code, or a module or data that "
        f"they use, has changed. To get the earlier file back, run: mafia rules {quoted(file)} "
        "--source > old.py"
    )


def _load_file(path: Path, origin: str) -> Rules:
    from mafia_engine.rules.imports import script_module

    file, text = str(path), _read(path)
    # Messages, the debugger and the fingerprint must all see this text, even if the file changes.
    linecache.cache[file] = len(text), None, [f"{line}\n" for line in text.split("\n")], file
    with script_module(path) as module:
        tree = _execute(text, file, module)
        names = vars(module)
        hooks = {hook: names[hook] for hook in HOOKS if hook in names}
        _check_unused_functions(tree, file, names)
        if not hooks:
            _log.warning("%s defines no hook, so the paper's rules apply.", file)
        for hook, function in hooks.items():
            if not callable(function):
                problem = f"`{hook}` is the name of a hook, so it must be a function"
                raise RulesError(f"{file}, line {_line_setting(tree, hook)}: {problem}")
        try:
            memory = check_integer("MEMORY", names.get("MEMORY", DEFAULT_MEMORY), 0, MAX_MEMORY)
        except UsageError as error:
            raise RulesError(f"{file}, line {_line_setting(tree, 'MEMORY')}: {error}") from None
        return rules_of_file(path.stem, hooks, memory, ast.get_docstring(tree) or "", text, origin)


def _read(path: Path) -> str:
    try:
        data = b"" if path.is_dir() else first_bytes(path, MAX_SOURCE_BYTES + 1)
    except FileNotFoundError:
        from mafia_engine.rules.checks import suggestion

        hint = suggestion(path.stem, BUNDLED) or phrase(
            python=f"; the bundled rules are {', '.join(BUNDLED)}",
            cli="; `mafia rules` lists the bundled rules",
        )
        raise UsageError(f"there is no rules file {path}{hint}") from None
    except OSError as error:
        raise FileError(f"cannot read {path}: {os_error_text(error)}") from None
    found = FileType.FOLDER if path.is_dir() else identify(data)
    if found in _BINARY_FILES:
        raise wrong_type_error(path, found, FileType.RULES)
    if len(data) > MAX_SOURCE_BYTES:
        raise UsageError(
            f"{path} is larger than the limit of {MAX_SOURCE_BYTES:,} bytes for a rules file; "
            "keep data in another file, and read it at the top of the rules file"
        )
    try:
        if b"\0" not in data:
            return decode_source(data)
    except (SyntaxError, UnicodeDecodeError):
        pass
    text = decode_text(data).removeprefix("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
    if "\0" in text:
        raise FileError(f"{path} is not text; a rules file is Python source")
    return text


def _execute(text: str, file: str, module: ModuleType) -> ast.Module:
    from mafia_engine.rules.mistakes import describe_error

    try:
        tree = ast.parse(text, file)
        exec(compile(tree, file, "exec", dont_inherit=True), vars(module))
    except SyntaxError as error:
        where = f"{error.filename or file}, line {error.lineno or 1}"
        raise RulesError(f"{where}: syntax error: {error.msg}") from None
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        line = next((frame.lineno for frame in reversed(frames) if frame.filename == file), 1)
        raise RulesError(f"{file}, line {line}: {describe_error(error)}") from error
    return tree


def _check_unused_functions(tree: ast.Module, file: str, names: Mapping[str, Any]) -> None:
    """A misspelled hook would silently leave the paper's rule in force."""
    from mafia_engine.rules.checks import suggestion

    nodes = [node for node in ast.walk(tree) if isinstance(node, ast.Name)]
    used = {node.id for node in nodes if isinstance(node.ctx, ast.Load)}.union(HOOKS)
    missing = [hook for hook in HOOKS if hook not in names]
    for name, value in names.items():
        function = getattr(value, "__wrapped__", value) if callable(value) else value
        if name in used or not isinstance(function, FunctionType):
            continue
        code = function.__code__
        if code.co_filename != file:
            continue
        problem = (
            f"{file}, line {code.co_firstlineno}: `{name}` is not a hook, and nothing calls it"
        )
        listing = f"; the hooks are {', '.join(HOOKS)}"
        possible = [hook for hook in missing if code.co_argcount >= len(HOOKS[hook])]
        named = [hook for hook in possible if hook in name.lower()]
        hint = suggestion(name, missing) or (named and f"; is `{named[0]}` meant?")
        if hint or len(missing) == len(HOOKS):
            raise RulesError(problem + (hint or listing))
        _log.warning("%s%s.", problem, listing)


def _line_setting(tree: ast.Module, name: str) -> int:
    names = [node for node in ast.walk(tree) if isinstance(node, ast.Name) and node.id == name]
    return next((node.lineno for node in names if isinstance(node.ctx, ast.Store)), 1)
