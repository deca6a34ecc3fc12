"""A game as the steps that the cursor takes. Each step is one line of the log.

With spoilers a step is an event, except that a meeting is told with its accusation. Without them a
day is a single step that gives only each player's gain: who was paired with whom, and how many
accusations that made, would give roles away.
"""

from collections.abc import Callable, Sequence
from enum import StrEnum
from functools import cached_property
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from mafia_engine.auditing.accusations import AccusationKind, kind_of
from mafia_engine.game.events import (
    GameEnded,
    GameStarted,
    PlayerExecuted,
    PlayerKilled,
    SuspicionRaised,
)
from mafia_engine.game.setup import Faction, Role
from mafia_engine.replay.event_rows import NOBODY
from mafia_engine.replay.sentences import sentence_parts
from mafia_engine.replay.timeline import Timeline
from mafia_engine.support.text import percent, points
from mafia_tui.model.lines import SHAPES, Line, Span
from mafia_tui.model.names import name_of

Positions: TypeAlias = NDArray[np.intp]
Namer: TypeAlias = Callable[[int], str]

KIND_INKS = {
    AccusationKind.TRUE: "good",
    AccusationKind.MISTAKEN: "dim",
    AccusationKind.PLANTED: "mafia",
}
_NAMED_IN_A_DAY = 3


class Stride(StrEnum):
    EVENT = "event"
    PHASE = "phase"
    ROUND = "round"


class Story:
    def __init__(self, timeline: Timeline, spoilers: bool) -> None:
        self.timeline, self.spoilers = timeline, spoilers
        self.roles = timeline.started.roles
        by_day = timeline.first != NOBODY
        phase_ends = ~(by_day & np.append(by_day[1:], False))
        phases = np.flatnonzero(phase_ends)
        nights = [timeline.round_span(round).start for round in range(timeline.rounds + 1)]
        self.steps = np.flatnonzero(~by_day | (timeline.target != NOBODY)) if spoilers else phases
        self.stops: dict[Stride, Positions] = {
            Stride.EVENT: self.steps,
            Stride.PHASE: self._steps_from(phases),
            Stride.ROUND: self._steps_from(np.array([*nights, timeline.last])),
        }

    def _steps_from(self, positions: Positions) -> Positions:
        """The steps that tell these events. In a replay that breaks the rules they can differ."""
        return np.unique(self.steps.take(np.searchsorted(self.steps, positions), mode="clip"))

    def step_at(self, position: int) -> int:
        """The position of the last step that does not go past this one."""
        return int(self.steps[max(count_through(self.steps, position) - 1, 0)])

    def is_by_day(self, position: int) -> bool:
        return bool(self.timeline.first[position] != NOBODY)

    def gains(self, position: int) -> dict[int, float]:
        """The points that each player gains in this step, the largest gain first."""
        timeline = self.timeline
        span = slice(self.step_at(position - 1) + 1, position + 1)
        raised = timeline.target[span] != NOBODY
        gained = np.bincount(timeline.target[span][raised], timeline.half_points[span][raised]) / 2
        order = np.argsort(-gained, kind="stable")[: np.count_nonzero(gained)]
        return dict(zip(order.tolist(), gained[order].tolist(), strict=True))

    def mention(self, player: int, name: Namer = name_of) -> Span:
        role = self.roles[player]
        return (f"{SHAPES[role]} {name(player)}", role) if self.spoilers else (name(player), "")

    def mentions(self, players: Sequence[int]) -> Line:
        return [span for one in players for span in ((" and ", "dim"), self.mention(one))][1:]

    def line(self, position: int, name: Namer = name_of, about: int | None = None) -> Line:
        """The step as a sentence. A whole day's names the player it is `about` first."""
        if not self.spoilers and self.is_by_day(position):
            return self._whole_day(position, name, about)
        event = self.timeline.event(position)
        if isinstance(event, GameStarted):
            return [(f"The game starts: {event.setup}.", "")]
        if isinstance(event, PlayerKilled | PlayerExecuted):
            return self._death(event, name)
        line = [
            (part, "") if isinstance(part, str) else self.mention(part, name)
            for part in sentence_parts(event)
        ]
        if isinstance(event, SuspicionRaised):
            kind = kind_of(event, self.roles)
            return [*line, (f" ({kind})", KIND_INKS[kind])]
        assert isinstance(event, GameEnded)
        return [(line[0][0], f"strong {Faction(event.winner)}")]

    @cached_property
    def landmarks(self) -> Positions:
        """The start, the deaths and the end. Charts space these evenly."""
        counted = [census.position for census in self.timeline.censuses]
        return np.union1d(counted, [self.timeline.last])

    def _death(self, death: PlayerKilled | PlayerExecuted, name: Namer) -> Line:
        role = self.roles[death.player]
        who = f"{SHAPES[role]} {name(death.player)}", f"strong {role}"
        what = "a mafia member" if role is Role.MAFIA else f"a {role}"
        if isinstance(death, PlayerKilled):
            return [("The mafia kills ", "strong"), who, (f", {what}, in the night.", "")]
        share = percent(death.half_points / max(death.total_half_points, 1))
        how = f"at odds of {share}" if death.fatal else "by lot"
        return [("The town executes ", "strong"), who, (f", {what}, {how}.", "")]

    def _whole_day(self, position: int, name: Namer, about: int | None) -> Line:
        gains = self.gains(position)
        first = [about] if about is not None and about in gains else []
        named = list(dict.fromkeys(first + list(gains)[:_NAMED_IN_A_DAY]))[:_NAMED_IN_A_DAY]
        told = [f"{name(player)} +{points(gains[player])}" for player in named]
        rest = f" and {len(gains) - len(named):,} more" if len(gains) > len(named) else ""
        return [(f"Suspicion falls on {', '.join(told) or 'nobody'}{rest}.", "")]


def count_through(positions: Positions, position: int) -> int:
    """How many of these ascending positions are at or before this one."""
    return int(np.searchsorted(positions, position, "right"))
