"""The mistakes in a rules file that can be found without playing a game."""

import ast
import inspect
import math
import random
import sys
from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from numbers import Integral, Real
from types import FunctionType, ModuleType
from typing import Any

from mafia_engine import rules
from mafia_engine.rules.loading.program import unwrapped
from mafia_engine.rules.loading.syntax import Source, Statement, record_name, source_of
from mafia_engine.rules.names import HOOKS, STATE_ADVICE, parameter_name_problem
from mafia_engine.rules.primitives import LITERAL_NAME
from mafia_engine.support.errors import RulesError, UsageError
from mafia_engine.support.numbers import check_parameter

MAX_PARAMETERS = 64

_GAME_MEMBERS = [name for name in vars(rules.Game) if not name.startswith("_")]
_READ_ONLY = "role", "alive", "lapsed", "suspicion", "accused"
_SETTERS = {"suspicion": "accuse", "accused": "accuse", "role": "convert", "alive": "kill"}
_RANDOM_MODULES = "random", "secrets", "numpy.random"
_RANDOM_PREFIXES = tuple(f"{module}." for module in _RANDOM_MODULES)
_RANDOM_ADVICE = (
    "only `game` may draw random numbers, or a seed would not give the same games; use "
    "game.random(), game.chance(p), game.choose(GOOD) or items[game.below(len(items))]"
)


def hook_function(name: str, hook: Any) -> FunctionType:
    """The hook itself, or the function inside it if a decorator has made it an object."""
    hook = inspect.unwrap(hook, stop=inspect.isfunction)
    if not isinstance(hook, FunctionType):
        raise RulesError(f"`{name}` must be a function, since it is a hook, not {repr(hook)[:60]}")
    if inspect.isgeneratorfunction(hook) or inspect.iscoroutinefunction(hook):
        raise RulesError(f"`{name}` must be a plain function, without `yield` or `async`")
    return hook


def read_parameters(
    hooks: Mapping[str, Any],
) -> tuple[dict[str, int | float], dict[str, tuple[str, ...]], frozenset[str]]:
    """Check the signatures. Return the defaults, each hook's parameters, and the bool ones."""
    defaults: dict[str, int | float] = {}
    written: dict[str, str] = {}
    by_hook = {}
    for name, hook in hooks.items():
        source = source_of(hook_function(name, hook))
        further = _further_arguments(name, hook, source)
        for argument in further:
            default = defaults[argument.name] = _checked_default(argument, source)
            text = str(argument.default if type(argument.default) is bool else default)
            if (earlier := written.setdefault(argument.name, text)) != text:
                raise source.error(
                    f"the parameter `{argument.name}` has the default {text} here, and "
                    f"{earlier} in another hook; give it the same default in both"
                )
        by_hook[name] = tuple(argument.name for argument in further)
        if len({name.lower() for name in defaults}) < len(defaults):
            raise source.error(
                "two parameter names differ only in case, so tables could confuse them"
            )
        if len(defaults) > MAX_PARAMETERS:
            raise source.error(f"rules may have at most {MAX_PARAMETERS} parameters")
    flags = frozenset(name for name, text in written.items() if text in ("True", "False"))
    return defaults, by_hook, flags


def _further_arguments(name: str, hook: Any, source: Source) -> list[inspect.Parameter]:
    wanted = HOOKS[name]
    signature = inspect.signature(unwrapped(hook), follow_wrapped=False)
    if not inspect.isfunction(unwrapped(hook)) and "*" in str(signature).replace("*, ", ""):
        signature = inspect.signature(hook)  # an object that passes on whatever it is given
    arguments = list(signature.parameters.values())
    leading, further = arguments[: len(wanted)], arguments[len(wanted) :]
    usage = f"`{name}` must be defined as {name}({', '.join(wanted)}), followed by any parameters"
    if any(each.kind in (each.VAR_POSITIONAL, each.VAR_KEYWORD) for each in arguments):
        raise source.error(f"{usage}, without * or **")
    is_fixed = [each.default is each.empty and each.kind != each.KEYWORD_ONLY for each in leading]
    if sum(is_fixed) < len(wanted):
        raise source.error(usage)
    for argument in further:
        if argument.default is argument.empty:
            raise source.error(f"{usage}, each with a default, as in {argument.name}=0.5")
    return further


