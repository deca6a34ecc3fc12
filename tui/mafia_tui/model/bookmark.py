"""Where to open a game, and how to show it."""

from pathlib import Path

import attrs
import numpy as np

from mafia_engine.auditing.standings import ROLES
from mafia_engine.game.sentences import game_flags
from mafia_engine.game.setup import Role
from mafia_engine.rules.definition import origin_of
from mafia_engine.rules.loading.files import BUNDLED
from mafia_engine.support.errors import MafiaError
from mafia_engine.support.text import quoted
from mafia_tui.model.game import Game
from mafia_tui.model.view_state import Order, ViewState


@attrs.frozen
class Example:
    """A row of a study's final scores. A player in the row's example game matches it."""

    role: Role
    fate: str
    suspicion: float


@attrs.frozen
class Bookmark:
    round: int = 0
    player: int | None = None
    step: int = 0  # counted from the start of the round
    example: Example | None = None
    order: Order = Order.SUSPICION
    panel: str | None = None  # the name of the panel to show

    def is_available(self, view: ViewState) -> bool:
        """Whether the game has been played far enough to go to this bookmark."""
        game = view.game
        return game.is_whole or (self.example is None and self.round <= game.rounds)

    def go_to(self, view: ViewState) -> None:
        if self.example is None:
            view.seek_round(self.round, self.step)
            return
        game, deaths = view.game, view.game.deaths
        rows = deaths.row_of_player
        fates = np.where(rows, np.where(deaths.executed[rows], "executed", "killed"), "survived")
        matches = (
            (game.role_codes == ROLES.index(self.example.role))
            & (fates == self.example.fate)
            & (game.standings_at(game.last).half_points == 2 * self.example.suspicion)
        )
        if not matches.any():
            raise MafiaError("the study's example game has no such player")
        view.chosen = int(matches.argmax())
        view.seek(game.death_position(view.chosen) or game.last)


def opening_command(game: Game) -> str:
    if game.path is None:
        return f"mafia view {game_flags(game.setup, game.origin.seed, game.origin.game)}"
    command, rules = f"mafia view {quoted(game.path.absolute())}", game.setup.rules
    if rules and rules.has_code and origin_of(rules) not in BUNDLED:
        command += f" --rules {quoted(Path(origin_of(rules)).absolute())}"
    return command


def position_command(view: ViewState) -> str:
    """The command that opens this position. It counts only visible steps, so is no spoiler."""
    flags = {
        "--round": view.game.round_at(view.position) or None,
        "--step": view.steps_into_round or None,
        "--player": view.chosen,
    }
    given = [f"{flag} {value}" for flag, value in flags.items() if value is not None]
    hidden = [] if view.spoilers else ["--no-spoilers"]
    return " ".join([opening_command(view.game), *given, *hidden])
