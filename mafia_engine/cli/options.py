"""The options that several commands share, so that they are spelled and read alike."""

import os
from pathlib import Path
from typing import Annotated, Any, TypeAlias

import typer

from mafia_engine.cli.output import notify
from mafia_engine.game.setup import Setup
from mafia_engine.game.stream import check_game_number, check_seed
from mafia_engine.support.errors import UsageError
from mafia_engine.support.typed_numbers import parse_count, parse_list

_RULES = ["suspicion", "uniform"]


def _players(help: str) -> Any:
    return typer.Option("--players", "-n", metavar="N", help=help)


def _mafia(help: str) -> Any:
    return typer.Option("--mafia", "-m", metavar="M", help=help)


def _detectives(help: str) -> Any:
    return typer.Option("--detectives", "-d", metavar="D", help=help)


def _execution(help: str) -> Any:
    return typer.Option(
        "--execution", metavar="|".join(_RULES), help=help, autocompletion=lambda: _RULES
    )


def output(metavar: str, help: str) -> Any:
    return typer.Option("--output", "-o", metavar=metavar, help=help, parser=_file_name)


def _file_name(text: str) -> Path:
    if text.startswith("-"):
        raise typer.BadParameter(f"give it the name of a file, not {text}")
    if text.endswith(("/", os.sep)):
        raise typer.BadParameter(f"{text} is a folder; give the name of a file")
    return Path(text)


# One game's setup.
Players = Annotated[str | None, _players("Players in all.")]
Mafia = Annotated[str | None, _mafia("How many of them are mafia.")]
Detectives = Annotated[str | None, _detectives("How many are detectives.  [default: 0]")]
ExecutionRule = Annotated[str | None, _execution("Who is executed.  [default: suspicion]")]

# A sweep's setups. An option that is given twice adds to its list.
Typed: TypeAlias = list[str] | None
ManyPlayers = Annotated[Typed, _players("Players in all.")]
ManyMafia = Annotated[Typed, _mafia("How many of them are mafia.")]
ManyDetectives = Annotated[Typed, _detectives("How many are detectives.  [default: 0]")]
ManyExecutions = Annotated[Typed, _execution("Who is executed.  [default: suspicion]")]

# Some points of a study.
OnlyPlayers = Annotated[Typed, _players("Only points of these sizes.")]
OnlyMafia = Annotated[Typed, _mafia("Only these mafia counts.")]
OnlyDetectives = Annotated[Typed, _detectives("Only these detective counts.")]
OnlyExecution = Annotated[Typed, _execution("Only this execution rule.")]

Seed = Annotated[
    str | None,
    typer.Option("--seed", metavar="S", help="0 to 2^64 - 1. Left out, one is drawn and shown."),
]
GameNumber = Annotated[
    str | None,
    typer.Option("--game", metavar="K", help="Which game of the seed, from 0.  [default: 0]"),
]
Workers = Annotated[
    str | None,
    typer.Option("--workers", metavar="W", help="Threads to play on.  [default: every core]"),
]
Scheduler = Annotated[
    str | None,
    typer.Option("--scheduler", metavar="ADDRESS", help="Play on this Dask cluster."),
]
StudyFile = Annotated[
    Path, typer.Argument(metavar="STUDY", help="A study saved by `mafia run -o`.", readable=False)
]
ReplayOutput = Annotated[Path | None, output("FILE", "Save the replay here.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON document and nothing else.")]
Force = Annotated[bool, typer.Option("--force", help="Replace the output if it exists.")]


def read_setup(
    players: str | None, mafia: str | None, detectives: str | None, execution: str | None
) -> Setup:
    if players is None or mafia is None:
        raise missing_setup(players)
    return Setup(
        _one_value("--players", players),
        _one_value("--mafia", mafia),
        0 if detectives is None else _one_value("--detectives", detectives),
        "suspicion" if execution is None else execution,
    )


def read_lists(players: Typed, mafia: Typed, detectives: Typed, execution: Typed) -> dict[str, Any]:
    """Those that were given, as keywords for `grid` or `Study.select`."""
    counts = {"players": players, "mafia": mafia, "detectives": detectives}
    lists = {name: parse_list(f"--{name}", ",".join(t)) for name, t in counts.items() if t}
    return {**lists, **({"execution": ",".join(execution).split(",")} if execution else {})}


def missing_setup(players: object) -> UsageError:
    missing = "--mafia" if players else "--players"
    return UsageError(f"{missing} is missing; a setup looks like -n 20 -m 4")


def read_count(name: str, text: str | None) -> int | None:
    return None if text is None else parse_count(name, text)


def read_seed(text: str | None) -> int | None:
    return None if text is None else check_seed(parse_count("--seed", text))


def read_game_number(text: str | None, seed: str | None) -> int | None:
    if text is None:
        return None
    number = check_game_number(parse_count("--game", text))
    if seed is None:
        notify("Without --seed a new seed is drawn, so this is no game of an earlier run.")
    return number


def read_player(text: str | None) -> int | None:
    if text is not None and text.isalpha():
        raise UsageError(f"--player takes a number, not {text[:60]!r}; the viewer shows it under #")
    return read_count("--player", text)


def _one_value(name: str, text: str) -> int:
    if "," in text or ".." in text:
        raise UsageError(f"{name} takes one number here, without commas, not {text[:60]!r}")
    return parse_count(name, text)
