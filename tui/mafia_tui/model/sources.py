"""Where a game comes from, and the game once it is in memory."""

from pathlib import Path

import attrs

from mafia_engine.game.engine import play
from mafia_engine.game.setup import Setup
from mafia_engine.replay.reader import OnProgress, open_replay
from mafia_engine.replay.recording import with_progress
from mafia_engine.replay.timeline import Timeline
from mafia_engine.replay.writer import write_replay
from mafia_engine.support.errors import DamagedReplayError
from mafia_engine.support.text import counted, printable
from mafia_tui.gc_pauses import collector_paused
from mafia_tui.model.chances import Chances
from mafia_tui.model.standings import Standings, census_columns


@attrs.frozen
class SeededGame:
    """A game to be played on the spot."""

    setup: Setup
    seed: int
    game: int = 0


class Game:
    def __init__(self, timeline: Timeline, path: Path | None = None) -> None:
        self.timeline, self.path = timeline, path
        self.chances = Chances(timeline)
        self.standings = Standings(timeline)
        self.censuses = census_columns(timeline)

    @property
    def origin(self) -> SeededGame:
        started = self.timeline.started
        return SeededGame(started.setup, started.seed, started.game)

    def notice(self, spoilers: bool) -> str:
        """Why the game has no end, if it has none. Even its intact length is a spoiler."""
        damage, rounds = self.timeline.damage, counted(self.timeline.rounds, "round")
        if damage is None and self.timeline.winner:
            return ""
        if damage is None:
            return f"Unfinished replay: it stops {f'after {rounds}' if spoilers else 'early'}."
        if not spoilers:
            return "Damaged replay: only its intact rounds are shown."
        if isinstance(damage, DamagedReplayError):
            cause = str(damage).rpartition(" is damaged: ")[2].rpartition(";")[0]
            return f"Damaged replay, {rounds} intact: {printable(cause)}."
        return f"Stops at an impossible event in {damage}."


@collector_paused()
def load(source: Path | SeededGame, progress: OnProgress) -> Game:
    if isinstance(source, Path):
        with open_replay(source, progress) as replay:
            return Game(Timeline(replay.packed_events()), source)
    events = play(source.setup, source.seed, source.game)
    return Game(Timeline(with_progress(events, source.setup.players / 2, progress)))


def save(game: Game, path: Path, force: bool, progress: OnProgress) -> Path:
    timeline = game.timeline
    write_replay(with_progress(timeline.events(), timeline.rounds, progress), path, force=force)
    return path
