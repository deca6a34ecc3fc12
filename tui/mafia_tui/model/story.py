"""A game as the steps that the cursor takes. Each step is one line of the log.

With spoilers, a step is an event, except that a meeting and its accusation are one step, as are a
vote and its odds. A record is told with the event that it belongs to. Without spoilers, a day is a
single step that gives only each player's gain, because the pairs and their numbers of accusations
would reveal roles. Records, conversions and killers are then hidden too.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from enum import StrEnum
from functools import cached_property, lru_cache
from typing import TypeAlias

import numpy as np

from mafia_engine.auditing.accusations import kind_of
from mafia_engine.auditing.names import name_of
from mafia_engine.auditing.standings import Floats
from mafia_engine.game.events import (
    Event,
    GameEnded,
    GameStarted,
    PairMet,
    PlayerConverted,
    PlayerExecuted,
    PlayerKilled,
    SuspicionRaised,
)
from mafia_engine.game.sentences import Parts, record_parts, role_with_article, sentence_parts
from mafia_engine.game.setup import Execution
from mafia_engine.game.vote import has_own_odds, has_own_vote, is_by_lot
from mafia_engine.replay.event_rows import LEADING_HOOKS, NOBODY, Integers, Notes, records_of
from mafia_engine.support.text import percent, points, printable
from mafia_tui.model.game import Positions, ViewedGame, count_through, merged, rank_in
from mafia_tui.model.lines import CONVERTED, KIND_MARKS, SHAPES, Line, Span

Namer: TypeAlias = Callable[[int], str]

_NAMES_PER_DAY, _MOST_ALIKE = 3, 3


class Stride(StrEnum):
    EVENT = "event"
    PHASE = "phase"
    ROUND = "round"


class Story:
    def __init__(self, game: ViewedGame, spoilers: bool) -> None:
        self.game, self.spoilers = game, spoilers
        # A rules file's own odds can depend on the roles of the living.
        self.hides_odds = not spoilers and has_own_odds(game.setup) and not is_by_lot(game.setup)
        hidden = game.setup.rules.actions if game.setup.rules and not spoilers else ()
        self.hides_killers, self.hides_sides = "kill" in hidden, "convert" in hidden
        self._roles = lru_cache(maxsize=2)(game.roles_before)
        self._steps = lru_cache(maxsize=6)(game.steps)

    def steps_in(self, rounds: range) -> Positions:
        game = self.game
        return self._steps(rounds) if self.spoilers else game.between(game.public_steps, rounds)

    def step_at(self, position: int) -> int:
        """The position of the last step that does not go past this one."""
        position = min(max(position, 0), self.game.last)
        if rank_in(self.game.landmarks if self.spoilers else self.game.public_steps, position):
            return position
        return self.next_stop(position + 1, Stride.EVENT, -1) or 0

    def first_step(self, round: int) -> int:
        """The round's night, if it has one."""
        step = self.next_stop(self.game.round_span(round).start - 1, Stride.EVENT, 1)
        return self.step_at(self.game.last) if step is None else step

    def next_stop(self, position: int, stride: Stride, direction: int) -> int | None:
        """The nearest step of this stride after the position (1) or before it (-1)."""
        game = self.game
        start = game.round_at(min(max(position + direction, 0), game.last))
        for round in range(start, game.rounds + 1) if direction > 0 else range(start, -1, -1):
            if (stop := neighbour(self._stops(round, stride), position, direction)) is not None:
                return stop
        if direction > 0 and game.is_whole and (final := self.step_at(game.last)) > position:
            return final  # every stride stops at the end
        return None

    def _stops(self, round: int, stride: Stride) -> Positions:
        game, rounds = self.game, range(round, round + 1)
        steps = self.steps_in(rounds)
        if stride is Stride.EVENT or not len(steps):
            return steps
        if stride is Stride.ROUND:
            return steps[:1]
        passed = steps.searchsorted(game.between(game.phase_ends, rounds), "right")
        return merged(steps[np.maximum(passed - 1, 0)])

    def gains(self, position: int) -> Floats:
        """The points that each player gains in this step."""
        game = self.game
        rows = game.day_so_far(position)
        if self.spoilers:
            rows = rows.select(slice(-1, None))
        return rows.gains(game.setup.players) / 2

    def mention(self, player: int, position: int, name: Namer = name_of) -> Span:
        """With the shape of the role that the player has just before this position."""
        if not self.spoilers:
            return name(player), ""
        role = self._roles(position)[player]
        return f"{SHAPES[role]} {name(player)}", role

    def mentions(self, players: Sequence[int], position: int) -> Line:
        spans = [((" and ", "dim"), self.mention(player, position)) for player in players]
        return [span for pair in spans for span in pair][1:]

    def styled(self, parts: Parts, position: int, name: Namer = name_of) -> Line:
        return [(p, "") if isinstance(p, str) else self.mention(p, position, name) for p in parts]

    def told(self, event: Event, position: int, name: Namer = name_of) -> Line:
        parts = sentence_parts(event, self.game.setup)
        if isinstance(event, PairMet):
            parts = event.players[0], " and ", event.players[1], " meet, and accuse nobody."
        return self.styled(parts, position, name)

    def line(self, position: int, name: Namer = name_of, about: Iterable[int] = ()) -> Line:
        """The step as a sentence. A line for a whole day names the players in `about` first."""
        if not self.spoilers and self.game.is_by_day(position):
            return self._whole_day(position, name, np.fromiter(about, np.intp))
        event = self.game.event(position)
        if isinstance(event, GameStarted):
            return [(f"The game starts: {event.setup}.", "")]
        if isinstance(event, PlayerKilled | PlayerExecuted):
            return self._death(position, event, name)
        line = self.told(event, position, name)
        if isinstance(event, PlayerConverted):
            return [(f"{CONVERTED} ", f"strong {event.role}"), *line]
        if isinstance(event, SuspicionRaised):
            return [*line, self.kind_label(event, position)]
        return [(line[0][0], f"strong {event.winner}")] if isinstance(event, GameEnded) else line

    def records(self, notes: Notes, name: Namer = name_of) -> Line:
        """One step's records as sentences, each after a space. Many of one name are tallied."""
        line: Line = []
        for label in dict.fromkeys(notes["name"].tolist()) if self.spoilers else ():
            alike, position = notes[notes["name"] == label], int(notes["place"][0])
            if len(alike) > _MOST_ALIKE:
                line += self.styled(_tally(label, alike["player"]), position, name)
                continue
            for record in records_of(alike):
                parts = " ", *record_parts(record, self.game.setup, self.game.started.titles)
                line += self.styled(parts, position + (record.hook not in LEADING_HOOKS), name)
        return line

    def notable_records(self, position: int) -> Notes:
        """A record that is made in most meetings would drown the story."""
        notes = self.game.notes_at(position)
        is_talk = len(notes) and self.game.is_by_day(position)
        return notes[[name not in self._routine for name in notes["name"]]] if is_talk else notes

    @cached_property
    def _routine(self) -> set[str]:
        talk = len(self.steps_in(self.game.all_rounds)) - len(self.game.landmarks)
        counts = Counter(self.game.notes["name"].tolist())
        return {name for name, count in counts.items() if 2 * count > talk}

    def kind_label(self, accusation: SuspicionRaised, position: int) -> Span:
        kind = kind_of(accusation, self._roles(position))
        return f" ({kind})", KIND_MARKS[kind][1]

    def _death(self, position: int, death: PlayerKilled | PlayerExecuted, name: Namer) -> Line:
        role = self._roles(position)[death.player]
        who = f"{SHAPES[role]} {name(death.player)}", f"strong {role}"
        what = role_with_article(role) + self._title(death.player)
        if isinstance(death, PlayerKilled):
            if death.by_mafia and not self.hides_killers:
                return [("The mafia kills ", "strong"), who, (f", {what}, in the night.", "")]
            if death.by is None or death.by == death.player or not self.spoilers:
                return [who, (f", {what}, is killed.", "")]
            killer = self.styled((death.by, self._title(death.by)), position, name)
            return [*killer, (" kills ", "strong"), who, (f", {what}.", "")]
        how = ", at random"
        if self.game.setup.execution is not Execution.UNIFORM or has_own_vote(self.game.setup):
            chance = self.game.chance_of(position)
            how = "" if self.hides_odds or math.isnan(chance) else f", at odds of {percent(chance)}"
        return [("The town executes ", "strong"), who, (f", {what}{how}.", "")]

    def _title(self, player: int) -> str:
        title = self.game.started.titles.get(player)
        return f" ({title})" if title else ""

    def _whole_day(self, position: int, name: Namer, about: Integers) -> Line:
        gains = self.gains(position)
        gainers = np.flatnonzero(gains)
        largest = gainers[np.argsort(-gains[gainers], kind="stable")[:_NAMES_PER_DAY]]
        first = about[gains[about] > 0][:_NAMES_PER_DAY]
        named = list(dict.fromkeys([*first.tolist(), *largest.tolist()]))[:_NAMES_PER_DAY]
        entries = [f"{name(player)} +{points(gains[player])}" for player in named]
        rest = f" and {len(gainers) - len(named):,} more" if len(gainers) > len(named) else ""
        return [(f"Suspicion falls on {', '.join(entries) or 'nobody'}{rest}.", "")]


def _tally(label: str, players: Integers) -> Parts:
    """Such as 'votes against (9 times): Ada 4, Ben 3, Cleo 1, …'."""
    counts = Counter(players[players != NOBODY].tolist()).most_common()
    parts: Parts = " ", f"{printable(label)} ({len(players):,} times)"
    for order, (player, count) in enumerate(counts[:_MOST_ALIKE]):
        parts += ", " if order else ": ", player, f" {count:,}"
    return *parts, ", …" if counts[_MOST_ALIKE:] else "."


def neighbour(positions: Positions, position: int, direction: int) -> int | None:
    """The nearest of these positions after this one (1) or before it (-1)."""
    if direction > 0:
        index = count_through(positions, position)
    else:
        index = count_through(positions, position - 1) - 1
    return int(positions[index]) if 0 <= index < len(positions) else None
