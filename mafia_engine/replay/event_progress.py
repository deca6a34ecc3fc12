"""Reporting progress through a game's events."""

from collections.abc import Iterator

from mafia_engine.game.events import Event
from mafia_engine.support.progress_bar import OnProgress


def with_progress(events: Iterator[Event], rounds: float, progress: OnProgress) -> Iterator[Event]:
    """Pass the events on, and call `progress` at the first event of each round.

    `rounds` is the expected length. Early rounds have more living players, so they count for more.
    """
    round = 0
    for event in events:
        if event.round > round:
            round = event.round
            rounds_left = max(1 - (round - 1) / rounds, 0)  # as a fraction
            progress(1 - rounds_left**2)
        yield event
