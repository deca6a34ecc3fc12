"""Finding all that some hooks use, and describing it for their fingerprint."""

import ast
import builtins
import inspect
import sys
from collections.abc import Iterator, Mapping
from enum import Enum
from functools import WRAPPER_ASSIGNMENTS
from operator import itemgetter
from types import FunctionType, ModuleType
from typing import Any, NamedTuple

from mafia_engine.rules import checks
from mafia_engine.rules.loading.imports import (
    BUNDLED_PACKAGE,
    is_library,
    is_well_known,
    module_name,
    package_digest,
    package_of,
)
from mafia_engine.rules.loading.program import Program, pickle_hooks, unwrapped
from mafia_engine.rules.loading.syntax import (
    Source,
    Statement,
    closure_of,
    describe_syntax,
    describe_value,
    digest,
    dotted_names,
    game_calls,
    methods_of,
    outer_names,
    place,
    record_name,
    source_of,
)
from mafia_engine.rules.names import ACTIONS, COUNT, MAX_RECORDS, MEAN, record_name_problem
from mafia_engine.rules.state import CIVILIAN, DETECTIVE, MAFIA
from mafia_engine.support.errors import RulesError

# The bundled `paper`, `doctor` and `seer` have gained code that changes none of their games. Each
# keeps the fingerprint that its stored files hold.
_RELEASED_FINGERPRINTS = {
    "7cf44675cb2d021e": "0ee6829b39a5e939",
    "bcda0759c4661a83": "49630e82e81996ed",
    "e9589e9d3f0eb4f9": "6fb8e7d6524c4e6e",
}


class Snapshot(NamedTuple):
    program: Program
    fingerprint: str
    defaults: dict[str, int | float]  # of the parameters
    listing: str  # the user's own definitions and constants, as text
    constants: dict[tuple[str, str], str]  # each one's hash, by its name and where it is used


def capture(hooks: Mapping[str, Any], memory_columns: int) -> Snapshot:
    functions = {name: checks.hook_function(name, hook) for name, hook in hooks.items()}
    defaults, parameters, flags = checks.read_parameters(hooks)
    walk = _Walk({package_of(module_name(function)) for function in functions.values()})
    described = {name: describe_value(hook, walk.describe_code) for name, hook in hooks.items()}
    walk.finish(hooks=list(functions.values()))
    code = [described, walk.descriptions, memory_columns]
    # Most rules have no extras. Those keep the fingerprint that their stored files hold.
    extras = walk.extras(flags)
    program = Program(
        pickled=pickle_hooks(hooks, walk.is_captured, walk.attributes),
        sources=tuple(walk.sources.values()),
        parameters=parameters,
        places={name: walk.sources[hook].place for name, hook in functions.items()},
        flags=flags,
        memory_columns=memory_columns,
        names=frozenset(walk.names),
        records=dict(sorted(walk.records.items())),
        actions=tuple(sorted(walk.actions)),
        packages=walk.packages,
        fingerprint_without_extras=digest(code),
    )
    fingerprint = digest([*code, extras] if extras else code)
    return Snapshot(
        program,
        _RELEASED_FINGERPRINTS.get(fingerprint, fingerprint),
        defaults,
        "\n\n\n".join(filter(None, ["\n".join(walk.listed.values()), *walk.segments])) + "\n",
        walk.constants,
    )


