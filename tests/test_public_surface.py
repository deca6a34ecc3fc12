"""Everything that a user's program may rely on, listed in `data/public_surface.txt`.

A release may add to that list. It must not drop a line, or change one in a way that could break a
caller. To write the list after an addition: `python -m tests.test_public_surface`.
"""

import inspect
import io
import json
import typing
from contextlib import chdir, redirect_stdout
from enum import Enum
from functools import cached_property
from pathlib import Path
from tempfile import TemporaryDirectory

import attrs
import typer
from distributed import Client
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from pandas import DataFrame

import mafia_engine
from mafia_engine import rules
from mafia_engine.cli.app import app
from mafia_engine.cli.main import run_command
from mafia_engine.rules.loading.program import Program
from mafia_engine.rules.names import HOOKS

PINNED = Path(__file__).parent / "data" / "public_surface.txt"
BUILT_BY_USERS = {"Auditor", "MeanField", "Rules", "Setup", "FatalAccusation"} | {
    event.__name__ for event in typing.get_args(mafia_engine.Event)
}
OUTPUTS = [
    "play -n 12 -m 2 -d 2 --seed 1 -o g.mafia --json",
    "run -n 12 -m 2 --games 500 --seed 1 -o s.study --json",
    "report s.study --json",
    "fair -m 1 --find players --precision 0.2 --seed 1 --json",
    "pick s.study --json",
    "show g.mafia --format jsonl",
    "verify g.mafia missing.mafia --json",
    "audit g.mafia --json",
    "audit g.mafia --player 0 --json",
    "exact -n 7 -m 2 --json",
    "exact -n 7 -m 2 --execution uniform --mean-field --round 1 --json",
    "run -n 12 -m 2 -d 2 --fade 0,1 --games 600 --seed 1 --suspicion --shard 1/2 -o v.study --json",
    "tail -n 12 -m 2 --replicas 4 --seed 1 --shard 1/2 -o v.study --json",
    "merge v.study -o m.study --json",
    "fair -n 6 --games 100 --seed 1 --json",
    "exact -n 5,6 -m 1 --json",
    "play -n 12 -m 2 -d 4 --accuracy 0.1 --seed 1 -o v.mafia --json",
    "show v.mafia --format jsonl",
    "run -n 8..128:x2 -m 1,2 --games 2000 --seed 1 -o sizes.study --json",
    *(f"plot sizes.study {kind} --json" for kind in ("collapse", "heatmap", "extinction -n 32")),
    "run -n 12..192:x2 -m 2,3,4 --games 2000 --seed 1 -o growth.study --json",
    *(f"plot growth.study {kind} --json" for kind in ("collapse --stretch", "critical")),
    "plot m.study win --winner mafia --json",
    *(f"plot m.study {kind} --json" for kind in ("suspicion", "scores", "extinction")),
    *(
        f"report m.study --format csv --table {t}"
        for t in ("suspicion", "scores", "tail", "mafia_tail", "games")
    ),
    "show v.mafia --format csv",
    "audit v.mafia --format csv",
    "show g.mafia --format csv",
    *(f"report s.study --format csv --table {t}" for t in ("points", "outcomes", "rounds")),
    *(f"audit g.mafia --format csv --table {t}" for t in ("days", "scores", "calibration")),
    *(f"audit g.mafia --format csv --player 0 --table {t}" for t in ("days", "accusations")),
    "rules --json",
    "rules doctor --json",
    "run -n 12 -m 2 --rules zealots --games 100 --seed 1 -o r.study --json",
    "report r.study --format csv",
    "run -n 12 -m 2 --rules doctor --games 100 --seed 1 -o d.study --json",
    "report d.study --format csv --table records",
    "plot d.study record --name saves --json",
    "play -n 12 -m 2 --rules own.py --seed 1 -o r.mafia --json",
    *(f"show r.mafia --format {format}" for format in ("jsonl", "csv")),
    "verify r.mafia --json",
    *(f"audit r.mafia {words}" for words in ("--json", "--player 0 --json", "--format csv")),
]
OWN_RULES = """
def begin(game): game.title(0, "mayor")
def night(game): return -1
def alone(game, player): pass
def odds(game, player): return 1
"""


def signature(function):
    found = inspect.signature(function)
    bare = [p.replace(annotation=p.empty) for p in found.parameters.values() if p.name != "self"]
    return str(inspect.Signature(bare))


