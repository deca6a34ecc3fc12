"""Where to open a game, and how to show it."""

import os
import shlex
import subprocess
from pathlib import Path

import attrs
import numpy as np

from mafia_engine.game.sentences import game_flags
from mafia_engine.game.setup import Role
from mafia_engine.support.errors import MafiaError
from mafia_tui.model.game import ROLES, Game
from mafia_tui.model.view_state import Order, ViewState


@attrs.frozen
class Example:
    """A row of a study's final scores, which some player of its example game fits."""

    role: Role
    fate: str
    suspicion: float


@attrs.frozen
class Bookmark:
    round: int = 0
    player: int | None = None
    step: int = 0  # counted from the round's first
    example: Example | None = None
    order: Order = Order.SUSPICION
    view: str | None = None  # one of the panels

    def is_dealt(self, viewing: ViewState) -> bool:
        game = viewing.game
        return game.is_whole or (self.example is None and self.round <= game.rounds)

    def go_to(self, viewing: ViewState) -> None:
        if self.example is None:
            viewing.seek_round(self.round, self.step)
            return
        game, deaths = viewing.game, viewing.game.deaths
        rows = deaths.of_player
        fates = np.where(rows, np.where(deaths.executed[rows], "executed", "killed"), "survived")
        fits = (
            (game.role_codes == ROLES.index(self.example.role))
            & (fates == self.example.fate)
            & (np.array(game.state_at(game.last).half_points) == 2 * self.example.suspicion)
        )
        if not fits.any():
            raise MafiaError("the study's example game has no such player")
        viewing.chosen = int(fits.argmax())
        viewing.seek(deaths.position_of(viewing.chosen) or game.last)


def opening_command(game: Game) -> str:
    if game.path is None:
        origin = game.origin
        return f"mafia view {game_flags(origin.setup, origin.seed, origin.game)}"
    return f"mafia view {quoted(game.path.absolute())}"


def quoted(path: Path) -> str:
    return subprocess.list2cmdline([path]) if os.name == "nt" else shlex.quote(str(path))


def position_command(viewing: ViewState) -> str:
    """Steps are counted as they are shown, so without spoilers their number tells nothing."""
    flags = {
        "--round": viewing.game.round_at(viewing.position) or None,
        "--step": viewing.steps_into_round or None,
        "--player": viewing.chosen,
    }
    given = [f"{flag} {value}" for flag, value in flags.items() if value is not None]
    hidden = ["--no-spoilers"] * (not viewing.spoilers)
    return " ".join([opening_command(viewing.game), *given, *hidden])
