"""How things stand at one step. Arrays are by player, and each is made when it is first wanted."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from mafia_engine.game.events import DetectiveLapsed, PlayerExecuted, PlayerKilled, SuspicionRaised
from mafia_engine.game.setup import Execution
from mafia_engine.game.state import GameState
from mafia_engine.game.vote import kept_share, odds_are_scores
from mafia_tui.model.game import Numbers, Values
from mafia_tui.model.story import Story


class Scene:
    def __init__(self, story: Story, position: int) -> None:
        self._story, self._position, self._setup = story, position, story.game.setup
        event = self.event = story.game.event(position)
        self.state = story.game.state_at(position)
        self.dying = event.player if isinstance(event, PlayerKilled | PlayerExecuted) else None
        self.accusers = event.by if story.spoilers and isinstance(event, SuspicionRaised) else ()
        self.lapsing = (
            event.player if story.spoilers and isinstance(event, DetectiveLapsed) else None
        )
        self.fades = kept_share(self._setup) < 1

    @cached_property
    def gains(self) -> Values:
        return self._story.gains(self._position)

    @cached_property
    def alive(self) -> NDArray[np.bool_]:
        return np.frombuffer(bytes(self.state.alive), np.bool_)

    @cached_property
    def in_play(self) -> NDArray[np.bool_]:
        """The living, and whoever dies in this step."""
        in_play = self.alive.copy()
        if self.dying is not None:
            in_play[self.dying] = True
        return in_play

    @cached_property
    def suspicion(self) -> Values:
        """What counts against each player in a vote, in points. The dead show their scores."""
        state = self.state
        scores = np.fromiter(state.half_points, np.float64, len(state.roles))
        if self.fades:
            players = np.flatnonzero(self.in_play).tolist()
            scores[players] = list(map(state.weight, players))
        return scores / 2

    @cached_property
    def suspects(self) -> Numbers:
        """Those in play, the most suspected first."""
        players = np.flatnonzero(self.in_play)
        return players[np.argsort(-self.suspicion[players], kind="stable")]

    @property
    def top_suspicion(self) -> float:
        return float(self.suspicion[self.suspects[0]]) if len(self.suspects) else 0

    def odds(self, player: int) -> float:
        """The chance of execution as things stand, or at an execution, as it was in the draw."""
        if odds_are_scores(self._setup) or self._setup.execution is Execution.UNIFORM:
            return self._at_the_vote.execution_chance(player)
        return self._chances[player]

    @cached_property
    def _chances(self) -> list[float]:
        return self._at_the_vote.execution_chances()

    @cached_property
    def _at_the_vote(self) -> GameState:
        if not isinstance(self.event, PlayerExecuted):
            return self.state
        state, victim = self.state.copy(), self.event.player
        state.alive[victim] = True
        state.living_by_role[state.roles[victim]] += 1
        state.total_half_points += state.half_points[victim]
        return state
