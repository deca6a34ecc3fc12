"""Verifying a replay: its checksums, the rules, and that its seed gives the same game."""

import math
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import suppress

import attrs

from mafia_engine.game.engine import play_quietly
from mafia_engine.game.events import Event, GameEnded, GameStarted, OddsSet, ValueRecorded
from mafia_engine.game.sentences import sentence
from mafia_engine.game.setup import Setup
from mafia_engine.game.stream import STREAM_VERSION
from mafia_engine.replay.packed_events import PackedEvents, Unpacker
from mafia_engine.replay.reader import Replay, open_replay
from mafia_engine.rules.loading.files import GivenRules
from mafia_engine.support.errors import DamagedReplayError, MafiaError, option
from mafia_engine.support.files import PathLike
from mafia_engine.support.progress_bar import ProgressOption, reporting
from mafia_engine.support.tables import Table, Tabular
from mafia_engine.support.text import counted
from mafia_engine.verification.problems import Problem, ReplayRule
from mafia_engine.verification.referee import first_violation

# Relative. Functions such as exp differ between systems in their last digits.
_TOLERANCE = 1e-9
# A smaller game is checked event by event in less time than numpy and numba take to load.
_MIN_PACKED_PLAYERS = 768


@attrs.frozen(repr=False)
class Verification(Tabular):
    """The result of `verify`.

    Attributes
    ----------
    rounds : int
        The number of rounds that could be read.
    events : int
        The number of events that could be read.
    problems : tuple of Problem
        The failures. Only the first broken rule of the game is listed, along with any failure of
        the file or the seed.
    seed_skipped : bool
        True if the game has a rules file that was not given. The seed was then not checked, and the
        events were checked only against what holds for any rules with the same hooks. A careful
        forgery can therefore be ``ok``.
    """

    rounds: int
    events: int
    problems: tuple[Problem, ...]
    seed_skipped: bool = False

    @property
    def ok(self) -> bool:
        """Whether the file holds a complete game, and passed every check that could be made."""
        return not self.problems

    def as_dict(self) -> dict[str, object]:
        """Return the result as ``mafia verify --json`` prints it for one replay."""
        found = {"ok": self.ok, **attrs.asdict(self)}
        if self.seed_skipped:
            return {**found, "note": seed_skipped_note()}
        del found["seed_skipped"]
        return found

    def __repr__(self) -> str:
        details = f"ok={self.ok}, rounds={self.rounds}, events={self.events}"
        if not self.ok:
            details += f", failed={[each.rule.value for each in self.problems]}"
        if self.seed_skipped:
            details += ", seed_skipped=True"
        return f"Verification({details})"

    def _table(self) -> Table:
        size = f"{counted(self.rounds, 'round')}, {counted(self.events, 'event')}"
        rows = [(each.rule, str(each)) for each in self.problems]
        if self.seed_skipped:
            rows.append((ReplayRule.SEED, seed_skipped_note()))
        return Table.from_rows(
            f"{'ok' if self.ok else 'FAILED'}: {size}",
            ("check", "finding"),
            rows or [("all", "checksums, rules and seed agree")],
        )


def verify(
    path: PathLike, *, progress: ProgressOption = None, rules: GivenRules = None
) -> Verification:
    """Check that a replay is undamaged, follows the rules, and is the game that its seed gives.

    Parameters
    ----------
    path : str or path
        The replay.
    progress : bool or callable, optional
        True shows a progress bar. A function is called with the fraction completed, from 0 to 1.
    rules : str, path or Rules, or a list of them, optional
        The game's rules file. Without it, the seed is not checked. Bundled rules are found
        automatically.

    Returns
    -------
    Verification
        Whether the replay is ``ok``, and its ``problems`` if not.

    Raises
    ------
    FileError
        If the file cannot be read, or is not a replay. Damage is reported as a problem instead.
    UsageError
        If the game was not played with any of the given ``rules``.

    Examples
    --------
    >>> from mafia_engine import Setup, record, verify
    >>> result = record(Setup(players=12, mafia=2), seed=1, path="game.mafia")
    >>> verify("game.mafia").ok
    True
    """
    try:
        with reporting(progress, "Verifying") as report, open_replay(path, report, rules) as replay:
            return verify_replay(replay)
    except DamagedReplayError as damage:
        return Verification(0, 0, (Problem(ReplayRule.FILE, str(damage)),))


def verify_replay(replay: Replay) -> Verification:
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
        problems.append(Problem(ReplayRule.UNFINISHED, f"the replay is unfinished: {stops}"))
    return Verification(reading.last.round, reading.count, tuple(problems), seed_check.is_skipped)