def our_classes(hint):
    if inspect.isclass(hint) and hint.__module__.startswith("mafia_"):
        yield hint
    for part in hint if isinstance(hint, list) else typing.get_args(hint):
        yield from our_classes(part)


def hints(thing):
    return typing.get_type_hints(
        thing, localns={kind.__name__: kind for kind in (Axes, Client, DataFrame, Figure, Program)}
    )


def members(kind):
    """Each public member of a class, inherited ones too: its line, and the type it returns."""
    if issubclass(kind, Enum):
        return [(f"{member.name} = {member.value}", None) for member in kind]
    fields = [field.name for field in attrs.fields(kind)] if attrs.has(kind) else []
    found = {name: (name, hints(kind)[name]) for name in fields}
    declared = {}
    for base in reversed(kind.__mro__):
        if base.__module__.startswith("mafia_"):
            declared |= vars(base)
    for name, member in declared.items():
        if isinstance(member, (property, cached_property)):
            getter = getattr(member, "fget", None) or member.func
            found[name] = name, hints(getter).get("return")
        elif inspect.isroutine(member) and name[0] != "_":
            method = getattr(kind, name)
            found[name] = name + signature(method), hints(method).get("return")
        elif inspect.ismemberdescriptor(member):
            found.setdefault(name, (name, None))
    return [entry for name, entry in found.items() if name[0] != "_"]


def reachable_classes():
    """The exported classes, and every class that a public function or member returns."""
    classes, seen = [], set()
    for name in mafia_engine.__all__:
        thing = getattr(mafia_engine, name)
        classes += our_classes(hints(thing)["return"] if inspect.isfunction(thing) else thing)
    while classes:
        if (kind := classes.pop()) not in seen:
            seen.add(kind)
            classes += our_classes([returned for _, returned in members(kind)])
    return seen


def python_lines():
    for name in mafia_engine.__all__:
        thing = getattr(mafia_engine, name)
        is_called = inspect.isfunction(thing) or name in BUILT_BY_USERS
        yield f"python {name}{signature(thing) if is_called else ''}"
    for kind in reachable_classes():
        yield from (f"python {kind.__name__}.{line}" for line, _ in members(kind))


def rules_lines():
    """What a rules file may use."""
    yield from (f"rules {name} = {vars(rules)[name]}" for name in rules.__all__ if name.isupper())
    yield from (f"rules game.{line}" for line, _ in members(rules.Game))
    for hook in HOOKS:
        yield f"rules paper.{hook}{signature(getattr(rules.paper, hook))}"


def flag_lines():
    for name, command in typer.main.get_command(app).commands.items():
        for parameter in command.params:
            spellings = [option for option in parameter.opts if option.startswith("-")]
            yield from (f"flag {name} {word}" for word in spellings or [parameter.metavar])


def key_paths(value, path):
    if isinstance(value, dict):
        for key, inner in value.items():
            yield f"{path}.{key}"
            yield from key_paths(inner, f"{path}.{key}")
    elif isinstance(value, list):
        for inner in value:
            yield from key_paths(inner, f"{path}[]")


def output_lines():
    with TemporaryDirectory() as folder, chdir(folder):
        Path("own.py").write_text(OWN_RULES, encoding="utf-8")
        for command in OUTPUTS:
            with redirect_stdout(io.StringIO()) as printed:
                run_command(command.split())
            lines = printed.getvalue().splitlines()
            if "csv" in command:
                yield f"columns {command}: {lines[0]}"
                continue
            for document in [
                json.loads(t) for t in (lines if "jsonl" in command else ["".join(lines)])
            ]:
                yield from key_paths(
                    document, f"key {command.split()[0]} {document.get('type', '')}"
                )


def surface():
    return sorted({*python_lines(), *rules_lines(), *flag_lines(), *output_lines()})


def test_the_public_surface_is_the_pinned_one():
    now, pinned = set(surface()), set(PINNED.read_text(encoding="utf-8").splitlines())
    assert sorted(pinned - now) == [], "released names must keep working"
    assert sorted(now - pinned) == [], "pin what is new, or make it private"


def test_every_result_type_can_be_imported():
    exported = [getattr(mafia_engine, name) for name in mafia_engine.__all__]
    assert [kind for kind in reachable_classes() if kind not in exported] == []


if __name__ == "__main__":
    PINNED.write_text("\n".join(surface()) + "\n", encoding="utf-8")
