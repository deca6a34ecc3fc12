"""What the commands that read replays share: their arguments, and their words for a bad file."""

from pathlib import Path
from typing import Annotated

import typer

from mafia_engine.cli.output import quoted
from mafia_engine.support.errors import DamagedReplayError, FileError
from mafia_engine.support.progress_bar import notify
from mafia_engine.support.text import counted

ReplayFile = Annotated[
    Path, typer.Argument(metavar="FILE", help="A replay saved by `mafia play -o`.", readable=False)
]
ReplayFiles = Annotated[
    list[Path],
    typer.Argument(metavar="FILE", help="Replays saved by `mafia play -o`.", readable=False),
]
Names = Annotated[bool, typer.Option("--names", help="Call players by name, as the viewer does.")]


def recovery_hint(file: Path) -> str:
    return f"save the intact rounds with: mafia recover {quoted(file)} -o saved.mafia"


def with_remedy(damage: DamagedReplayError, file: Path) -> FileError:
    return FileError(f"{damage}; {recovery_hint(file)}") if damage.intact_rounds else damage


def notify_unfinished(file: Path, rounds: int) -> None:
    notify(f"{file} is unfinished: it stops after {counted(rounds, 'round')}, before the game ends")