class _Walk:
    """Visits every function and class that the hooks can reach, in an order fixed by their code."""

    def __init__(self, own_packages: set[str]) -> None:
        self._own_packages = own_packages - {"mafia_engine"}  # even if they are installed
        self._found: list[Any] = []
        self._numbers: dict[Any, int] = {}  # in the fingerprint, which skips the bundled rules
        self._hashed: dict[int, tuple[Any, str, list[Any]]] = {}  # value, hash and parts, by id
        self._parts: list[Any] = []
        self._package_values: dict[str, str] = {}
        self._lists_both_roles = self._uses_is = False
        self.sources: dict[Any, Source] = {}
        self.descriptions: list[object] = []
        self.names: set[str] = set()
        self.records: dict[str, str] = {}
        self.actions: set[str] = set()
        self.attributes: dict[ModuleType, set[str]] = {}  # of modules that are copied in part
        self.packages: dict[str, str] = {}
        self.constants: dict[tuple[str, str], str] = {}
        self.listed: dict[str, str] = {}
        self.segments: list[str] = []

    def finish(self, hooks: list[FunctionType]) -> None:
        for defined in self._found:  # it grows meanwhile
            self._visit(defined, is_hook=defined in hooks)

    def extras(self, flags: frozenset[str]) -> dict[str, object]:
        """What else can change the games, beyond the code and the values of its constants."""
        tells_bools = self._uses_is or not self.names.isdisjoint(("isinstance", "type", "str"))
        extras = {
            "living by number": self._lists_both_roles,
            "flags": tells_bools and sorted(flags),
            "identities": self._identities(),
            "packages": sorted([*self.packages.items(), *self._package_values.items()]),
        }
        return {name: value for name, value in extras.items() if value}

    def _identities(self) -> list[int]:
        """Which objects are one and the same, unless their values already tell."""
        actual: dict[int, int] = {}
        by_value: dict[tuple[str, int], int] = {}
        numbers, expected = [], []
        for _, hashed, parts in self._hashed.values():
            within: dict[int, int] = {}
            for part in filter(self._identity_shows, parts):
                key = hashed, within.setdefault(id(part), len(within))
                numbers.append(actual.setdefault(id(part), len(actual)))
                expected.append(by_value.setdefault(key, len(by_value)))
        return numbers if numbers != expected else []

    def _identity_shows(self, value: Any) -> bool:
        kind: Any = type(value)
        if isinstance(value, tuple | frozenset | Enum | ModuleType):
            return False
        is_own = kind is object or self.is_captured(kind)
        return self._uses_is or (is_own and kind.__eq__ is object.__eq__)

    def describe_code(self, value: Any) -> object:
        """How the fingerprint refers to a function or a class. None for any other value."""
        checks.refuse_random(value)
        value = unwrapped(value)
        if arguments := _named_tuple_arguments(value):
            return ["namedtuple", describe_value(arguments, self.describe_code)]
        if self.is_captured(value):
            if value not in self.sources:
                self.sources[value] = source_of(value)
                self._found.append(value)
            if module_name(value).startswith(BUNDLED_PACKAGE):
                return ["bundled", module_name(value).removeprefix(BUNDLED_PACKAGE), value.__name__]
            return ["definition", self._numbers.setdefault(value, len(self._numbers))]
        if type(value).__name__ == "ufunc":
            return ["ufunc", value.__name__]
        if isinstance(value, ModuleType):
            if self._is_own(value.__name__):
                raise RulesError(f"use the module `{value.__name__}` only through its attributes")
            self._note_package(value.__name__)
        elif self._wraps_own_code(value):
            return ["wrapper", describe_value(_wrapper_parts(value), self.describe_code)]
        elif _is_library_code(value) and not self.is_captured(type(value)):
            self._note_package(module_name(value))
            # Only the package, since libraries move their functions between private modules.
            return ["library", package_of(module_name(value)).lstrip("_"), value.__qualname__]
        self._parts.append(value)
        return None

    def _note_package(self, name: str) -> None:
        if not is_well_known(name) and package_of(name) not in self.packages:
            self.packages[package_of(name)] = package_digest(package_of(name))

    def _is_own(self, name: str) -> bool:
        return package_of(name) in self._own_packages or not is_library(name)

    def is_captured(self, value: Any) -> bool:
        if not isinstance(value, FunctionType | type):
            return False
        return module_name(value).startswith(BUNDLED_PACKAGE) or self._is_own(module_name(value))

    def _wraps_own_code(self, value: Any) -> bool:
        return callable(value) and self.is_captured(inspect.unwrap(value))

    def _visit(self, defined: Any, *, is_hook: bool) -> None:
        source = self.sources[defined]
        statement = source.statement()
        checks.check_statement(statement, source, is_hook=is_hook)
        self._read_calls(statement, source)
        values = self._outer_values(statement, _scope_of(defined), source)
        self._read_syntax(statement, {path: value for path, (value, _) in values.items()})
        hashes = {path: hashed for path, (_, hashed) in values.items()}
        try:
            if isinstance(defined, FunctionType):
                defaults = defined.__defaults__, defined.__kwdefaults__
                hashes[""] = self._hash(f"a default of `{defined.__name__}`", defaults, source)
                statement.name = ""
            if data := self._attributes_of(defined, statement):
                hashes["."] = self._hash(f"an attribute of `{defined.__name__}`", data, source)
        except RulesError as error:
            raise source.error(str(error)) from None
        if not module_name(defined).startswith(BUNDLED_PACKAGE):
            reference = self.describe_code(defined)
            self.descriptions.append([reference, describe_syntax(statement), hashes])
            self.segments.append(source.segment())

    def _read_calls(self, statement: Statement, source: Source) -> None:
        for method, call in game_calls(statement):
            if method in ACTIONS:
                self.actions.add(method)
            elif method == "record" and (literal := record_name(call)):
                name = str(literal.value)
                if problem := record_name_problem(name):
                    raise source.error(problem, call)
                if call.args[1:] or any(each.arg in ("value", None) for each in call.keywords):
                    self.records[name] = MEAN
                self.records.setdefault(name, COUNT)
                if len(self.records) > MAX_RECORDS:
                    raise source.error(f"rules may have at most {MAX_RECORDS} records", call)

    def _read_syntax(self, statement: Statement, values: Mapping[str, Any]) -> None:
        roles = {str(role) for role in (MAFIA, DETECTIVE, CIVILIAN)}
        roles |= {path for path, value in values.items() if type(value) is int and value < 3}
        stores = [
            n.id
            for n in ast.walk(statement)
            if isinstance(n, ast.Name) and type(n.ctx) is ast.Store
        ]
        listings = 0  # uses of `living`, less those that name a single role or only count
        for node in ast.walk(statement):
            match node:
                case ast.Attribute(attr=name) | ast.Constant(value=str(name)):
                    self.names.add(f".{name}")
                    listings += name == "living"
                case ast.Call(func=ast.Attribute(attr="living"), args=[group]):
                    listings -= ast.unparse(group) in roles
                case ast.Call(
                    func=ast.Name(id="len"),
                    args=[ast.Call(func=ast.Attribute(attr="living"), args=[group])],
                ):
                    listings -= ast.unparse(group) not in roles
                case ast.For(
                    target=ast.Name(id=name), iter=ast.Tuple(elts=each) | ast.List(elts=each)
                ):
                    if stores.count(name) == 1 and roles.issuperset(map(ast.unparse, each)):
                        roles.add(name)
                case ast.Compare(ops=[ast.Is() | ast.IsNot()], comparators=[other]):
                    self._uses_is |= ast.unparse(other) != "None"
                case ast.MatchSingleton(value=bool()):
                    self._uses_is = True
        self._lists_both_roles |= listings > 0

    def _outer_values(
        self, statement: Statement, scope: Mapping[str, Any], source: Source
    ) -> dict[str, tuple[Any, str]]:
        """All that the statement reads from outside, with its hash, by name."""
        names, values = outer_names(statement), {}
        self.names |= names
        for (name, *attributes), node in sorted(dotted_names(statement), key=itemgetter(0)):
            if name not in names or (name not in scope and hasattr(builtins, name)):
                continue
            try:
                if name not in scope:
                    raise RulesError(checks.undefined_name(name, scope))
                path, value = self._follow(name, scope[name], attributes)
                if isinstance(value, ModuleType) and attributes:
                    values[path] = value, digest(["module", value.__name__])
                    continue
                values[path] = value, self._hash(f"`{path}`", value, source, node)
            except RulesError as error:
                raise source.error(str(error), node) from None
            if not (source.is_bundled or callable(value) or inspect.ismodule(value)):
                self.listed.setdefault(path, f"{path} = {repr(value)[:1000]}")
        return values

    def _follow(self, path: str, value: Any, attributes: list[str]) -> tuple[str, Any]:
        """Follow attributes through modules. For a library, return the library itself."""
        library: tuple[str, Any] | None = None
        for attribute in attributes:
            if not isinstance(value, ModuleType):
                break
            is_ours = package_of(value.__name__) == "mafia_engine"
            if not library and not is_ours and not self._is_own(value.__name__):
                library = path, value
            checks.refuse_random(value)
            if not hasattr(value, attribute):
                raise RulesError(checks.missing_attribute(path, attribute, dir(value)))
            if not (library and is_well_known(library[1].__name__)):
                self.attributes.setdefault(value, set()).add(attribute)
            path, value = f"{path}.{attribute}", getattr(value, attribute)
        checks.refuse_random(value)
        if library and not is_well_known(library[1].__name__):
            self._package_values[path] = digest(self._describe(f"`{path}`", value))
        elif not library and isinstance(value, ModuleType):
            self.describe_code(value)
        return library or (path, value)

    def _hash(self, name: str, value: Any, source: Source, node: Any = None) -> str:
        if id(value) not in self._hashed:
            self._parts = []
            self._hashed[id(value)] = value, digest(self._describe(name, value)), self._parts
        hashed = self._hashed[id(value)][1]
        self.constants[name, place(source.file, node.lineno if node else source.line)] = hashed
        return hashed

    def _describe(self, name: str, value: Any) -> object:
        try:
            return describe_value(value, self.describe_code)
        except RulesError:
            raise
        except Exception as error:
            raise RulesError(
                f"{name} cannot be used in a hook, since its value cannot be stored "
                f"({str(error)[:100]}); use numbers, tuples or numpy arrays"
            ) from None

    def _attributes_of(self, defined: Any, statement: Statement) -> dict[str, Any]:
        """What its source may not show, such as an attribute that was set after the definition."""
        if isinstance(defined, type) and issubclass(defined, Enum):
            found = dict(_members_unlike_source(defined, statement))
        else:
            found = {
                name: value
                for name, value in sorted(vars(defined).items())
                if not name.startswith(("__", "_abc_")) and not hasattr(type(value), "__get__")
            }
        if isinstance(defined, type):
            bases = [base for base in defined.__bases__ if not _named_tuple_arguments(base)]
            parts: list[Any] = [*methods_of(defined), *((f"({b.__name__})", b) for b in bases)]
            for name, part in parts:
                if self.is_captured(part) and part not in self.sources:
                    inner = source_of(part)
                    if not any(outer.contains(inner) for outer in self.sources.values()):
                        found[name] = part
        return found


