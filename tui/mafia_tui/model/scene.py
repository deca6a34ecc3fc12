"""How things stand at one step, and the user's guesses about it in no-spoiler mode."""

import math
from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np

from mafia_engine.auditing.names import name_of
from mafia_engine.auditing.standings import MAFIA, Floats
from mafia_engine.game.events import (
    DetectiveLapsed,
    Event,
    PairMet,
    PlayerConverted,
    PlayerExecuted,
    PlayerKeptSilent,
    PlayerKilled,
    SuspicionRaised,
)
from mafia_engine.game.state import Phase
from mafia_engine.replay.event_rows import NOBODY, Integers, Mask
from mafia_engine.support.text import counted
from mafia_tui.model.game import SeededGame, ViewedGame
from mafia_tui.model.story import Story

# Who does what to whom, apart from accusing: the doer, the subject and the verb.
Deed: TypeAlias = tuple[int, int, str]


def deeds_in(events: Iterable[Event]) -> list[Deed]:
    return [
        (event.by, event.player, "kills" if isinstance(event, PlayerKilled) else "converts")
        for event in events
        if isinstance(event, PlayerKilled | PlayerConverted)
        if event.by is not None and event.by != event.player
    ]


def _phase_at(game: ViewedGame, position: int) -> Phase:
    if not position or (game.winner and position == game.last):
        return Phase.OVER if position else Phase.START
    if game.is_by_day(position):
        return Phase.DAY
    return Phase.NIGHT if game.time_at(position) % 2 else Phase.EXECUTION


class Scene:
    def __init__(self, story: Story, position: int) -> None:
        self._story, self._position, game = story, position, story.game
        event = self.event = game.event(position)
        self.round, self.phase = event.round, _phase_at(game, position)
        self.is_execution = isinstance(event, PlayerExecuted)
        self.standings = self.at_the_vote = game.standings_at(position)
        if self.is_execution:
            self.at_the_vote = game.phase_at(position).standings
        self.roles = game.roles_before(position + 1)
        self.alive, self.fades = self.standings.alive, game.setup.fade > 0
        self.dying = event.player if isinstance(event, PlayerKilled | PlayerExecuted) else None
        seen = event if story.spoilers else None  # the day's events are private
        self.accusers = seen.by if isinstance(seen, SuspicionRaised) else ()
        self.lapsing = seen.player if isinstance(seen, DetectiveLapsed) else None
        self.converting = seen.player if isinstance(seen, PlayerConverted) else None
        self.silent: tuple[int, ...] = ()  # the pair, or the lone player, who accuse nobody
        if isinstance(seen, PairMet | PlayerKeptSilent):
            self.silent = seen.players if isinstance(seen, PairMet) else (seen.player,)
        self.measure = "weight" if self.fades else "suspicion"  # the name for `suspicion`
        self.knows_odds = self.at_the_vote.knows_odds and not story.hides_odds

    @cached_property
    def deeds(self) -> list[Deed]:
        """Of several by one player to another, the last, which is usually their outcome."""
        if not self._story.spoilers:
            return []
        records = self._story.notable_records(self._position)[["by", "player", "name"]].tolist()
        verbs = {(by, to): verb for by, to, verb in records + deeds_in([self.event])}
        return [(by, to, verb) for (by, to), verb in verbs.items() if len({by, to, NOBODY}) == 3]

    @cached_property
    def gains(self) -> Floats:
        return self._story.gains(self._position)

    @cached_property
    def in_play(self) -> Mask:
        """The living, and whoever dies in this step."""
        in_play = self.alive.copy()
        if self.dying is not None:
            in_play[self.dying] = True
        return in_play

    @cached_property
    def suspicion(self) -> Floats:
        """What counts against each player in a vote, in points. The dead show their scores."""
        return np.where(self.in_play, self.standings.weights, self.standings.half_points) / 2

    @cached_property
    def suspects(self) -> Integers:
        """Those in play, the most suspected first."""
        players = np.flatnonzero(self.in_play)
        return players[np.argsort(-self.suspicion[players], kind="stable")]

    @property
    def top_suspicion(self) -> float:
        return float(self.suspicion[self.suspects[0]]) if len(self.suspects) else 0

    @cached_property
    def has_odds(self) -> bool:
        """Odds before the day's last accusation would mislead, since more are to come."""
        if self.phase is Phase.DAY:
            last_step = self._story.step_at(self._story.game.day_span(self._position)[-1])
            return self.knows_odds and self._position == last_step
        return self.knows_odds and self.is_execution

    @cached_property
    def shares(self) -> Floats:
        """Of the suspicion on those in play."""
        return self.suspicion / (self.suspicion.sum(where=self.in_play) or 1)

    def odds(self, player: int) -> float:
        """The chance of execution as things stand, or at an execution, as it was in the vote."""
        return self.at_the_vote.chance(player) if self.knows_odds else math.nan

    @property
    def most_at_risk(self) -> Integers:
        """Like `suspects`, but by the odds that a rules file set, if they are known."""
        if self.at_the_vote.logged_odds is None or not self.knows_odds:
            return self.suspects
        return self.suspects[np.argsort(-self.at_the_vote.odds[self.suspects], kind="stable")]


