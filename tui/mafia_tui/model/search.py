"""Filtering and searching the log. It can have millions of lines, so both work on columns."""

import re
from collections.abc import Iterator
from enum import StrEnum
from functools import cached_property, lru_cache

import attrs
import numpy as np

from mafia_engine.auditing.accusations import KINDS, AccusationKind
from mafia_engine.auditing.names import name_and_number
from mafia_engine.game.events import (
    DetectiveLapsed,
    Event,
    PlayerConverted,
    PlayerKilled,
    SuspicionRaised,
)
from mafia_engine.game.sentences import sentence
from mafia_engine.game.setup import is_open
from mafia_engine.replay.codec import record_names
from mafia_engine.replay.event_rows import NOBODY, SILENT, DayRows, Integers, Mask, notes_naming
from mafia_engine.support.progress_bar import OnProgress
from mafia_tui.model.game import Positions, merged
from mafia_tui.model.lines import plain
from mafia_tui.model.story import Story, neighbour

_WORD = re.compile(r"#\d+|\w+(?:\.\d+)?")
_IRREGULAR = 0  # the template code of a line that must be built in full to be searched
_MAX_TEMPLATE_AMOUNT = 4000  # half-points; the code must fit in 16 bits
_MAX_BATCH_ROUNDS = 64  # rounds


class EventKind(StrEnum):
    ALL = "all"
    DEATHS = "deaths"
    EXECUTIONS = "executions"
    KILLINGS = "kills"
    ACCUSATIONS = "accusations"
    TRUE = "true accusations"
    PLANTED = "planted accusations"
    MISTAKEN = "mistaken accusations"
    RECORDS = "records"


DEATH_KINDS = (EventKind.DEATHS, EventKind.EXECUTIONS, EventKind.KILLINGS)
SPOILER_KINDS = (EventKind.TRUE, EventKind.PLANTED, EventKind.MISTAKEN, EventKind.RECORDS)


@attrs.frozen
class Filter:
    """Selects the steps of one kind and, if `player` is given, only those that name them."""

    kind: EventKind = EventKind.ALL
    player: int | None = None

    def steps(self, story: Story, rounds: range) -> Positions:
        if self == Filter():
            return story.steps_in(rounds)
        deaths = story.game.between(self._deaths(story), rounds)
        if self.kind in DEATH_KINDS:
            return deaths
        notes = story.game.notes
        records = (notes if self.player is None else notes_naming(notes, self.player))["place"]
        if self.kind is EventKind.RECORDS:
            return story.game.between(merged(records), rounds)
        by_day = self._by_day(story, rounds)
        if self.kind is not EventKind.ALL:
            return by_day
        deeds = merged(records, self._deeds(story)) if story.spoilers else deaths
        return merged(by_day, deaths, story.game.between(deeds, rounds))

    def _deeds(self, story: Story) -> list[int]:
        """The kills and conversions that name the player."""
        return [
            position
            for position in (story.game.landmarks.tolist() if is_open(story.game.setup) else ())
            if isinstance(event := story.game.event(position), PlayerKilled | PlayerConverted)
            and self.player in (event.player, event.by)
        ]

    def _deaths(self, story: Story) -> Positions:
        deaths = story.game.deaths
        kept = deaths.players != NOBODY if self.player is None else deaths.players == self.player
        if self.kind in (EventKind.EXECUTIONS, EventKind.KILLINGS):
            kept &= deaths.executed == (self.kind is EventKind.EXECUTIONS)
        return np.compress(kept, story.game.death_positions)

    def _by_day(self, story: Story, rounds: range) -> Positions:
        game, player = story.game, self.player
        record = None if player is None else game.record_of(player)
        if not story.spoilers:
            days = np.setdiff1d(story.steps_in(rounds), game.landmarks, assume_unique=True)
            if record:
                return merged(days[days.searchsorted(game.between(record.received, rounds))])
            return days if player is None else days[[story.gains(d)[player] > 0 for d in days]]
        steps = game.between(record.named, rounds) if record else story.steps_in(rounds)
        if record and self.kind is EventKind.ALL:
            return steps
        rows = game.rows_at(steps)
        kept = (rows.first if self.kind is EventKind.ALL else rows.target) != NOBODY
        if player is not None:
            kept &= rows.naming(player)
        if self.kind in SPOILER_KINDS:
            kept &= game.kind_codes(steps, rows) == KINDS.index(AccusationKind[self.kind.name])
        return np.compress(kept, steps)


def words_of(text: str) -> list[str]:
    return _WORD.findall(text.casefold())