def _is_checked_packed(setup: Setup) -> bool:
    return setup.players >= _MIN_PACKED_PLAYERS


class _IntactEvents:
    """Yields the intact events, and records any damage for the report."""

    def __init__(self, replay: Replay) -> None:
        self._replay = replay
        self.last: Event | PackedEvents = replay.started
        self.count = 0
        self.damage: Problem | None = None

    def events(self) -> Iterator[Event | PackedEvents]:
        replay = self._replay
        is_packed = _is_checked_packed(replay.started.setup)
        try:
            for event in replay.packed_events() if is_packed else replay.events():
                self.last = event
                self.count += _count(event)
                yield event
        except DamagedReplayError as damage:
            self.damage = Problem(ReplayRule.FILE, str(damage))


class _SeedCheck:
    """Regenerates the game alongside the log, and records the first difference."""

    def __init__(self, started: GameStarted, stream_version: int) -> None:
        self._setup, rules = started.setup, started.setup.rules
        self._expected = Unpacker(_regenerate(started))
        self.is_skipped = rules is not None and not rules.has_code
        self.problem: Problem | None = None
        if stream_version != STREAM_VERSION and not self.is_skipped:
            self.problem = Problem(
                ReplayRule.SEED,
                f"its seed cannot be checked: it uses version {stream_version} of the random "
                f"stream, and this release has version {STREAM_VERSION}; upgrade mafia-engine",
            )

    def compare(self, events: Iterable[Event | PackedEvents]) -> Iterator[Event | PackedEvents]:
        position = 0
        for event in events:
            if not self.problem and not self.is_skipped:
                if isinstance(event, PackedEvents):
                    self._compare_packed(event, position)
                else:
                    self._compare_next(event, position)
            position += _count(event)
            yield event

    def _compare_packed(self, logged: PackedEvents, position: int) -> None:
        for row in range(logged.rows.size):
            self._compare_next(logged.event(row), position + row)
            if self.problem:
                return
            if row == 0 and self._expected.packed and self._expected.packed.is_same_as(logged):
                self._expected.skip_packed()
                return

    def _compare_next(self, logged: Event, position: int) -> None:
        try:
            expected = next(self._expected, None)
        except MafiaError as error:
            message = f"its rules cannot play this game again: {error}"
        else:
            if logged == expected:
                return
            message = _describe_difference(logged, expected, self._setup)
        if message:
            self.problem = Problem(ReplayRule.SEED, message, logged.round, position)


def _count(event: Event | PackedEvents) -> int:
    return event.rows.size if isinstance(event, PackedEvents) else 1


def _regenerate(started: GameStarted) -> Iterator[Event | PackedEvents]:
    """A generator, so that any error is raised when an event is asked for."""
    origin = started.setup, started.seed, started.game
    compiled = None
    if _is_checked_packed(started.setup):
        from mafia_engine.compiled.games import play_packed

        with suppress(MafiaError):  # numba is switched off, and the reference engine needs none
            compiled = play_packed(*origin)
    yield from compiled or play_quietly(*origin)


def _describe_difference(logged: Event, expected: Event | None, setup: Setup) -> str:
    """Empty if they differ only by rounding."""
    if isinstance(logged, GameStarted) and isinstance(expected, GameStarted):
        what = "titles" if logged.roles == expected.roles else "roles"
        return f"seed {logged.seed}, game {logged.game} gives different {what}"
    if (
        isinstance(logged, OddsSet)
        and isinstance(expected, OddsSet)
        and len(logged.odds) == len(expected.odds)
    ):
        for ours, theirs in zip(expected.odds, logged.odds, strict=True):
            if not math.isclose(ours, theirs, rel_tol=_TOLERANCE):
                return f"the seed gives a player odds of {ours:.12g} but the log says {theirs:.12g}"
        return ""
    if isinstance(logged, ValueRecorded) and isinstance(expected, ValueRecorded):
        is_close = math.isclose(logged.value, expected.value, rel_tol=_TOLERANCE)
        if is_close and attrs.evolve(logged, value=expected.value) == expected:
            return ""
    given = f'"{sentence(expected, setup=setup)}"' if expected else "no more events"
    return f'the seed gives {given} but the log says "{sentence(logged, setup=setup)}"'


def seed_skipped_note() -> str:
    return (
        "the seed was not checked, only the checksums and the basic rules; "
        f"to check it, give the game's rules file with {option('rules', ...)}"
    )
