"""Verifying a replay: its checksums, the rules, and that its seed gives the same game."""

from collections import deque
from collections.abc import Iterable, Iterator

import attrs

from mafia_engine.game.engine import play
from mafia_engine.game.events import Event, GameEnded, GameStarted
from mafia_engine.game.sentences import sentence
from mafia_engine.game.setup import Setup
from mafia_engine.game.stream import STREAM_VERSION
from mafia_engine.replay.reader import OnProgress, Replay, open_replay
from mafia_engine.support.errors import DamagedReplayError
from mafia_engine.support.files import PathLike
from mafia_engine.support.tables import Table, Tabular
from mafia_engine.support.text import counted
from mafia_engine.verification.referee import Problem, Rule, first_violation


@attrs.frozen(repr=False)
class Verification(Tabular):
    """`rounds` and `events` count what was readable. `problems` has each check's first failure."""

    rounds: int
    events: int
    problems: tuple[Problem, ...]

    @property
    def ok(self) -> bool:
        """Whether the file holds a complete game that follows the rules and matches its seed."""
        return not self.problems

    def as_dict(self) -> dict[str, object]:
        return {"ok": self.ok, **attrs.asdict(self)}

    def __repr__(self) -> str:
        failed = "" if self.ok else f", failed={[each.rule.value for each in self.problems]}"
        return f"Verification(ok={self.ok}, rounds={self.rounds}, events={self.events}{failed})"

    def _table(self) -> Table:
        size = f"{counted(self.rounds, 'round')}, {counted(self.events, 'event')}"
        rows = [(each.rule, each) for each in self.problems]
        return Table.from_rows(
            f"{'ok' if self.ok else 'FAILED'}: {size}",
            ("check", "finding"),
            rows or [("all", "checksums, rules and seed agree")],
        )


def verify(path: PathLike, *, progress: OnProgress | None = None) -> Verification:
    """Check a replay in one pass. It raises only if the file is unreadable or is not a replay."""
    try:
        with open_replay(path, progress) as replay:
            return _verify(replay)
    except DamagedReplayError as damage:
        return Verification(0, 0, (Problem(Rule.FILE, str(damage)),))


def _verify(replay: Replay) -> Verification:
    reading = _IntactEvents(replay)
    seed_check = _SeedCheck(replay.started, replay.stream_version)
    events = reading.events()
    violation = first_violation(seed_check.compare(events))
    deque(events, maxlen=0)  # read to the end, to check the remaining checksums
    difference = seed_check.problem
    if violation and difference and difference.position == violation.position:
        difference = None  # report one wrong event only once
    problems = [problem for problem in (reading.damage, violation, difference) if problem]
    if not reading.damage and not isinstance(reading.last, GameEnded):
        stops = f"it stops after {counted(reading.last.round, 'round')}, before the game ends"
        problems.append(Problem(Rule.UNFINISHED, f"the replay is unfinished: {stops}"))
    return Verification(reading.last.round, reading.count, tuple(problems))


class _IntactEvents:
    """Yields the intact events, and records any damage for the report."""

    def __init__(self, replay: Replay) -> None:
        self._replay = replay
        self.last: Event = replay.started
        self.count = 0
        self.damage: Problem | None = None

    def events(self) -> Iterator[Event]:
        try:
            for event in self._replay.events():
                self.last = event
                self.count += 1
                yield event
        except DamagedReplayError as damage:
            self.damage = Problem(Rule.FILE, str(damage))


class _SeedCheck:
    """Regenerates the game alongside the log, and records the first difference."""

    def __init__(self, started: GameStarted, stream_version: int) -> None:
        self._setup = started.setup
        self._expected = play(started.setup, started.seed, started.game)
        self.problem: Problem | None = None
        if stream_version != STREAM_VERSION:
            self.problem = Problem(
                Rule.SEED,
                f"its seed cannot be checked: it uses version {stream_version} of the random "
                f"stream, and this release has version {STREAM_VERSION}; upgrade mafia-engine",
            )

    def compare(self, events: Iterable[Event]) -> Iterator[Event]:
        for position, event in enumerate(events):
            if not self.problem:
                expected = next(self._expected, None)
                if event != expected:
                    message = _describe_difference(event, expected, self._setup)
                    self.problem = Problem(Rule.SEED, message, event.round, position)
            yield event


def _describe_difference(logged: Event, expected: Event | None, setup: Setup) -> str:
    if isinstance(logged, GameStarted):
        return f"seed {logged.seed}, game {logged.game} gives different roles"
    given = f'"{sentence(expected, setup=setup)}"' if expected else "no more events"
    return f'the seed gives {given} but the log says "{sentence(logged, setup=setup)}"'
