"""The command that opens the viewer at a position."""

import os
import shlex
import subprocess
from pathlib import Path

from mafia_engine.game.sentences import game_flags
from mafia_tui.model.game import Game
from mafia_tui.model.view_state import Viewing


def opening_command(game: Game) -> str:
    if game.path is None:
        origin = game.origin
        return f"mafia view {game_flags(origin.setup, origin.seed, origin.game)}"
    return f"mafia view {quoted(game.path.absolute())}"


def quoted(path: Path) -> str:
    return subprocess.list2cmdline([path]) if os.name == "nt" else shlex.quote(str(path))


def position_command(viewing: Viewing) -> str:
    """Steps are counted as they are shown, so without spoilers their number tells nothing."""
    flags = {
        "--round": viewing.game.round_at(viewing.position) or None,
        "--step": viewing.steps_into_round or None,
        "--player": viewing.chosen,
    }
    given = [f"{flag} {value}" for flag, value in flags.items() if value is not None]
    hidden = ["--no-spoilers"] * (not viewing.spoilers)
    return " ".join([opening_command(viewing.game), *given, *hidden])
