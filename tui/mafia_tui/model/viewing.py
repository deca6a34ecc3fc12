"""One game being watched: the cursor, the choices made, and what the watcher may know."""

from enum import StrEnum

import numpy as np

from mafia_engine.game.events import PlayerExecuted, PlayerKilled, SuspicionRaised
from mafia_engine.game.setup import Execution, Role
from mafia_engine.support.errors import UsageError
from mafia_tui.model.chances import KeyMoment
from mafia_tui.model.names import name_of
from mafia_tui.model.player_history import PlayerHistory, fatal_position
from mafia_tui.model.search import Kind, filtered, matching
from mafia_tui.model.sources import Game
from mafia_tui.model.story import Positions, Story, Stride, count_through


class Order(StrEnum):
    SUSPICION = "suspicion"
    NUMBER = "number"
    NAME = "name"
    ROLE = "role"
    FATE = "fate"


class Viewing:
    """Without spoilers, whatever a panel gets from here depends on the public past alone."""

    def __init__(self, game: Game, spoilers: bool = True) -> None:
        self.game, self.timeline, self.setup = game, game.timeline, game.origin.setup
        self.chosen: int | None = None
        self.order = Order.SUSPICION
        self.kind, self.only_selected, self.query = Kind.ALL, False, ""
        self.position = 0
        self.set_spoilers(spoilers)

    def set_spoilers(self, spoilers: bool) -> None:
        self.spoilers, self.story = spoilers, Story(self.timeline, spoilers)
        self._filter: tuple[Kind, int | None] | None = None
        self._search: tuple[object, str] | None = None
        self._history: PlayerHistory | None = None
        self.seek(self.position)

    def seek(self, position: int) -> None:
        self.position = self.story.step_at(position)
        self.event = self.timeline.event(self.position)
        self.state = self.timeline.state_at(self.position)
        self.deaths = self.timeline.deaths_by(self.position)
        self.gains = self.story.gains(self.position)
        event = self.event
        self.dying = event.player if isinstance(event, PlayerKilled | PlayerExecuted) else None
        self.accusers = event.by if self.spoilers and isinstance(event, SuspicionRaised) else ()
        in_play = (p for p, alive in enumerate(self.state.alive) if alive or p == self.dying)
        self._suspects = sorted(in_play, key=self.state.half_points.__getitem__, reverse=True)

    @property
    def selected(self) -> int:
        """The player chosen, or until there is one, whoever is executed or most suspected."""
        if self.chosen is not None:
            return self.chosen
        return (
            self.event.player
            if isinstance(self.event, PlayerExecuted)
            else next(iter(self._suspects), 0)
        )

    @property
    def is_at_end(self) -> bool:
        return bool(self.position == self.story.steps[-1])

    def keep_selected(self) -> None:
        self.chosen = self.selected

    def seek_round(self, round: int) -> None:
        """Go to its night, or for round 0 to the start."""
        rounds = self.timeline.rounds
        if not 0 <= round <= rounds:
            limit = f"; its last is {rounds:,}" if self.spoilers else ""
            raise UsageError(f"this game has no round {round:,}{limit}")
        self.seek(self.timeline.round_span(round).start)

    def neighbour(self, positions: Positions, direction: int) -> int | None:
        """The nearest of these positions after the cursor (1) or before it (-1)."""
        if direction > 0:
            index = count_through(positions, self.position)
        else:
            index = count_through(positions, self.position - 1) - 1
        return int(positions[index]) if 0 <= index < len(positions) else None

    def step(self, stride: Stride, direction: int) -> None:
        position = self.neighbour(self.story.stops[stride], direction)
        if position is not None:
            self.seek(position)

    def known(self, positions: Positions) -> Positions:
        """Those of these positions that the watcher may know of."""
        return positions if self.spoilers else positions[: count_through(positions, self.position)]

    def role_of(self, player: int) -> Role | None:
        return self.state.roles[player] if self.spoilers or not self.state.alive[player] else None

    def fate_of(self, player: int) -> str:
        """As of the cursor."""
        if self.state.alive[player]:
            return "survived" if self.state.winner else "alive"
        death = self.timeline.event(self.game.standings.died_at[player])
        return f"{'killed' if isinstance(death, PlayerKilled) else 'executed'} R{death.round}"

    def history(self) -> PlayerHistory:
        """The selected player's."""
        if self._history is None or self._history.player != self.selected:
            self._history = PlayerHistory(self.game, self.story, self.selected)
        return self._history

    def odds(self, player: int) -> float:
        """The chance of execution as things stand, or at an execution, as it was in the draw."""
        state = self.state
        if not isinstance(self.event, PlayerExecuted):
            return state.execution_chance(player)
        if not state.alive[player] and player != self.dying:
            return 0.0
        if self.setup.execution is Execution.UNIFORM:
            return 1 / (state.living + 1)
        total = state.total_half_points + state.half_points[self.event.player]
        return state.half_points[player] / max(total, 1)

    def roster(self, order: Order) -> list[int]:
        """All the players. Ties go by number. One who is dying is still ranked among the living."""
        players, state = range(self.setup.players), self.state
        if order is Order.NAME:
            return sorted(players, key=name_of)
        if order is Order.ROLE:
            ranks: dict[Role | None, int] = {role: rank for rank, role in enumerate((None, *Role))}
            return sorted(players, key=lambda p: (ranks[self.role_of(p)], not state.alive[p]))
        if order is Order.NUMBER:
            return list(players)
        dead = list(self.game.standings.died_at)[: self.deaths]
        if order is Order.FATE:
            return dead + [player for player in players if state.alive[player]]
        return self._suspects + [player for player in reversed(dead) if player != self.dying]

    @property
    def about(self) -> int | None:
        """The player that the log is narrowed to."""
        return self.selected if self.only_selected else None

    def log(self) -> Positions:
        return self.known(self.whole_log())

    def matches(self) -> Positions:
        log = self.whole_log()
        if self._search != (self._filter, self.query):
            self._search = self._filter, self.query
            self._matches = matching(self.story, log, self.query, self.about)
        return self.known(self._matches)

    def whole_log(self) -> Positions:
        if self._filter != (self.kind, self.about):
            self._filter = self.kind, self.about
            self._log = filtered(self.story, self.kind, self.about)
        return self._log

    def key_moments(self) -> dict[int, KeyMoment]:
        """By position."""
        moments = self.game.chances.key_moments() if self.spoilers else []
        return {self.timeline.censuses[moment.death].position: moment for moment in moments}

    def fatal_accusation(self) -> int | None:
        """The position of the accusation that the execution at the cursor drew."""
        death = self.event
        if not self.spoilers or not isinstance(death, PlayerExecuted):
            return None
        return fatal_position(self.game, death)

    @property
    def span(self) -> int:
        """The width of the time axis, in deaths. Without spoilers, that of the longest game."""
        return max(1, len(self.story.landmarks) - 1 if self.spoilers else self.setup.players - 1)

    def time_of(self, position: int) -> float:
        """A position on the time axis. A whole day lies halfway between its two deaths."""
        if self.spoilers:
            landmarks = self.story.landmarks
            return float(np.interp(position, landmarks, np.arange(len(landmarks))))
        deaths = self.timeline.deaths_by(position)
        if self.story.is_by_day(position):
            return deaths + 0.5
        return deaths + (position != self.timeline.censuses[deaths].position)

    def position_at(self, time: float) -> int:
        """The step nearest to this point of the time axis."""
        landmarks, steps = self.story.landmarks, self.story.steps
        ahead = count_through(steps, int(np.interp(time, np.arange(len(landmarks)), landmarks)))
        nearby = steps[max(ahead - 1, 0) : ahead + 1].tolist()
        return int(min(nearby, key=lambda step: abs(self.time_of(step) - time)))
