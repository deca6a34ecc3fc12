"""A game's whole log from the compiled engines, with each day's pairs packed in rows."""

from collections.abc import Iterator

import numpy as np

from mafia_engine.compiled.full.single_game import FullEngineGame
from mafia_engine.compiled.games import Death, game_deaths
from mafia_engine.game.events import Event, GameEnded, GameStarted, PlayerExecuted, PlayerKilled
from mafia_engine.game.setup import Setup
from mafia_engine.replay.event_rows import NOBODY, DayRows
from mafia_engine.replay.packed_events import PackedEvents


def play_packed(setup: Setup, seed: int, game: int) -> Iterator[Event | PackedEvents]:
    """The events of `play`, packed as `Replay.packed_events` packs them. Not for rules files."""
    return _events(FullEngineGame(setup, seed, game), game_deaths(setup, seed, game))


def _events(game: FullEngineGame, deaths: list[Death]) -> Iterator[Event | PackedEvents]:
    fatal = {death.player: death.fatal for death in deaths}
    yield GameStarted(game.setup, game.seed, game.game, game.roles)
    while played := game.next_round():
        round, executed = played.round, played.executed
        if played.killed is not None:
            yield PlayerKilled(round, played.killed)
        if executed is not None:
            yield from _day(round, played.rows())
            scores = game.half_points()
            own, others = int(scores[executed]), int(scores @ game.alive())
            yield PlayerExecuted(round, executed, own, own + others, fatal[executed])
    assert game.winner
    yield GameEnded(game.round, game.winner)


def _day(round: int, rows: DayRows) -> Iterator[Event | PackedEvents]:
    """The rows are the lapses, the pairs' accusations and then the unpaired player's."""
    by_pairs = np.flatnonzero(rows.second != NOBODY)
    yield from rows.select(slice(by_pairs[0])).events(round)
    # Write each pair's first accusation twice, and turn the first copy into its meeting.
    starts_pair = np.diff(rows.first[by_pairs], prepend=NOBODY) != 0
    pairs = rows.select(by_pairs.repeat(1 + starts_pair))
    meetings = np.flatnonzero(starts_pair) + np.arange(np.count_nonzero(starts_pair))
    pairs.target[meetings], pairs.half_points[meetings] = NOBODY, 0
    yield PackedEvents(round, pairs)
    yield from rows.select(slice(by_pairs[-1] + 1, None)).events(round)
