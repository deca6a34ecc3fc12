"""The options that several commands share, so that they are spelled and read alike."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

from mafia_engine.game.stream import check_game_number, check_seed
from mafia_engine.support.errors import DamagedReplayError, FileError, MissingResultsError
from mafia_engine.support.numbers import parse_count
from mafia_engine.support.progress_bar import notify
from mafia_engine.support.text import counted, quoted


def output(metavar: str, help: str) -> Any:
    return typer.Option("--output", "-o", metavar=metavar, help=help, parser=_file_name)


def _file_name(text: str) -> Path:
    if text.startswith("-"):
        raise typer.BadParameter(f"give it the name of a file, not {text}")
    if text.endswith(("/", os.sep)):
        raise typer.BadParameter(f"{text} is a folder; give the name of a file")
    return Path(text)


Seed = Annotated[
    str | None,
    typer.Option("--seed", metavar="S", help="0 to 2^64 - 1.  [default: random]"),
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
WorkerTimeout = Annotated[
    str | None,
    typer.Option(
        "--worker-timeout",
        metavar="TIME",
        help="Stop if the cluster has no workers for this long: 90s, 30m, 2h.  [default: no limit]",
    ),
]
StudyFile = Annotated[
    Path, typer.Argument(metavar="STUDY", help="A study saved by `mafia run -o`.", readable=False)
]
ReplayFile = Annotated[
    Path, typer.Argument(metavar="FILE", help="A replay saved by `mafia play -o`.", readable=False)
]
ReplayFiles = Annotated[
    list[Path],
    typer.Argument(metavar="FILE", help="Replays saved by `mafia play -o`.", readable=False),
]
Names = Annotated[bool, typer.Option("--names", help="Call players by name, as the viewer does.")]
ReplayOutput = Annotated[Path | None, output("FILE", "Save the replay here.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON document and nothing else.")]
Force = Annotated[bool, typer.Option("--force", help="Replace the output if it exists.")]


def read_count(name: str, text: str | None) -> int | None:
    return None if text is None else parse_count(name, text)


def read_seed(text: str | None) -> int | None:
    return None if text is None else check_seed(parse_count("--seed", text))


def read_game_number(text: str | None, seed: str | None) -> int | None:
    if text is None:
        return None
    number = check_game_number(parse_count("--game", text))
    if seed is None:
        notify("Without --seed the seed is random, so this is not a game of an earlier run.")
    return number


@contextmanager
def advice_naming(study: Path) -> Iterator[None]:
    """Put the study's file name into the library's advice, in place of STUDY."""
    try:
        yield
    except MissingResultsError as error:
        error.study_name = quoted(study)
        raise


def recovery_hint(file: Path) -> str:
    return f"save the intact rounds with: mafia recover {quoted(file)} -o saved.mafia"


def with_recovery_hint(damage: DamagedReplayError, file: Path) -> FileError:
    return FileError(f"{damage}; {recovery_hint(file)}") if damage.intact_rounds else damage


def notify_unfinished(file: Path, rounds: int) -> None:
    notify(f"{file} is unfinished: it stops after {counted(rounds, 'round')}, before the game ends")
