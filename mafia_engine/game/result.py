"""The result of one game."""

from collections.abc import Iterator
from typing import Any

import attrs

from mafia_engine.game.engine import play_quietly
from mafia_engine.game.events import Event, GameEnded
from mafia_engine.game.sentences import game_summary
from mafia_engine.game.setup import Faction, Setup
from mafia_engine.support.errors import MafiaError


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
        """Play the game again and yield its events, as `play` does.

        Raises `MafiaError` in place of the last event if the game now ends differently.
        """
        return self._ending_alike(play_quietly(self.setup, self.seed, self.game))

    def _ending_alike(self, events: Iterator[Event]) -> Iterator[Event]:
        for event in events:
            if type(event) is GameEnded and (event.winner, event.round) != (
                self.winner,
                self.rounds,
            ):
                raise different_games_error(
                    f"game {self.game} of ({self.setup}) was a {self.winner} win in round "
                    f"{self.rounds}, but is now a {event.winner} win in round {event.round}"
                )
            yield event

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


def different_games_error(difference: str) -> MafiaError:
    return MafiaError(
        f"{difference}. The rules depend on rounding in the last digit, which was different on the "
        "system or in the release that played them first; run the study again"
    )
