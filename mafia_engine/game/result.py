"""The result of one game."""

from collections.abc import Iterator
from typing import Any

import attrs

from mafia_engine.game.engine import play_quietly
from mafia_engine.game.events import Event
from mafia_engine.game.sentences import game_summary
from mafia_engine.game.setup import Faction, Setup


@attrs.frozen(repr=False)
class GameResult:
    """How a game ended, with everything needed to regenerate it."""

    setup: Setup
    seed: int
    game: int
    winner: Faction
    rounds: int

    def events(self) -> Iterator[Event]:
        """Regenerate the game's events, for `audit` or `write_replay`."""
        return play_quietly(self.setup, self.seed, self.game)

    def as_dict(self) -> dict[str, Any]:
        return {
            **self.setup.as_dict(),
            "seed": self.seed,
            "game": self.game,
            "winner": self.winner.value,
            "rounds": self.rounds,
        }

    def __repr__(self) -> str:
        summary = game_summary(self.setup, self.seed, self.game, self.winner, self.rounds)
        return f"GameResult({summary})"
