"""The options that several commands share, so that they are spelled and read alike."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

from mafia_engine.game.stream import MAX_GAME_NUMBER, MAX_SEED
from mafia_engine.support.checks import check_integer
from mafia_engine.support.errors import (
    DamagedReplayError,
    FileError,
    MissingResultsError,
    UsageError,
)
from mafia_engine.support.files import REPLAY_SUFFIX
from mafia_engine.support.numbers import parse_count
from mafia_engine.support.progress_bar import notify
from mafia_engine.support.text import counted, quoted


def output(metavar: str, help: str) -> Any:
    return typer.Option("--output", "-o", metavar=metavar, help=help, parser=_file_name)


def _file_name(text: str) -> Path:
    if text.startswith("-"):
        raise typer.BadParameter(f"expected the name of a file, not {text}")
    if text.endswith(("/", os.sep)):
        raise typer.BadParameter(f"{text} is a folder; give the name of a file")
    return Path(text)


Seed = Annotated[
    str | None,
    typer.Option(
        "--seed",
        metavar="S",
        help="Random seed, from 0 to 2^64 - 1. The same seed gives the same games.  [default: "
        "random]",
    ),
]
GameNumber = Annotated[
    str | None,
    typer.Option(
        "--game",
        metavar="K",
        help="Game number, from 0 to 2^64 - 1. Each seed gives a numbered sequence of games.  "
        "[default: 0]",
    ),
]
Workers = Annotated[
    str | None,
    typer.Option(
        "--workers",
        metavar="W",
        help="Number of threads, from 1 to 1,024. It does not affect the results.  [default: one "
        "per available core]",
    ),
]
Scheduler = Annotated[
    str | None,
    typer.Option(
        "--scheduler",
        metavar="ADDRESS",
        help="Run on the Dask cluster at this address, such as tcp://localhost:8786. Needs the "
        "`cluster` extra.  [default: run on this machine]",
    ),
]
WorkerTimeout = Annotated[
    str | None,
    typer.Option(
        "--worker-timeout",
        metavar="TIME",
        help="With --scheduler: stop if the cluster has no workers for this long, such as 90s, "
        "30m or 2h.  [default: no limit]",
    ),
]
StudyFile = Annotated[
    Path,
    typer.Argument(metavar="STUDY", help="A study file saved by `mafia run -o`.", readable=False),
]
ReplayFile = Annotated[
    Path,
    typer.Argument(metavar="FILE", help="A replay file saved by `mafia play -o`.", readable=False),
]
ReplayFiles = Annotated[
    list[Path],
    typer.Argument(
        metavar="FILE",
        help="One or more replays saved by `mafia play -o`, or folders of them.",
        readable=False,
    ),
]
Names = Annotated[
    bool,
    typer.Option("--names", help="Show players by name, without numbers. Text output only."),
]
ReplayOutput = Annotated[
    Path | None, output("FILE", "Save the game's replay to FILE.  [default: not saved]")
]
Json = Annotated[bool, typer.Option("--json", help="Print the result as JSON instead of text.")]
ForceStudy = Annotated[
    bool, typer.Option("--force", help="Overwrite the study if it exists, instead of resuming it.")
]
Force = Annotated[bool, typer.Option("--force", help="Overwrite the output file if it exists.")]


def read_count(name: str, text: str | None) -> int | None:
    return None if text is None else parse_count(name, text)


def read_seed(text: str | None) -> int | None:
    return (
        None if text is None else check_integer("--seed", parse_count("--seed", text), 0, MAX_SEED)
    )


def read_game_number(text: str | None, seed: str | None) -> int | None:
    if text is None:
        return None
    number = check_integer("--game", parse_count("--game", text), 0, MAX_GAME_NUMBER)
    if seed is None:
        notify("Without --seed the seed is random, so this game is not from any earlier run.")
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


def replays_in(paths: list[Path]) -> list[Path]:
    """Each folder is replaced by its replays, in order of name."""
    files = []
    for path in paths:
        found = sorted(path.glob(f"[!.]*{REPLAY_SUFFIX}")) if path.is_dir() else [path]
        if not found:
            raise UsageError(
                f"the folder {path} has no replays, whose names end in {REPLAY_SUFFIX}"
            )
        files += found
    return files