class Score(NamedTuple):
    """A number of marks, and how many mafia members each way of choosing found with that many."""

    marks: int
    found: int
    by_chance: float
    by_top_suspects: float

    def __str__(self) -> str:
        return (
            f"You found {self.found:,} mafia with {counted(self.marks, 'mark')}. Guessing would "
            f"find {self.by_chance:,.1f}, and marking the top suspects {self.by_top_suspects:,.1f}."
        )


def total(scores: Iterable[Score]) -> Score:
    return Score._make(map(sum, zip(*scores, strict=True)))


class Marks:
    """One game's marks. `scores` has those of every game whose roles have been shown."""

    def __init__(self, story: Story, scores: dict[SeededGame, Score]) -> None:
        self._story, self._game, self.scores = story, story.game, scores
        self.made_at: dict[int, int] = {}  # by player, the furthest position seen by then
        self.furthest = 0  # going back does not make the user forget

    @property
    def is_too_late(self) -> bool:
        return self._game.origin in self.scores

    def toggle(self, player: int) -> str:
        """Mark or unmark the player, or else return the reason why that is not allowed."""
        death = self._game.death_position(player)
        if self.is_too_late:
            return "You have seen the roles in this game, so it is too late to guess."
        if death is not None and death <= self.furthest:
            return f"You have seen {name_of(player)}'s role already."
        if self.made_at.pop(player, None) is None:
            if len(self.made_at) >= (mafia := self._game.setup.mafia):
                return f"This game starts with {mafia:,} mafia, so first remove one of your marks."
            self.made_at[player] = self.furthest
        return ""

    @property
    def score(self) -> Score | None:
        score = self.scores.get(self._game.origin)
        return score if score and score.marks else None

    def reveal(self) -> None:
        """Each mark is compared with a choice at random, and of a top suspect, at the same time."""
        if self.is_too_late:
            return
        is_mafia = self._game.history.last_roles == MAFIA
        by_chance, picked = 0.0, np.zeros(self._game.setup.players)  # tied suspects share a pick
        for count, position in enumerate(self.made_at.values(), start=1):
            scene = Scene(self._story, position)
            by_chance += float(is_mafia[scene.alive].mean())
            while picked.sum() < count - 1e-9 and (free := (1 - picked) * scene.alive).any():
                free *= scene.suspicion == scene.suspicion[free > 0].max()
                picked += free * min(1, (count - picked.sum()) / free.sum())
        found, by_suspects = int(is_mafia[[*self.made_at]].sum()), float(picked @ is_mafia)
        self.scores[self._game.origin] = Score(len(self.made_at), found, by_chance, by_suspects)
