"""The state of one open game: the cursor, the user's choices, and what the user may see."""

import math
from collections.abc import Mapping
from enum import StrEnum
from functools import cache, cached_property, lru_cache

import numpy as np

from mafia_engine.auditing.chance_curve import Cause, ChanceCurve, KeyMoment, before_vote
from mafia_engine.auditing.explanation import what_mattered
from mafia_engine.auditing.names import name_of
from mafia_engine.compiled.win_chance import WinChance
from mafia_engine.game.events import (
    GameEnded,
    PlayerConverted,
    PlayerExecuted,
    PlayerKilled,
    SuspicionRaised,
)
from mafia_engine.game.setup import Role, most_phases, most_rounds
from mafia_engine.game.state import Phase
from mafia_engine.game.vote import is_by_lot
from mafia_engine.replay.event_rows import Integers
from mafia_engine.support.errors import UsageError, option
from mafia_tui.model.game import Positions, SeededGame, ViewedGame, count_through
from mafia_tui.model.player_history import PlayerHistory
from mafia_tui.model.scene import Marks, Scene, Score
from mafia_tui.model.search import DEATH_KINDS, NO_QUERY, SPOILER_KINDS, EventKind, Filter
from mafia_tui.model.story import Story, Stride, neighbour

_MOST_WHAT_IFS = 30  # living players at a vote


class Order(StrEnum):
    SUSPICION = "suspicion"
    NUMBER = "number"
    NAME = "name"
    ROLE = "role"
    FATE = "fate"


