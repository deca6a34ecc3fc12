"""One player's audit as lines, each tied to the step that it describes."""

import math
from functools import cached_property

from mafia_engine.auditing.accusations import rule_of
from mafia_engine.auditing.explanation import explain_player
from mafia_engine.auditing.player_audit import Mention, PlayerTrace, audit_player
from mafia_engine.game.events import (
    PlayerConverted,
    PlayerKilled,
    SuspicionRaised,
)
from mafia_engine.replay.event_rows import notes_naming
from mafia_engine.support.text import percent, points
from mafia_tui.model.game import PlayerRecord, Positions, count_through, merged, rank_in
from mafia_tui.model.lines import Line, first_that_fits
from mafia_tui.model.search import Filter
from mafia_tui.model.story import Story


class PlayerHistory:
    def __init__(self, story: Story, player: int, record: PlayerRecord) -> None:
        self.story, self.player, self.record = story, player, record
        self._game = story.game
        self._death = self._game.death_position(player)

    @cached_property
    def positions(self) -> Positions:
        named = Filter(player=self.player).steps(self.story, self._game.all_rounds)
        return merged(named, self.record.votes)

    @cached_property
    def fatal(self) -> int | None:
        if self._death is None or not self.story.spoilers:
            return None
        return self._game.fatal_position(self._death)

    def score_at(self, position: int) -> float:
        return float(self.record.totals[count_through(self.record.received, position)])

    def verdict(self, cursor: int) -> list[Line]:
        """The verdict on the whole game or, without spoilers, on the game up to the cursor.

        This may run on a thread.
        """
        game, story, record = self._game.for_another_thread(), self.story, self.record
        until = game.last if story.spoilers else cursor
        events = record.received[record.received <= until].tolist()
        trace = PlayerTrace(
            [Mention(0, 0, record.events[at], frozenset()) for at in events],
            [record.day(game, at) for at in record.votes[record.votes <= until].tolist()],
        )
        is_dead = self._death is not None and self._death <= until
        sentences = explain_player(
            audit_player(game.history, self.player, trace, knows_fate=is_dead),
            finished=until == game.last and game.winner is not None,
            spoilers=story.spoilers,
            shows_odds=not story.hides_odds,
        )
        return [story.styled(parts, until + 1) for parts in sentences]

    def line(self, position: int, width: int) -> Line:
        if not self.story.spoilers and self._game.is_by_day(position):
            day_start = self._game.day_span(position).start - 1
            gain = self.score_at(position) - self.score_at(day_start)
            return [(f"+{points(gain)}", "accent"), (" in the day", "")]
        own, notes = self._own_line(position, width), self._game.notes_at(position)
        if not len(notes):
            return own
        notes = notes_naming(notes, self.player)
        is_doer = notes["by"] == self.player  # kept apart, so that a tally is of one kind
        records = self.story.records(notes[is_doer]) + self.story.records(notes[~is_doer])
        return [*own, (" ·", "dim"), *records] if own and records else own or records[1:]

    def _own_line(self, position: int, width: int) -> Line:
        """Empty if only a record names the player in this step."""
        event = self._game.event(position)
        if rank_in(self.record.votes, position):
            return self._day(position, width)
        if isinstance(event, PlayerKilled | PlayerConverted):
            return self.story.line(position) if self.player in (event.player, event.by) else []
        if position not in self.record.events:
            return []
        if not isinstance(event, SuspicionRaised):  # a lapse or a silence
            return self.story.line(position)
        if event.target == self.player:
            return self._received(position, event, width)
        return self._made(position, event, width)

    def _made(self, position: int, event: SuspicionRaised, width: int) -> Line:
        line = [("accuses ", "dim"), self.story.mention(event.target, position)]
        partners = [player for player in event.by if player not in (self.player, event.target)]
        together = [(" with ", "dim"), *self.story.mentions(partners, position)] if partners else []
        return first_that_fits(width, line + together, line)

    def _day(self, position: int, width: int) -> Line:
        day = self.record.day(self._game, position)
        fate = ("† executed", "strong") if position == self._death else ("spared", "")
        rank = f"{day.rank:,} of {day.living:,}"
        if self.story.hides_odds or math.isnan(day.chance):
            return [fate, (f" as suspect {rank}", "dim")]
        if not day.chance and position != self._death:
            return [("not at risk", "dim")]
        odds = percent(day.chance)
        return first_that_fits(
            width,
            [fate, (f" at odds of {odds}, suspect {rank}", "dim")],
            [fate, (f" at {odds}, no. {rank}", "dim")],
            [fate, (f" at {odds}", "dim")],
        )

    def _received(self, position: int, event: SuspicionRaised, width: int) -> Line:
        by = [player for player in event.by if player != self.player] or event.by
        names = [span for one in by for span in ((" ", ""), self.story.mention(one, position))]
        gain: Line = [(f"+{points(event.amount)}", "accent strong")]
        fatal: Line = [(" fatal", "strong accent")] if position == self.fatal else []
        lapsed = self.record.lapsed_accusers.get(position, ())
        rule = rule_of(event.by, self._game.roles_before(position), lapsed, self._game.setup)
        source = [(" from ", "dim"), *self.story.mentions(by, position)]
        full = [*gain, *source, self.story.kind_label(event, position), *fatal]
        brief = gain + source + fatal
        reason: Line = [] if self._game.setup.rules else [(f": {rule.description}", "dim")]
        return first_that_fits(width, full + reason, full, brief, gain + fatal + names)