class Query:
    """A search. A line matches if each word of the query is a prefix of a word in the line.

    A whole number must match exactly. "#7" is player 7, and "7" may also be an amount. A line
    counts as naming all its records. Without spoilers, a day's line counts as naming everyone who
    gained suspicion, even those that it has no space for.
    """

    def __init__(self, text: str, players: int) -> None:
        self.text, self._players = text, players
        words = dict.fromkeys(words_of(text))
        self._words = [f" {word} " if word.lstrip("#").isdigit() else f" {word}" for word in words]

    def __bool__(self) -> bool:
        return bool(self.text)

    @cached_property
    def _in_names(self) -> dict[str, Mask]:
        """For each word, which players' names match it. The last two are for SILENT and NOBODY."""
        names = _searchable_names(self._players) if self._words else ()
        return {
            word: np.array([*(word in name for name in names), False, False])
            for word in self._words
        }

    @cached_property
    def named(self) -> list[int]:
        """The players whose names match the most words."""
        hits = sum(self._in_names.values(), np.zeros(self._players + 2, np.intp))
        return np.flatnonzero(hits == hits.max()).tolist() if hits.any() else []

    def may_match_by_day(self, spoilers: bool) -> bool:
        return all(
            self._in_names[word].any() or word in _day_words(spoilers) or word[1].isdigit()
            for word in self._words
        )

    def matching(self, story: Story, steps: Positions) -> Positions:
        if not self._words:
            return steps[:0]
        if not story.spoilers:
            return steps[[not self._missing_words(story, step) for step in steps.tolist()]]
        columns = story.game.rows_at(steps)
        codes = _template_codes(story, steps, columns)
        irregular = np.flatnonzero(codes == _IRREGULAR)
        missing = [self._missing_words(story, step) for step in steps[irregular].tolist()]

        # Build one line without names for each template, and search the names separately.
        example = np.full(int(codes.max(initial=0)) + 1, NOBODY)
        example[codes] = steps
        example[_IRREGULAR] = NOBODY
        templates = [
            "" if step == NOBODY else _searchable(plain(story.line(step, name=lambda _: "")))
            for step in example.tolist()
        ]
        target, _, first, second = columns
        found, notes = np.ones(len(steps), np.bool_), story.game.notes
        for word, in_name in self._in_names.items():
            has_word = np.array([word in template for template in templates])[codes]
            has_word[irregular] = [word not in words for words in missing]
            names = [name for name in record_names(story.game.setup) if word in _searchable(name)]
            in_note = in_name[notes["player"]] | in_name[notes["by"]]
            has_word |= np.isin(steps, notes["place"][in_note | np.isin(notes["name"], names)])
            found &= has_word | in_name[target] | in_name[first] | in_name[second]
        return steps[found]

    def _missing_words(self, story: Story, step: int) -> list[str]:
        text = _searchable(plain(story.line(step, name=_searchable_name)))
        missing = [word for word in self._words if word not in text]
        if story.spoilers or not story.game.is_by_day(step):
            return missing
        gainers = story.game.day_so_far(step).target
        return [word for word in missing if not self._in_names[word][gainers].any()]


NO_QUERY = Query("", 0)


def find_next_step(
    story: Story,
    wanted: Filter,
    query: Query,
    start: int,
    direction: int,
    progress: OnProgress,
) -> int | None:
    """The nearest step past `start` that passes the filter and the query, in any round.

    This runs on a thread, and may have to regenerate every day on the way.
    """
    game = story.game
    if query and wanted.kind not in DEATH_KINDS and not query.may_match_by_day(story.spoilers):
        if wanted.kind is not EventKind.ALL:
            return None
        wanted = attrs.evolve(wanted, kind=EventKind.DEATHS)
    here = game.round_at(start)
    rounds = range(here, game.rounds + 1) if direction > 0 else range(here, -1, -1)
    for done, batch in _batches(rounds):
        # Days are far cheaper to regenerate in order, so even a backward search reads forward.
        found = []
        for round in sorted(batch):
            progress(done / len(rounds))
            steps = wanted.steps(story, range(round, round + 1))
            steps = query.matching(story, steps) if query and len(steps) else steps
            if (step := neighbour(steps, start, direction)) is not None:
                found.append(step)
                if direction > 0:
                    break
        if found:
            return found[-1]
    return None


def _batches(rounds: range) -> Iterator[tuple[int, range]]:
    done = 0
    while batch := rounds[done : done + min(done + 1, _MAX_BATCH_ROUNDS)]:
        yield done, batch
        done += len(batch)


def _template_codes(story: Story, steps: Positions, columns: DayRows) -> Integers:
    """A code shared by the steps of a day whose lines differ only in the names."""
    target, amount, first, second = columns
    traits = second == NOBODY, (target == first) | (target == second)
    codes = 1 + story.game.kind_codes(steps, columns)
    for trait in traits:
        codes = 2 * codes + trait
    regular = (amount > 0) & (amount <= _MAX_TEMPLATE_AMOUNT) & (first != second)
    templates = np.where(regular, 16 * amount + codes, _IRREGULAR).astype(np.uint16)
    # The steps without an accusation: a silent player, a lapse, and a pair.
    others = np.flatnonzero((target == NOBODY) & (first != NOBODY))
    templates[others] = 1 + np.minimum(second[others], 0) - SILENT
    return templates


def _day_words(spoilers: bool) -> str:
    """Every word that a daytime line can contain, other than names and numbers."""
    if not spoilers:
        return _searchable("Suspicion falls on nobody and more")
    events: list[Event] = [SuspicionRaised(1, 0, 1, by) for by in ((1,), (0, 1), (1, 2))]
    lines = [sentence(event, lambda _: "") for event in [*events, DetectiveLapsed(1, 0)]]
    return _searchable(" ".join([*lines, *AccusationKind]))


@lru_cache(maxsize=1)
def _searchable_names(players: int) -> tuple[str, ...]:
    return tuple(f" {_searchable_name(player).casefold()} " for player in range(players))


def _searchable_name(player: int) -> str:
    return f"{name_and_number(player)} {player}"


def _searchable(text: str) -> str:
    return "".join(f" {word}" for word in words_of(text)) + " "