def _checked_default(argument: inspect.Parameter, source: Source) -> int | float:
    name, default = argument.name, argument.default
    if problem := parameter_name_problem(name):
        raise source.error(f"{problem}; rename the parameter")
    if not isinstance(default, Real) or math.isnan(default):
        raise source.error(f"the default of `{name}` must be a number, not {repr(default)[:60]}")
    is_integer = isinstance(default, Integral)
    try:
        return check_parameter(name, default, is_integer=is_integer)
    except UsageError as error:
        raise source.error(str(error)) from None


def check_statement(statement: Statement, source: Source, *, is_hook: bool) -> None:
    """A helper's argument is taken for the game if it is called `game`."""
    game = None
    if isinstance(statement, ast.FunctionDef):
        arguments = [each.arg for each in (*statement.args.posonlyargs, *statement.args.args)]
        game = arguments[0] if is_hook else "game" if "game" in arguments else None
    for node in ast.walk(statement):
        if problem := _problem_with(node, game):
            raise source.error(problem, node)


def _is_set(node: Any) -> bool:
    return not isinstance(node.ctx, ast.Load)


def _problem_with(node: ast.AST, game: str | None) -> str:
    match node:
        case ast.Import(names=aliases):
            return _import_problem([alias.name for alias in aliases])
        case ast.ImportFrom(module=module):
            return _import_problem([module or ""])
        case ast.Call(func=ast.Attribute(value=ast.Name(id=name), attr="record")) if name == game:
            return "" if record_name(node) else LITERAL_NAME
        case ast.Assign(value=ast.Attribute(value=ast.Name(id=name), attr="record")) if (
            name == game
        ):
            return LITERAL_NAME
        case ast.Attribute(value=ast.Name(id=name), attr=member) if name == game:
            if _is_set(node) and member == "memory":
                return f"to change all of {game}.memory, write {game}.memory[:]"
            if _is_set(node):
                return f"{game}.{member} cannot be set; {STATE_ADVICE}"
            if member not in _GAME_MEMBERS:
                return missing_attribute(name, member, _GAME_MEMBERS)
        case ast.Subscript(value=ast.Attribute(value=ast.Name(id=name), attr=member)):
            if name == game and member in _READ_ONLY and _is_set(node):
                advice = f"use game.{_SETTERS[member]}" if member in _SETTERS else STATE_ADVICE
                return f"{game}.{member} is read-only; {advice}"
    return ""


def _import_problem(modules: list[str]) -> str:
    """The fingerprint could not follow an import inside a function, except into Python's own."""
    if any(module in _RANDOM_MODULES for module in modules):
        return _RANDOM_ADVICE
    if all(module.partition(".")[0] in sys.stdlib_module_names for module in modules):
        return ""
    return "move this import to the top of the file"


def refuse_random(value: Any) -> None:
    owner = getattr(value, "__self__", value) if callable(value) else value
    if isinstance(owner, ModuleType):
        module = owner.__name__
    else:
        module = getattr(owner if callable(owner) else type(owner), "__module__", None) or ""
    if isinstance(owner, random.Random) or f"{module}.".startswith(_RANDOM_PREFIXES):
        raise RulesError(_RANDOM_ADVICE)


def undefined_name(name: str, defined: Iterable[str]) -> str:
    if name in rules.__all__:
        return f"`{name}` is not defined; add: from mafia_engine.rules import {name}"
    if name in _RANDOM_MODULES:
        return _RANDOM_ADVICE
    return f"`{name}` is not defined{suggestion(name, [*defined, *rules.__all__])}"


def missing_attribute(owner: str, name: str, members: list[str]) -> str:
    public = [member for member in members if not member.startswith("_")]
    listing = f"; it has {', '.join(public)}" if members is _GAME_MEMBERS else ""
    return f"`{owner}` has no `{name}`{suggestion(name, public) or listing}"


def suggestion(name: str, known: Iterable[str]) -> str:
    by_lower = {each.lower(): each for each in known}
    close = get_close_matches(name.lower(), by_lower, 1, cutoff=0.7)
    return f"; is `{by_lower[close[0]]}` meant?" if close else ""
