"""Whether a replay can be trusted: its checksums, then the rules, then its seed."""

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
from mafia_engine.support.tables import html_table
from mafia_engine.support.text import counted
from mafia_engine.verification.referee import Problem, Rule, first_violation


@attrs.frozen(repr=False)
class Verification:
    """`rounds` and `events` are what could be read. `problems` has the first of each check."""

    rounds: int
    events: int
    problems: tuple[Problem, ...]

    @property
    def ok(self) -> bool:
        """The file holds a whole game, which follows the rules and is the one its seed gives."""
        return not self.problems

    def as_dict(self) -> dict[str, object]:
        return {"ok": self.ok, **attrs.asdict(self)}

    def __repr__(self) -> str:
        failed = "" if self.ok else f", failed={[each.rule.value for each in self.problems]}"
        return f"Verification(ok={self.ok}, rounds={self.rounds}, events={self.events}{failed})"

    def _repr_html_(self) -> str:
        size = f"{counted(self.rounds, 'round')}, {counted(self.events, 'event')}"
        rows = [(each.rule, each) for each in self.problems]
        return html_table(
            f"{'ok' if self.ok else 'FAILED'}: {size}",
            ("check", "finding"),
            rows or [("all", "checksums, rules and seed agree")],
        )


def verify(path: PathLike, *, progress: OnProgress | None = None) -> Verification:
    """Check a replay in one pass. Only a file that is no readable replay at all raises."""
    try:
        with open_replay(path, progress) as replay:
            return _verify(replay)
    except DamagedReplayError as damage:
        return Verification(0, 0, (Problem(Rule.FILE, str(damage)),))


def _verify(replay: Replay) -> Verification:
    reading = _Reading(replay)
    seed_check = _SeedCheck(replay.started, replay.stream_version)
    events = reading.events()
    violation = first_violation(seed_check.watch(events))
    deque(events, maxlen=0)  # the checksums after a violation count too
    difference = seed_check.problem
    if violation and difference and difference.position == violation.position:
        difference = None
    problems = [problem for problem in (reading.damage, violation, difference) if problem]
    if not reading.damage and not isinstance(reading.last, GameEnded):
        stops = f"it stops after {counted(reading.last.round, 'round')}, before the game ends"
        problems.append(Problem(Rule.UNFINISHED, f"the replay is unfinished: {stops}"))
    return Verification(reading.last.round, reading.count, tuple(problems))


class _Reading:
    """Passes on the intact events, and keeps the damage for the report."""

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
    """Plays the game again beside the log, until the two part."""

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

    def watch(self, events: Iterable[Event]) -> Iterator[Event]:
        for position, event in enumerate(events):
            if not self.problem and event != (expected := next(self._expected, None)):
                message = _describe_difference(event, expected, self._setup)
                self.problem = Problem(Rule.SEED, message, event.round, position)
            yield event


def _describe_difference(logged: Event, expected: Event | None, setup: Setup) -> str:
    if isinstance(logged, GameStarted):
        return f"seed {logged.seed}, game {logged.game} deals other roles"
    given = f'"{sentence(expected, setup=setup)}"' if expected else "no more events"
    return f'the seed gives {given} but the log says "{sentence(logged, setup=setup)}"'
