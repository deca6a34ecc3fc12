"""One player's audit as lines, each tied to the step that it tells of."""

import numpy as np
from numpy.typing import NDArray

from mafia_engine.auditing.accusations import kind_of, rule_of
from mafia_engine.game.events import PlayerExecuted, PlayerKilled, SuspicionRaised
from mafia_engine.support.text import percent, points
from mafia_tui.model.lines import Line, first_that_fits
from mafia_tui.model.search import Kind, filtered
from mafia_tui.model.sources import Game
from mafia_tui.model.story import KIND_INKS, Positions, Story, count_through


class PlayerHistory:
    def __init__(self, game: Game, story: Story, player: int) -> None:
        self.story, self.player, self._standings = story, player, game.standings
        timeline = game.timeline
        self._death = game.standings.died_at.get(player, timeline.last + 1)
        faced = [position for position in game.standings.executions if position < self._death]
        self.positions = np.union1d(filtered(story, Kind.ALL, player), np.array(faced, np.intp))
        self._raises = np.flatnonzero(timeline.target == player)
        self._totals = np.append(0, np.cumsum(timeline.half_points[self._raises])) / 2
        death = timeline.event(self._death) if player in game.standings.died_at else None
        self._fatal = fatal_position(game, death) if isinstance(death, PlayerExecuted) else None

    def scores_at(self, positions: Positions) -> NDArray[np.float64]:
        """The player's score just after each of these positions; NaN after their death."""
        scores = self._totals[np.searchsorted(self._raises, positions, "right")]
        return np.where(positions <= self._death, scores, np.nan)

    def score_at(self, position: int) -> float:
        return float(self._totals[count_through(self._raises, position)])

    def line(self, position: int, width: int) -> Line:
        event = self.story.timeline.event(position)
        if isinstance(event, PlayerKilled):
            return [("† killed in the night", "strong")]
        if isinstance(event, PlayerExecuted):
            return self._day(position, width)
        if not self.story.spoilers:
            gain = self.story.gains(position).get(self.player, 0)
            return [(f"+{points(gain)}", "accent"), (" in the day", "")]
        assert isinstance(event, SuspicionRaised)
        if event.target == self.player:
            return self._received(position, event, width)
        line = [("accuses ", "dim"), self.story.mention(event.target)]
        partners = [player for player in event.by if player not in (self.player, event.target)]
        together = [span for p in partners for span in ((" with ", "dim"), self.story.mention(p))]
        return first_that_fits(width, line + together, line)

    def _day(self, position: int, width: int) -> Line:
        day = self._standings.day(position, self.player)
        fate = ("† executed", "strong") if position == self._death else ("spared", "")
        odds, rank = percent(day.chance), f"{day.rank:,} of {day.living:,}"
        return first_that_fits(
            width,
            [fate, (f" at odds of {odds}, suspect {rank}", "dim")],
            [fate, (f" at {odds}, no. {rank}", "dim")],
            [fate, (f" at {odds}", "dim")],
        )

    def _received(self, position: int, event: SuspicionRaised, width: int) -> Line:
        roles = self.story.roles
        by = [player for player in event.by if player != self.player] or event.by
        names = [span for player in by for span in ((" ", ""), self.story.mention(player))]
        kind = kind_of(event, roles)
        gain: Line = [(f"+{points(event.amount)}", "accent strong")]
        fatal: Line = [(" fatal", "strong accent")] if position == self._fatal else []
        verdict: Line = [(f" ({kind})", KIND_INKS[kind])]
        rule: Line = [(f": {rule_of(event.by, roles).description}", "dim")]
        source = [(" from ", "dim"), *self.story.mentions(by)]
        told = gain + source + verdict + fatal
        brief = gain + source + fatal
        return first_that_fits(width, told + rule, told, brief, gain + fatal + names)


def fatal_position(game: Game, death: PlayerExecuted) -> int | None:
    timeline = game.timeline
    if death.fatal is None or death.fatal.round > timeline.rounds:
        return None
    span = timeline.round_span(death.fatal.round)
    day = slice(span.start, span.stop)
    hits = (timeline.target[day] == death.player) & (timeline.first[day] == death.fatal.by[0])
    return span.start + int(hits.argmax()) if hits.any() else None
