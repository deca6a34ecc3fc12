"""The options that several commands share, so that they are spelled and read alike."""

from pathlib import Path
from typing import Annotated, Any

import typer

from mafia_engine.errors import UsageError
from mafia_engine.game.setup import Setup
from mafia_engine.game.stream import check_game_number, check_seed
from mafia_engine.typed_numbers import parse_count, parse_list

Players = Annotated[
    str | None, typer.Option("--players", "-n", metavar="N", help="Players in all.")
]
Mafia = Annotated[
    str | None, typer.Option("--mafia", "-m", metavar="M", help="How many of them are mafia.")
]
Detectives = Annotated[
    str | None,
    typer.Option("--detectives", "-d", metavar="D", help="How many are detectives.  [default: 0]"),
]
ExecutionRule = Annotated[
    str | None,
    typer.Option(
        "--execution",
        metavar="suspicion|uniform",
        help="How the day's victim is chosen.  [default: suspicion]",
        autocompletion=lambda: ["suspicion", "uniform"],
    ),
]
OnlyPlayers = Annotated[
    str | None, typer.Option("--players", "-n", metavar="N", help="Only points of these sizes.")
]
OnlyMafia = Annotated[
    str | None, typer.Option("--mafia", "-m", metavar="M", help="Only these mafia counts.")
]
OnlyDetectives = Annotated[
    str | None, typer.Option("--detectives", "-d", metavar="D", help="Only these detective counts.")
]
OnlyExecution = Annotated[
    str | None,
    typer.Option(
        "--execution",
        metavar="suspicion|uniform",
        help="Only this execution rule.",
        autocompletion=lambda: ["suspicion", "uniform"],
    ),
]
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
ReplayOutput = Annotated[
    Path | None, typer.Option("--output", "-o", metavar="FILE", help="Save the replay here.")
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON document and nothing else.")]
Force = Annotated[bool, typer.Option("--force", help="Replace the output if it exists.")]


def read_setup(
    players: str | None, mafia: str | None, detectives: str | None, execution: str | None
) -> Setup:
    players, mafia = require_setup(players, mafia)
    return Setup(
        _one_value("--players", players),
        _one_value("--mafia", mafia),
        0 if detectives is None else _one_value("--detectives", detectives),
        "suspicion" if execution is None else execution,
    )


def read_lists(
    players: str | None, mafia: str | None, detectives: str | None, execution: str | None
) -> dict[str, Any]:
    """Those that were given, as keywords for `grid` or `Study.select`."""
    counts = {"players": players, "mafia": mafia, "detectives": detectives}
    lists = {name: parse_list(f"--{name}", t) for name, t in counts.items() if t is not None}
    return {**lists, **({} if execution is None else {"execution": execution.split(",")})}


def require_setup(players: str | None, mafia: str | None) -> tuple[str, str]:
    if players is None or mafia is None:
        missing = "--players" if players is None else "--mafia"
        raise UsageError(f"{missing} is missing; a setup looks like -n 20 -m 4")
    return players, mafia


def read_count(name: str, text: str | None) -> int | None:
    return None if text is None else parse_count(name, text)


def read_seed(text: str | None) -> int | None:
    return None if text is None else check_seed(parse_count("--seed", text))


def read_game_number(text: str | None) -> int:
    return check_game_number(read_count("--game", text) or 0)


def _one_value(name: str, text: str) -> int:
    if "," in text or ".." in text:
        raise UsageError(f"{name} takes one number here, without commas, not {text[:60]!r}")
    return parse_count(name, text)
