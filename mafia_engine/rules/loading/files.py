"""Loading a rules file or bundled rules, and finding the code for the rules in a stored file."""

import ast
import builtins
import inspect
import linecache
import logging
import os
import sys
import traceback
from collections import UserDict
from collections.abc import Iterable, Mapping
from functools import cache
from importlib.util import decode_source
from pathlib import Path
from types import FunctionType
from typing import TYPE_CHECKING, Any, TypeAlias

from mafia_engine.rules.definition import (
    DEFAULT_MEMORY,
    MAX_MEMORY,
    MAX_SOURCE_BYTES,
    Rules,
    origin_of,
    program_of,
    renamed,
    rules_of_file,
    snapshot_of,
)
from mafia_engine.rules.names import DEBUGGING_AIDS, HOOKS, LATER_HOOKS, NO_RULES
from mafia_engine.support.checks import check_integer, one_or_many
from mafia_engine.support.errors import FileError, RulesError, UsageError, phrase
from mafia_engine.support.files import (
    PathLike,
    as_path,
    first_bytes,
    os_error_text,
    protect_inputs,
    refuse_other_type,
)
from mafia_engine.support.text import decode_text, quoted

if TYPE_CHECKING:
    from mafia_engine.rules.loading.capture import Snapshot

# Rules, the path of a rules file, or the name of bundled rules.
RulesLike: TypeAlias = Rules | PathLike
# The code for the rules in a stored file. A study may need several.
GivenRules: TypeAlias = RulesLike | Iterable[RulesLike] | None

BUNDLED = (
    *("paper", "doctor", "herding", "zealots", "seer", "misled", "cunning", "ring", "nightless"),
    *("vigilante", "ballots", "rumour", "killer", "werewolf"),
)

_log = logging.getLogger(__name__)


