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
    """How one game ended, as returned by `record` and `pick`.

    It identifies the game, so it can be passed to `audit` or `view`.

    Attributes
    ----------
    setup : Setup
        The players and the rules.
    seed : int
        The seed of the ensemble.
    game : int
        The number of the game in its ensemble.
    winner : Faction
        The side that won.
    rounds : int
        The length of the game.

    Examples
    --------
    >>> from mafia_engine import Setup, record
    >>> result = record(Setup(12, 2), seed=1, game=5)
    >>> print(result.winner, result.rounds)
    mafia 5
    """

    setup: Setup
    seed: int
    game: int
    winner: Faction
    rounds: int

    def events(self) -> Iterator[Event]:
        """Play the game again and yield its events, as `play` does."""
        return play_quietly(self.setup, self.seed, self.game)

    def as_dict(self) -> dict[str, Any]:
        """Return the setup's fields and the other attributes as a dictionary, ready for JSON."""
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