def _is_library_code(value: Any) -> bool:
    owner = getattr(value, "__self__", None)
    is_method = not (owner is None or isinstance(owner, ModuleType) or isinstance(value, type))
    return callable(value) and hasattr(value, "__qualname__") and not is_method


def _wrapper_parts(wrapper: Any) -> list[Any]:
    """What decides the behaviour of an object or a library's function that wraps the user's."""
    if hasattr(wrapper, "py_func"):  # numba's
        types = [(*each.args, each.return_type) for each in wrapper.nopython_signatures]
        return [wrapper.py_func, str(types), str(wrapper.locals)]
    if isinstance(wrapper, FunctionType):
        return [wrapper.__code__.co_qualname, dict(closure_of(wrapper)), wrapper.__wrapped__]  # type: ignore[attr-defined]
    _, arguments, state = (*wrapper.__reduce_ex__(4), None)[:3]
    states = state if isinstance(state, tuple) else [state]
    return [type(wrapper), arguments, *map(_without_documentation, states)]


def _without_documentation(state: Any) -> Any:
    if not isinstance(state, dict):
        return state
    ignored = {*WRAPPER_ASSIGNMENTS, "__annotations__"}
    return {name: value for name, value in state.items() if name not in ignored}


def _members_unlike_source(enum: type[Enum], statement: Statement) -> Iterator[tuple[str, Any]]:
    for node in statement.body:
        match node:
            case ast.Assign(targets=[ast.Name(id=name)], value=ast.Constant(value=written)):
                if name in enum.__members__ and enum[name].value != written:
                    yield name, enum[name].value


def _named_tuple_arguments(value: Any) -> tuple[Any, ...] | None:
    """What `collections.namedtuple` was given, if it made this class. That has no source."""
    is_named = isinstance(value, type) and value.__bases__ == (tuple,) and hasattr(value, "_fields")
    if not is_named or inspect.get_annotations(value):
        return None
    return value.__name__, value._fields, tuple(value._field_defaults.values())


def _scope_of(defined: Any) -> dict[str, Any]:
    """The variables that a function or a class can read from outside."""
    if isinstance(defined, FunctionType):
        return defined.__globals__ | dict(closure_of(defined))
    scope = dict(vars(sys.modules[defined.__module__]))
    for _, method in methods_of(defined):
        if method.__qualname__.startswith(f"{defined.__qualname__}."):
            scope.update(item for item in closure_of(method) if item[0] != "__class__")
    return scope