def load_rules(source: RulesLike) -> Rules:
    """Load a rules file, or bundled rules by name.

    Loading runs the file as Python, so load only files that you trust.

    Parameters
    ----------
    source : str, path or Rules
        The path of a rules file of up to 500 kB, or a bundled name such as ``"doctor"``; ``mafia
        rules`` lists them. A `Rules` is returned unchanged.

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
    return _load_file(Path(__file__).parents[1] / "bundled" / f"{name}.py", name)


class CodeAtHand:
    """The rules that the user gave for a stored file. Bundled rules are always at hand."""

    def __init__(self, given: GivenRules) -> None:
        listed: Iterable[Any] = one_or_many(given)
        self._given = list(filter(None, map(optional_rules, listed)))
        self._corrected = False

    def attach(self, stored: Rules, file: object) -> Rules:
        """The stored rules, with their code if it is at hand. Refuses another version of it.

        All but the name then comes from the code, since a stored record could be forged.
        """
        for rules in self._given:
            if rules.fingerprint == stored.fingerprint:  # the file may have been renamed
                if stored.records and not rules.records:  # an older copy of bundled rules
                    same = (each for each in map(_bundled, BUNDLED) if each.records)
                    rules = next((x for x in same if x.fingerprint == rules.fingerprint), rules)
                return renamed(rules, stored.name)
        for rules in self._given:
            if _was_corrected(stored, rules):
                self._corrected = True
                _log.warning("%s. It opens without the code.", describe_change(file, stored, rules))
                return stored
            if rules.name == stored.name:
                raise UsageError(describe_change(file, stored, rules))
        if stored.name in BUNDLED and _bundled(stored.name) == stored:
            return _bundled(stored.name)
        return stored

    def require_use(self, stored: Iterable[Rules], file: object) -> None:
        """Refuse given rules that the file does not use, since they would be ignored."""
        stored = list(stored)
        fingerprints = {rules.fingerprint for rules in stored}
        is_used = self._corrected or any(each.fingerprint in fingerprints for each in self._given)
        if self._given and not is_used:
            used = ", ".join(sorted({repr(rules.name) for rules in stored}))
            played = f"by the rules {used}" if used else "without a rules file"
            raise UsageError(f"{file} was played {played}, not by {origin_of(self._given[0])}")


def _was_corrected(stored: Rules, given: Rules) -> bool:
    return program_of(given).fingerprint_without_extras == stored.fingerprint != given.fingerprint


def describe_change(file: object, stored: Rules, given: Rules) -> str:
    if _was_corrected(stored, given):
        cause = "release 1.3 corrected how this file is played or identified (see the changelog)"
    elif stored.source == given.source:
        cause = (
            "the file is the same, so a module, a package or data that it uses has changed, or "
            "release 1.3 corrected how it is played (see the changelog)"
        )
    else:
        # Beside the file, so that it finds the same modules and data.
        origin = Path(origin_of(given))
        copy = origin.with_name("old.py" if origin.stem != "old" else "older.py")
        cause = (
            f"their code has changed. To use the earlier code, run `mafia rules {quoted(file)} "
            f"--rules {quoted(stored.name)} --source > {quoted(copy)}`, and give that file"
        )
    return (
        f"{file} was played by another version of the rules {stored.name!r} (fingerprint "
        f"{stored.fingerprint}, not {given.fingerprint}): {cause}"
    )


def _load_file(path: Path, origin: str) -> Rules:
    from mafia_engine.rules.loading.program import IN_ORDER, reverse_unstable_order

    file, text = str(path), _read(path)
    # Messages, the debugger and the fingerprint must all see this text, even if the file changes.
    linecache.cache[file] = len(text), None, [f"{line}\n" for line in text.split("\n")], file
    tree, names, snapshot = _run_file(path, text, {})
    _check_unused_functions(tree, file, names)
    if names.keys().isdisjoint(HOOKS):
        _log.warning("%s defines no hook, so the paper's rules apply.", file)
    if origin not in BUNDLED:
        quiet = dict.fromkeys(DEBUGGING_AIDS, lambda *_, **__: None)
        reversing = quiet | {IN_ORDER: reverse_unstable_order}
        if change := _changed_constant(snapshot, _run_file(path, text, reversing)[2]):
            cause = "it depends on the order of a set of text; sort the set before you list it"
            if _changed_constant(snapshot, _run_file(path, text, quiet)[2]):
                cause = "give any random constant a seed, as in np.random.default_rng(1)"
            raise RulesError(f"{change} is different each time the file is loaded: {cause}")
    protect_inputs(snapshot.program.files | {file})
    return rules_of_file(path.stem, snapshot, ast.get_docstring(tree) or "", text, origin)


def _changed_constant(first: "Snapshot", second: "Snapshot") -> str:
    """With such a constant, a seed would not give the same games, and no study could be resumed."""
    if first.fingerprint == second.fingerprint:
        return ""
    changed = (
        key for key, hashed in first.constants.items() if second.constants.get(key) != hashed
    )
    name, where = next(changed, ("the code", first.program.sources[0].place))
    return f"{where}: {name}"


def _run_file(
    path: Path, text: str, replaced: dict[str, Any]
) -> tuple[ast.Module, dict[str, Any], "Snapshot"]:
    """`replaced` has other values for some of Python's built-in names."""
    from mafia_engine.rules.loading.imports import script_module

    file = str(path)
    with script_module(path) as module:
        names = _Bindings(vars(module))
        tree = _execute(text, file, names, replaced)
        others = [name for name in LATER_HOOKS if not callable(names.get(name))]
        hooks = {hook: names[hook] for hook in HOOKS if hook in names and hook not in others}
        _check_called_hooks(tree, file, hooks)
        for hook, function in hooks.items():
            if not callable(function):
                problem = f"`{hook}` is the name of a hook, so it must be a function"
                raise RulesError(f"{file}, line {names.lines.get(hook, 1)}: {problem}")
        try:
            memory = check_integer("MEMORY", names.get("MEMORY", DEFAULT_MEMORY), 0, MAX_MEMORY)
        except UsageError as error:
            raise RulesError(f"{file}, line {names.lines.get('MEMORY', 1)}: {error}") from None
        snapshot = snapshot_of(hooks, memory)
        _check_replaced_hooks(names.replaced_hooks, snapshot, file)
        return tree, names.data, snapshot


