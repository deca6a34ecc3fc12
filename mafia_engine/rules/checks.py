"""The mistakes in a rules file that can be found without playing a game."""

import ast
import inspect
import math
import random
import re
import sys
from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from numbers import Integral, Real
from types import FunctionType, ModuleType
from typing import Any

from mafia_engine import rules
from mafia_engine.rules.names import HOOKS, parameter_name_problem
from mafia_engine.rules.syntax import Source, Statement, source_of
from mafia_engine.support.errors import RulesError, UsageError
from mafia_engine.support.numbers import check_parameter

MAX_PARAMETERS = 64

_GAME_MEMBERS = [name for name in vars(rules.Game) if not name.startswith("_")]
_READ_ONLY = "role", "alive", "lapsed", "suspicion"
_RANDOM_MODULES = "random", "secrets", "numpy.random"
_RANDOM_PREFIXES = tuple(f"{module}." for module in _RANDOM_MODULES)
_RANDOM_ADVICE = (
    "only `game` may draw random numbers, or a seed would not give the same games; use "
    "game.random(), game.chance(p), game.choose(GOOD) or items[game.below(len(items))]"
)
_FILE_READER = re.compile(
    r"(.*\.)?(open|loadtxt|genfromtxt|fromfile|read_(text|bytes|csv|parquet|edgelist))"
    r"|(np|numpy)\.load"
)
_FILE_ADVICE = (
    "a hook cannot open a file, since the fingerprint would miss its data; read it into a "
    "constant at the top of the rules file"
)
STATE_ADVICE = "keep what changes during a game in game.memory"


def hook_function(name: str, hook: Any) -> FunctionType:
    if not isinstance(hook, FunctionType):
        raise RulesError(f"`{name}` must be a function, since it is a hook, not {repr(hook)[:60]}")
    if inspect.isgeneratorfunction(hook) or inspect.iscoroutinefunction(hook):
        raise RulesError(f"`{name}` must be a plain function, without `yield` or `async`")
    return hook


def read_parameters(
    hooks: Mapping[str, FunctionType],
) -> tuple[dict[str, int | float], dict[str, tuple[str, ...]]]:
    """Check the hooks' signatures. Return the parameters' defaults, and each hook's parameters."""
    defaults: dict[str, int | float] = {}
    by_hook = {}
    for name, hook in hooks.items():
        source = source_of(hook)
        further = _further_arguments(name, hook, source)
        for argument in further:
            default = _checked_default(argument, source)
            earlier = defaults.setdefault(argument.name, default)
            if repr(earlier) != repr(default):
                raise source.error(
                    f"the parameter `{argument.name}` has the default {default} here, and "
                    f"{earlier} in another hook; give it the same default in both"
                )
        by_hook[name] = tuple(argument.name for argument in further)
        if len({name.lower() for name in defaults}) < len(defaults):
            raise source.error(
                "two parameter names differ only in case, so tables could confuse them"
            )
        if len(defaults) > MAX_PARAMETERS:
            raise source.error(f"rules may have at most {MAX_PARAMETERS} parameters")
    return defaults, by_hook


def _further_arguments(name: str, hook: FunctionType, source: Source) -> list[inspect.Parameter]:
    wanted = HOOKS[name]
    arguments = list(inspect.signature(hook, follow_wrapped=False).parameters.values())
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
    role_variables = {
        ast.unparse(node.targets[0])
        for node in ast.walk(statement)
        if isinstance(node, ast.Assign) and ast.unparse(node.value).startswith(f"{game}.role")
    }
    for node in ast.walk(statement):
        if problem := _problem_with(node, game) or _comparison_problem(node, game, role_variables):
            raise source.error(problem, node)
        if isinstance(statement, ast.FunctionDef) and _reads_a_file(node):
            raise source.error(_FILE_ADVICE, node)
    local = {
        node.id for node in ast.walk(statement) if isinstance(node, ast.Name) and _is_set(node)
    }
    for node in getattr(statement, "body", ()):
        if isinstance(node, ast.Nonlocal) and local & set(node.names):
            raise source.error(f"a hook cannot change `{node.names[0]}`; {STATE_ADVICE}", node)


def _reads_a_file(node: ast.AST) -> bool:
    if not isinstance(node, ast.Call):
        return False
    return bool(_FILE_READER.fullmatch(ast.unparse(node.func)))


def _is_set(node: Any) -> bool:
    return not isinstance(node.ctx, ast.Load)


def _problem_with(node: ast.AST, game: str | None) -> str:
    match node:
        case ast.Global(names=[name, *_]):
            return f"a hook cannot change the global `{name}`; {STATE_ADVICE}"
        case ast.Import(names=aliases):
            return _import_problem([alias.name for alias in aliases])
        case ast.ImportFrom(module=module):
            return _import_problem([module or ""])
        case ast.Attribute(value=ast.Name(id=name), attr=member) if name == game:
            if _is_set(node) and member == "memory":
                return f"to change all of {game}.memory, write {game}.memory[:]"
            if _is_set(node):
                return f"{game}.{member} cannot be set; {STATE_ADVICE}"
            if member not in _GAME_MEMBERS:
                return missing_attribute(name, member, _GAME_MEMBERS)
        case ast.Subscript(value=ast.Attribute(value=ast.Name(id=name), attr=member)):
            if name == game and member in _READ_ONLY and _is_set(node):
                advice = "use game.accuse" if member == "suspicion" else STATE_ADVICE
                return f"{game}.{member} is read-only; {advice}"
    return ""


def _comparison_problem(node: ast.AST, game: str | None, role_variables: set[str]) -> str:
    """A role that is compared with anything but a role's number would silently never match."""
    if not isinstance(node, ast.Compare):
        return ""
    sides = [node.left, *node.comparators]
    owners = [ast.unparse(side).partition("[")[0] for side in sides]
    if not {f"{game}.role", *role_variables}.intersection(owners):
        return ""
    for value in (each for side in sides for each in getattr(side, "elts", [side])):
        match value:
            case ast.Name(id="GOOD" | "EVERYONE" as group):
                return (
                    f"{group} is a group, not a role; to test for a good player, check that the "
                    "role is not MAFIA"
                )
            case ast.Constant(value=str()) | ast.Attribute(value=ast.Name(id="Role" | "Faction")):
                return (
                    f"a role never equals {ast.unparse(value)}; compare it with MAFIA, DETECTIVE "
                    "or CIVILIAN, from mafia_engine.rules"
                )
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
