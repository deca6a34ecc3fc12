"""Reading replays, a round at a time. No event is yielded before its checksum is verified."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from operator import attrgetter
from typing import BinaryIO, TypeVar

import attrs

from mafia_engine.game.events import Event, GameEnded
from mafia_engine.game.sentences import game_summary
from mafia_engine.game.setup import Faction, Setup
from mafia_engine.replay.codec import (
    FORMAT_VERSION,
    MAX_RULES_RECORD_BYTES,
    MalformedError,
    Record,
    RecordReader,
    decode_events,
    decode_header,
    holds_a_round,
    last_round,
    unknown_variants,
    unpack,
)
from mafia_engine.replay.packed_events import PackedEvents
from mafia_engine.rules.definition import without_records
from mafia_engine.rules.loading.files import CodeAtHand, GivenRules
from mafia_engine.support.errors import DamagedReplayError, FileError, phrase
from mafia_engine.support.files import (
    REPLAY,
    REPLAY_SIGNATURE,
    SQLITE_GATE,
    PathLike,
    as_path,
    refuse_other_type,
    translating_read_errors,
)
from mafia_engine.support.progress_bar import OnProgress, ProgressOption, reporting
from mafia_engine.support.text import counted
from mafia_engine.support.version import __version__

_Decoded = TypeVar("_Decoded", bound=Event | PackedEvents)


@attrs.frozen(repr=False)
class ReplaySummary:
    """Which game a replay holds and how it ended, as returned by `summarize`.

    Attributes
    ----------
    setup : Setup
        The players and the rules.
    seed : int
        The seed of the ensemble.
    game : int
        The number of the game in its ensemble.
    winner : Faction or None
        The side that won, or None if the replay is unfinished.
    rounds : int
        The number of rounds in the replay.
    """

    setup: Setup
    seed: int
    game: int
    winner: Faction | None
    rounds: int

    def as_dict(self) -> dict[str, object]:
        """Return the setup's fields, the other attributes and ``finished``, ready for JSON."""
        return {
            **self.setup.as_dict(),
            "seed": self.seed,
            "game": self.game,
            "finished": self.winner is not None,
            "winner": self.winner,
            "rounds": self.rounds,
        }

    def __repr__(self) -> str:
        summary = game_summary(self.setup, self.seed, self.game, self.winner, self.rounds)
        return f"ReplaySummary({summary})"


def read_replay(
    path: PathLike, *, progress: ProgressOption = None, rules: GivenRules = None
) -> Iterator[Event]:
    """Read a replay file, and yield its events.

    The file is read as the events are consumed, so it need not fit in memory.

    Parameters
    ----------
    path : str or path
        The replay.
    progress : bool or callable, optional
        True shows a progress bar. A function is called with the fraction completed, from 0 to 1.
    rules : str, path or Rules, or a list of them, optional
        The game's rules file. It is needed only to play the game's setup again, as `win_chance`
        does. Bundled rules are found automatically.

    Yields
    ------
    Event
        The events, starting with `GameStarted`. An unfinished replay ends without a `GameEnded`.

    Raises
    ------
    DamagedReplayError
        If the file is damaged. The intact rounds are yielded first.
    FileError
        If the file is missing or not a replay.

    Examples
    --------
    >>> from mafia_engine import Setup, read_replay, record
    >>> result = record(Setup(12, 2), seed=1, path="game.mafia")
    >>> list(read_replay("game.mafia")) == list(result.events())
    True
    """
    with reporting(progress, "Reading") as report, open_replay(path, report, rules) as replay:
        yield from replay.events()


def summarize(path: PathLike) -> ReplaySummary:
    """Return which game a replay holds and how it ended.

    This checks the file's checksums, but is quick because it does not decode the events.

    Parameters
    ----------
    path : str or path
        The replay.

    Returns
    -------
    ReplaySummary
        The setup, seed, game number, winner and number of rounds.

    Raises
    ------
    FileError
        If the file is missing, damaged or not a replay.

    Examples
    --------
    >>> from mafia_engine import Setup, record, summarize
    >>> result = record(Setup(12, 2), seed=1, path="game.mafia")
    >>> print(summarize("game.mafia").winner)
    good
    """
    with open_replay(path) as replay:
        return replay.summary()


@contextmanager
def open_replay(
    path: PathLike, progress: OnProgress | None = None, rules: GivenRules = None
) -> Iterator["Replay"]:
    path, code = as_path(path), CodeAtHand(rules)
    with translating_read_errors(path):
        if path.is_dir():
            advice = f"give the files in it, as in {path / '*.mafia'}"
            raise FileError(f"{path} is a folder, not a replay; {advice}")
        file = path.open("rb")
    try:
        replay = Replay(file, str(path), progress)
        replay.attach_code(code)
        yield replay
    finally:
        with SQLITE_GATE:  # the file may be a study that another thread is saving
            file.close()