class ViewState:
    """Without spoilers, everything that a panel reads here depends only on past public events.

    `wants_no_spoilers` is the user's setting, and `spoilers` is what is shown now. They disagree
    after the end of the game, which reveals everything until the cursor is back at the start.
    """

    def __init__(
        self,
        game: ViewedGame,
        spoilers: bool,
        keymap: Mapping[str, str],
        scores: dict[SeededGame, Score],
    ) -> None:
        self.game, self.setup, self.keymap = game, game.setup, keymap
        self.chances = ChanceCurve(game.history)
        self.lacks_code = self.setup.rules is not None and not self.setup.rules.has_code
        # Why no estimates are arriving, if there is a reason to give.
        needs_code = f"The win chance needs the rules file: give it with {option('rules', ...)}."
        self.chance_notice = needs_code if self.lacks_code else ""
        self.has_estimator_failed = False
        self.what_ifs: dict[object, WinChance] = {}  # by `what_if_key`
        self.marks = Marks(Story(game, spoilers=False), scores)
        self.chosen: int | None = None  # by the user; see `selected`
        self.order = Order.SUSPICION
        self.kind, self.only_selected, self.query = EventKind.ALL, False, NO_QUERY
        self.position, self._log = 0, lru_cache(maxsize=1)(Filter.steps)
        self.set_spoilers(spoilers)

    def set_spoilers(self, spoilers: bool) -> None:
        self.wants_no_spoilers = not spoilers
        self._rebuild_story(spoilers)
        self.seek(self.position)

    def _rebuild_story(self, spoilers: bool) -> None:
        self.spoilers, self.story = spoilers, Story(self.game, spoilers)
        self.shows_chances = spoilers and not self.lacks_code
        if spoilers:
            self.marks.reveal()
        elif self.kind in SPOILER_KINDS:
            self.kind = EventKind.ALL if self.kind is EventKind.RECORDS else EventKind.ACCUSATIONS
        self.marks.furthest = 0
        self.step_of = cache(self._step_of)  # a large game may regenerate a day for it
        self._matches_key: object = None
        self._history: PlayerHistory | None = None

    def seek(self, position: int) -> None:
        game = self.game
        self.position = self.story.step_at(position)
        is_over = game.winner is not None and self.position == game.last
        if self.wants_no_spoilers and (is_over or not self.position) and self.spoilers != is_over:
            self._rebuild_story(is_over)
        self.scene = Scene(self.story, self.position)
        self.event, self.standings = self.scene.event, self.scene.standings
        self.time = game.time_at(self.position)
        self.marks.furthest = max(self.marks.furthest, self.position)

    @property
    def selected(self) -> int:
        """The user's choice, or else whom the step befalls, the most wronged or the top suspect."""
        if self.chosen is not None:
            return self.chosen
        if isinstance(self.event, PlayerExecuted | PlayerKilled | PlayerConverted):
            return self.event.player
        if isinstance(self.event, GameEnded) and self.most_wronged is not None:
            return self.most_wronged
        return int(self.scene.suspects[0]) if len(self.scene.suspects) else 0

    @cached_property
    def most_wronged(self) -> int | None:
        """Only valid once the game has been played to its end."""
        history = self.game.history
        executions = np.flatnonzero(history.deaths.executed).tolist()
        return history.most_wronged(map(history.death_event, executions))

    @property
    def is_at_end(self) -> bool:
        game = self.game
        is_last_round = game.is_whole and self.position >= game.death_positions[-1]
        return is_last_round and self.story.next_stop(self.position, Stride.EVENT, 1) is None

    def pin_selection(self) -> None:
        self.chosen = self.selected

    def seek_round(self, round: int, steps: int = 0) -> None:
        """Go `steps` steps past the first step of a round. Round 0 is the start of the game."""
        rounds = self.game.rounds
        if not self.spoilers and rounds < round <= most_rounds(self.setup):
            self.seek(self.game.last)  # an error would tell the game's length without moving
            return
        if not 0 <= round <= rounds:
            limit = f"; its last is {rounds:,}" if self.spoilers else ""
            raise UsageError(f"this game has no round {round:,}{limit}")
        own = self.story.steps_in(range(round, round + 1)) if steps else ()
        if steps and steps >= len(own):
            raise UsageError(f"round {round:,} has no step {steps:,}; its last is {len(own) - 1:,}")
        self.seek(int(own[steps]) if steps else self.story.first_step(round))

    @property
    def steps_into_round(self) -> int:
        round = self.game.round_at(self.position)
        return count_through(self.story.steps_in(range(round, round + 1)), self.position) - 1

    def neighbour(self, positions: Positions, direction: int) -> int | None:
        """The nearest of these positions after the cursor (1) or before it (-1)."""
        return neighbour(positions, self.position, direction)

    def step(self, stride: Stride, direction: int) -> bool:
        """Move the cursor, and return whether it moved."""
        position = self.story.next_stop(self.position, stride, direction)
        if position is not None:
            self.seek(position)
        return position is not None

    def known(self, positions: Positions) -> Positions:
        """The positions that the user may see: without spoilers, those up to the cursor."""
        return positions if self.spoilers else positions[: count_through(positions, self.position)]

    def role_of(self, player: int) -> Role | None:
        return self.scene.roles[player] if self.spoilers or not self.scene.alive[player] else None

    def title_of(self, player: int) -> str:
        """A rules file's label for the player, and any change of role. Hidden with their role."""
        started = self.game.started
        has_changed = self.spoilers and started.roles[player] is not self.scene.roles[player]
        labels = started.titles.get(player), "converted" if has_changed else ""
        return ", ".join(filter(None, labels)) if self.role_of(player) else ""

    def fate_of(self, player: int) -> str:
        """The player's fate at the cursor, as text. It is empty while they are in the game."""
        if self.scene.alive[player]:
            return "survived" if self.scene.phase is Phase.OVER else ""
        deaths, row = self.game.deaths, self.game.deaths.row_of_player[player]
        return f"{'executed' if deaths.executed[row] else 'killed'} R{deaths.rounds[row]}"

    def known_death(self) -> int | None:
        """The position of the selected player's death, if the user may see it."""
        death = self.game.death_position(self.selected)
        return death if death is not None and (self.spoilers or death <= self.position) else None

    def history(self) -> PlayerHistory | None:
        """The selected player's history. None in a large game, until the player is traced."""
        if self._history is None or self._history.player != self.selected:
            record = self.game.record_of(self.selected)
            self._history = PlayerHistory(self.story, self.selected, record) if record else None
        return self._history

    def roster(self, order: Order) -> Integers:
        """All players, sorted, with ties by number. One who dies in this step ranks as alive."""
        scene, players = self.scene, self.setup.players
        if order is Order.NAME:
            return _by_name(players)
        if order is Order.ROLE:
            roles = np.where(self.spoilers | ~scene.alive, self.standings.roles, -1)
            return np.argsort(2 * roles + ~scene.alive, kind="stable")
        if order is Order.NUMBER:
            return np.arange(players)
        dead = self.game.deaths.players[1 : self.game.last_death(self.position) + 1]
        if order is Order.FATE:
            return np.concatenate([dead, np.flatnonzero(scene.alive)])
        if scene.dying is not None:
            dead = dead[:-1]
        return np.concatenate([scene.suspects, dead[::-1]])

    @property
    def filter(self) -> Filter:
        return Filter(self.kind, self.selected if self.only_selected else None)

    @property
    def about(self) -> list[int]:
        """The players that a whole day's line names first."""
        return [self.selected] if self.only_selected else self.query.named

    @property
    def searchable_rounds(self) -> range:
        """The rounds whose accusations can be listed and searched at once."""
        round = self.game.round_at(self.position)
        return self.game.all_rounds if self.game.is_logged else range(round, round + 1)

    @property
    def lists_every_round(self) -> bool:
        """Even a large game can list all its deaths, or all the steps of a traced player."""
        is_traced = self.only_selected and self.game.record_of(self.selected) is not None
        is_short = self.kind in DEATH_KINDS or (is_traced and self.kind is EventKind.ALL)
        return self.game.is_logged or is_short

    def log(self) -> Positions:
        return self.known(self.whole_log())

    def whole_log(self) -> Positions:
        rounds = self.game.all_rounds if self.lists_every_round else self.searchable_rounds
        return self._log(self.filter, self.story, rounds)

    def matches(self) -> Positions:
        """The steps in `searchable_rounds` that match the query."""
        log = self.game.between(self.whole_log(), self.searchable_rounds)
        key = self.filter, self.searchable_rounds, self.query
        if self._matches_key != key:
            self._matches_key, self._matches = key, self.query.matching(self.story, log)
        return self.known(self._matches)

    def key_moments(self) -> dict[int, KeyMoment]:
        """The key moments, by position."""
        moments = self.chances.highlights.key_moments if self.spoilers else []
        return {self.step_of(moment.time): moment for moment in moments}

    def behind(self, position: int) -> list[SuspicionRaised | PlayerConverted]:
        """The events that mattered most, if this step ends a day's talk that is a key moment."""
        moment = self.key_moments().get(position)
        if moment is None or moment.cause is not Cause.TALK:
            return []
        day = self.game.phase_at(self.game.results_at(moment.phase_end)[0])
        return what_mattered(day, helped_good=moment.after > moment.before)

    def _step_of(self, time: float) -> int:
        """The step that completes the swing at a time of the win-chance curve."""
        game, results = self.game, self.game.results_at(math.ceil(time))
        if time % 1:
            return self.story.step_at(results[0] - 1)
        # A day's conversions come after its deaths, but they mostly belong to its talk.
        last_death = int(game.death_positions[game.last_death(results[-1])])
        return results[-1] if time % 2 else max(results[0], last_death)

    @property
    def chance_time(self) -> float:
        """The latest time of the win-chance curve, at the cursor."""
        vote = before_vote(self.time + 1)
        is_planned = self.game.is_by_day(self.position) and self.chances.games_at(vote)
        return vote if is_planned and self.step_of(vote) == self.position else self.time

    @property
    def has_what_if(self) -> bool:
        """Whether the cursor is at a vote for which the other outcomes are estimated."""
        is_small = self.scene.has_odds and self.scene.is_execution
        is_small = is_small and self.standings.living < _MOST_WHAT_IFS
        return is_small and self.shows_chances and not self.has_estimator_failed

    def what_if_key(self, player: int) -> object:
        """Without a rules file, players of one role and weight are interchangeable."""
        weight = 0 if is_by_lot(self.setup) else self.standings.weights[player]
        return self.position, player if self.setup.rules else (self.scene.roles[player], weight)

    def what_if(self, player: int) -> WinChance | None:
        """The good side's chance had this vote fallen on the player, if it is known yet."""
        key = self.what_if_key(player)
        if key == self.what_if_key(self.scene.dying or 0):
            return self.chances.estimates.get(self.time)
        return self.what_ifs.get(key)

    def next_what_if(self) -> int | None:
        """The player whose what-if to estimate next. The true outcome comes first."""
        players = self.scene.suspects.tolist() if self.has_what_if else []
        is_ready = self.chances.is_known(self.time)
        return next((player for player in players if is_ready and not self.what_if(player)), None)

    @property
    def is_waiting_for_estimate(self) -> bool:
        return self.chances.is_wanted(self.chance_time) or self.next_what_if() is not None

    def fatal_accusation(self) -> int | None:
        """The position of the accusation that was fatal to the selected player.

        If the cursor is on an execution, that execution is used, whoever is selected.
        """
        execution = self.position if isinstance(self.event, PlayerExecuted) else self.known_death()
        if not self.spoilers or execution is None:
            return None
        return self.game.fatal_position(execution)

    @property
    def span(self) -> int:
        """The length of the time axis. While the end is unknown, that of the longest game."""
        game = self.game
        if not (self.spoilers and game.is_whole):
            return max(1, most_phases(self.setup), self.time + self.game.is_by_day(self.position))
        return max(1, math.ceil(self.time_of(game.last)))

    def time_of(self, position: int) -> float:
        """Map a position to the time axis, on which each night and each day is one unit long.

        A day's events are spread evenly over it. Without spoilers, its one step is in its middle.
        """
        game = self.game
        if not game.is_by_day(position):
            return int(game.landmark_times[count_through(game.landmarks, position) - 1])
        if not self.spoilers:
            return game.time_at(position) + 0.5
        day = game.day_span(position)
        return game.time_at(position) + min(position + 1 - day.start, len(day)) / (len(day) + 1)

    def position_at(self, time: float) -> int:
        """The step nearest to this point of the time axis."""
        game = self.game
        passed = int(game.landmark_times.searchsorted(time, "right"))
        position = int(game.landmarks[max(passed - 1, 0)])
        if position < game.last and game.is_by_day(position + 1):
            day = game.day_span(position + 1)
            elapsed = max(time - game.time_at(position + 1), 0)
            position += min(int(elapsed * (len(day) + 1)), len(day))
        before = self.story.step_at(position)
        after = self.story.next_stop(before, Stride.EVENT, 1)
        nearby = [before] if after is None else [before, after]
        return min(nearby, key=lambda step: abs(self.time_of(step) - time))


@lru_cache(maxsize=1)
def _by_name(players: int) -> Integers:
    return np.array(sorted(range(players), key=name_of))