def _check_called_hooks(tree: ast.Module, file: str, hooks: Mapping[str, Any]) -> None:
    """A helper in a file from release 1.2 must not silently become a hook."""
    from mafia_engine.rules.loading.syntax import outer_names

    for hook in filter(hooks.get, LATER_HOOKS):
        for node in tree.body:
            keywords = [each.arg for each in ast.walk(node) if isinstance(each, ast.keyword)]
            if hook in outer_names(node) and hook not in keywords:  # as in Rules(winner=winner)
                raise RulesError(
                    f"{file}, line {node.lineno}: this uses `{hook}`, which is the name "
                    "of a hook. Rename the helper; if it is also the hook, call it from a new "
                    f"`{hook}`"
                )


class _Bindings(UserDict[str, Any]):
    """A module's names, with the line that last set each, and the hooks that were set again."""

    def __init__(self, names: dict[str, Any]) -> None:
        self.data = names
        self.lines: dict[str, int] = {}
        self.replaced_hooks: list[tuple[str, Any, int, int]] = []  # the old value, and both lines

    def __setitem__(self, name: str, value: Any) -> None:
        line = sys._getframe(1).f_lineno
        if name in HOOKS and self.get(name, value) is not value:
            self.replaced_hooks.append((name, self[name], self.lines.get(name, 1), line))
        self.data[name], self.lines[name] = value, line


def _check_replaced_hooks(
    replaced: list[tuple[str, Any, int, int]], snapshot: "Snapshot", file: str
) -> None:
    """A hook that is set twice is lost, unless the code still calls it, as a decorator does."""
    from mafia_engine.rules import paper
    from mafia_engine.rules.loading.syntax import source_of

    for hook, old, first_line, line in replaced:
        function = inspect.unwrap(old, stop=inspect.isfunction)
        if not inspect.isfunction(function) or function is vars(paper)[hook]:
            continue
        if source_of(function) not in snapshot.program.sources:
            call = f"{hook}({', '.join(HOOKS[hook])})"
            raise RulesError(
                f"{file}, line {line}: this replaces the `{hook}` of line {first_line}. To use "
                f"both, import or define them as first_{hook} and second_{hook}, and write `def "
                f"{call}:` with the calls first_{call} and second_{call}. To use only the second, "
                "remove the first"
            )


def _read(path: Path) -> str:
    try:
        data = first_bytes(path, MAX_SOURCE_BYTES + 1)
    except FileNotFoundError:
        from mafia_engine.rules.checks import suggestion

        hint = suggestion(path.stem, BUNDLED) or phrase(
            python=f"; the bundled rules are {', '.join(BUNDLED)}",
            cli="; `mafia rules` lists the bundled rules",
        )
        raise UsageError(f"there is no rules file {path}{hint}") from None
    except OSError as error:
        raise FileError(f"cannot read {path}: {os_error_text(error)}") from None
    refuse_other_type(path, data, "a rules file")
    if len(data) > MAX_SOURCE_BYTES:
        raise UsageError(
            f"{path} is larger than the limit of {MAX_SOURCE_BYTES:,} bytes for a rules file; "
            "keep data in another file, and read it at the top of the rules file"
        )
    try:
        text = decode_source(data)  # it honours a `coding` comment
    except (SyntaxError, UnicodeDecodeError):
        text = decode_text(data)
    if "\0" in text:
        raise FileError(f"{path} is not text; a rules file is Python source")
    return text


def _execute(text: str, file: str, names: _Bindings, replaced: dict[str, Any]) -> ast.Module:
    from mafia_engine.rules.loading.program import IN_ORDER, watch_orders
    from mafia_engine.rules.loading.python_hooks import describe_error

    try:
        tree = ast.parse(text, file)
        names.data["__builtins__"] = vars(builtins) | replaced if replaced else vars(builtins)
        if IN_ORDER in replaced:
            watch_orders(tree, in_functions=False)
        exec(compile(tree, file, "exec", dont_inherit=True), names.data, names)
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