class Replay:
    """An open replay whose header has been read. Call just one of its methods to read the rest."""

    def __init__(self, file: BinaryIO, name: str, progress: OnProgress | None = None) -> None:
        self._file, self.name, self._progress = file, name, progress
        self._intact_rounds = 0
        with self._translating_errors():
            self._signature = file.read(len(REPLAY_SIGNATURE))
            self._records = RecordReader(file)
            header = self._read_header()
            self._check_version(header.get("version"))
            self._check_variants(header)
            self.started = decode_header(header)
        self.stream_version: int = header["stream"]
        if self.started.setup.rules:
            self._records.max_record_bytes = MAX_RULES_RECORD_BYTES

    def attach_code(self, code: CodeAtHand) -> None:
        setup = self.started.setup
        rules = setup.rules and code.attach(setup.rules, self.name)
        code.require_use([rules] if rules else [], self.name)
        if rules and setup.rules:
            stored = setup.rules
            if not stored.records:  # bundled rules have gained records since release 1.2
                rules = without_records(rules)
            with self._translating_errors():
                facts = attrgetter("parameters", "hooks", "records")
                if facts(rules) != facts(stored) or not {*stored.actions} <= {*rules.actions}:
                    raise MalformedError("its record of the rules does not match their code")
            self.started = attrs.evolve(self.started, setup=attrs.evolve(setup, rules=rules))

    def events(self) -> Iterator[Event]:
        return self._read_game(self._decode)

    def packed_events(self) -> Iterator[Event | PackedEvents]:
        """The same events under the same checks, but with most of each day left packed."""
        return self._read_game(self._decode_in_bulk)

    def summary(self) -> ReplaySummary:
        started = self.started
        with self._translating_errors():
            while holds_a_round(payload := self._records.read_payload()):
                self._intact_rounds = self._next_round(payload)
            winner = self._read_footer(unpack(payload))
        return ReplaySummary(started.setup, started.seed, started.game, winner, self._intact_rounds)

    def _read_game(self, decode: Callable[[bytes], list[_Decoded]]) -> Iterator[Event | _Decoded]:
        yield self.started
        with self._translating_errors():
            ended: GameEnded | None = None
            while holds_a_round(payload := self._records.read_payload()):
                if ended:
                    raise MalformedError("a round follows the end of the game")
                events = decode(payload)
                self._intact_rounds = events[-1].round
                if isinstance(events[-1], GameEnded):
                    # Yielded only after the footer is verified, so no damaged file looks complete.
                    ended = events[-1]
                    events.pop()
                yield from events
                self._report_progress()
            if self._read_footer(unpack(payload)) != (ended and ended.winner):
                raise MalformedError("its footer does not name the winner of its game")
        if ended:
            yield ended

    def _next_round(self, payload: bytes) -> int:
        """Only the first record must be unpacked, since a game may have a round 0."""
        if self._intact_rounds == 0 and unpack(payload).get("round") == 0:
            return 0
        return self._intact_rounds + 1

    def _read_header(self) -> Record:
        if self._signature == REPLAY_SIGNATURE:
            return self._records.read()
        if not self._signature:
            raise FileError(f"{self.name} is empty, so it is not a replay")
        if REPLAY_SIGNATURE.startswith(self._signature):
            raise MalformedError("it is cut short")
        refuse_other_type(self.name, self._signature + _peek(self._file), REPLAY)
        try:
            # If the header is valid, only the signature is damaged, and the rounds can be saved.
            return self._records.read()
        except MalformedError:
            how = phrase(python="record(..., path=...)", cli="`mafia play -o FILE`")
            raise FileError(
                f"{self.name} is not a replay, or was damaged, as by copying it as text; make one "
                f"with {how}"
            ) from None

    def _check_version(self, version: object) -> None:
        if type(version) is not int or version < 1:
            raise MalformedError("its header has no format version")
        if version > FORMAT_VERSION:
            raise FileError(
                f"{self.name} has replay format version {version}, but mafia-engine "
                f"{__version__} reads only up to version {FORMAT_VERSION}; upgrade mafia-engine"
            )

    def _check_variants(self, header: Record) -> None:
        if unknown := unknown_variants(header):
            raise FileError(
                f"{self.name} uses the rule variant {str(unknown[0])[:60]!r}, which mafia-engine "
                f"{__version__} does not know; upgrade mafia-engine"
            )

    def _decode_in_bulk(self, payload: bytes) -> list[Event | PackedEvents]:
        from mafia_engine.replay.bulk_decoding import skim_round  # late: `show` must not load numpy

        skimmed = skim_round(payload, self._intact_rounds + 1, self.started.setup)
        return skimmed or [*self._decode(payload)]

    def _decode(self, payload: bytes) -> list[Event]:
        record = unpack(payload)
        round, encoded, setup = record.get("round"), record["events"], self.started.setup
        if type(round) is not int or not isinstance(encoded, tuple) or not encoded:
            raise MalformedError("a round has no number or no events")
        if round != self._intact_rounds + 1 and (round, self._intact_rounds) != (0, 0):
            raise MalformedError(f"round {round} is out of sequence")
        if round > last_round(setup):
            raise MalformedError("it has more rounds than a game of so few players can have")
        return decode_events(encoded, round, setup)

    def _read_footer(self, footer: Record) -> Faction | None:
        winner = footer.get("winner", "")
        if footer.get("rounds") != self._intact_rounds or winner not in (None, *Faction):
            raise MalformedError("its footer does not match its rounds")
        self._records.expect_end()
        if self._signature != REPLAY_SIGNATURE:
            raise MalformedError("its signature is altered")
        return None if winner is None else Faction(winner)

    def _report_progress(self) -> None:
        if self._progress:
            size = os.fstat(self._file.fileno()).st_size
            if size:  # a pipe has none
                self._progress(min(1.0, self._records.bytes_read / size))

    @contextmanager
    def _translating_errors(self) -> Iterator[None]:
        try:
            with translating_read_errors(self.name):
                yield
        except MalformedError as error:
            intact = self._intact_rounds
            message = f"{self.name} is damaged: {error}; {counted(intact, 'round')} intact"
            raise DamagedReplayError(message, intact, cause=str(error)) from None


def _peek(file: BinaryIO) -> bytes:
    """Return the next bytes without consuming them, or nothing for a pipe."""
    if not file.seekable():
        return b""
    sample = file.read(100)
    file.seek(-len(sample), os.SEEK_CUR)
    return sample
