"""The `game` that hooks receive. It checks all that it is given, since the engine does not.

This module runs both as Python and compiled by numba.
"""

from typing import TYPE_CHECKING, Any

from mafia_engine.rules.primitives import (
    as_choice,
    as_group,
    as_integer,
    as_player,
    as_real,
    check_title,
    fail,
)
from mafia_engine.rules.state import (
    BEGINNING,
    EVERYONE,
    MAX_ACCUSATION,
    MAX_HALF_POINTS,
    MEETINGS,
    NOBODY,
    State,
    current_round,
    draw_below,
    draw_float,
    draw_seat,
    is_waiting,
)

if TYPE_CHECKING:
    from mafia_engine.rules.arrays import Views

_ROUNDING = 1e-9  # a computed probability may be outside [0, 1] by this much
_QUICK_DRAWS = 16
# Running sums cannot resolve a group whose share of them is smaller than this.
_SMALLEST_SHARE = 1e-6


class Game:
    """A game in progress, as a hook sees it.

    Players are numbers from 0. A group is `MAFIA`, `DETECTIVE`, `CIVILIAN`, `GOOD` or `EVERYONE`.
    """

    __slots__ = "_state", "_views"

    def __init__(self, state: State, views: "Views") -> None:
        self._state, self._views = state, views

    def __repr__(self) -> str:
        return f"<Game in round {self.round}, with {self.count(EVERYONE)} players alive>"

    @property
    def round(self) -> int:
        """The round, from 1. It is 0 in `begin`."""
        return current_round(self._state)

    @property
    def role(self) -> Any:
        """By player: `MAFIA`, `DETECTIVE` or `CIVILIAN`. A read-only array."""
        return self._views.role

    @property
    def alive(self) -> Any:
        """By player: whether they are alive. A read-only array."""
        return self._views.alive

    @property
    def lapsed(self) -> Any:
        """By player: whether they are a detective who is uninformed today. A read-only array."""
        return self._views.lapsed

    @property
    def suspicion(self) -> Any:
        """By player, in points; the dead keep theirs. It changes after each day's last meeting."""
        return self._views.suspicion

    @property
    def memory(self) -> Any:
        """Floats by [player, column], for the rules' own use. They are 0 at the start."""
        return self._views.memory

    def count(self, group: int) -> int:
        """How many members of the group are alive."""
        start, stop = _seats_of(self._state, group)
        return stop - start

    def living(self, group: int) -> Any:
        """The living members of the group, in no promised order. A read-only array."""
        start, stop = _seats_of(self._state, group)
        return self._views.seated[start:stop]

    def is_waiting(self, player: int) -> bool:
        """Whether the player is alive, and still without a meeting today."""
        return is_waiting(self._state, as_player(player, "the player", self._state.players))

    def random(self) -> float:
        """A uniform float in [0, 1)."""
        return draw_float(self._state)

    def chance(self, probability: float) -> bool:
        """True with this probability."""
        probability = as_real(probability, "the probability")
        if not -_ROUNDING <= probability <= 1 + _ROUNDING:
            fail("a probability must be from 0 to 1, not {:g}", probability)
        return draw_float(self._state) < probability

    def below(self, bound: int) -> int:
        """A uniform integer in [0, bound)."""
        bound = as_integer(bound, "the bound")
        if bound < 1 or bound >> 63:
            fail("the bound of `below` must be from 1 to 2^63 - 1, not {}", bound)
        return draw_below(self._state, bound)

    def choose(self, group: int, but: int = NOBODY, nor: int = NOBODY) -> int:
        """A uniform living member of the group other than those two, or `NOBODY` if none is."""
        state = self._state
        start, stop = _seats_of(state, group)
        but, nor = as_choice(but, "`but`", state.players), as_choice(nor, "`nor`", state.players)
        return _choose(state, start, stop, but, nor)

    def choose_suspect(self, group: int, but: int = NOBODY, nor: int = NOBODY) -> int:
        """Like `choose`, in proportion to suspicion. It is uniform if none of them has any."""
        state = self._state
        start, stop = _seats_of(state, group)
        but, nor = as_choice(but, "`but`", state.players), as_choice(nor, "`nor`", state.players)
        return _choose_suspect(state, start, stop, but, nor)

    def choose_waiting(self) -> int:
        """A uniform waiting player, or `NOBODY` if there is none."""
        state = self._state
        player: int = state.queue[draw_below(state, state.waiting)] if state.waiting else NOBODY
        return player

    def accuse(self, player: int, points: float = 1) -> None:
        """In `meet` or `alone`: add a multiple of 0.5 to the player's suspicion, this evening.

        Accusing `NOBODY` does nothing.
        """
        state = self._state
        player = as_choice(player, "the accused", state.players)
        points = as_real(points, "the points")
        if state.stage != MEETINGS:
            fail("only `meet` and `alone` may accuse")
        if points > MAX_ACCUSATION:
            fail("{:g} points are too many to store; the limit is {:,}", points, MAX_ACCUSATION)
        if not (points > 0 and int(2 * points) == 2 * points):
            fail("points must be a positive multiple of 0.5, not {}; for 0, skip the call", points)
        if player == NOBODY:
            return
        if not state.alive[player]:
            fail("player {} is dead, and cannot be accused", player)
        half_points = int(2 * points)
        state.half_points[player] += half_points
        state.total_half_points += half_points
        if state.total_half_points > MAX_HALF_POINTS:
            fail(
                "the scores are too large to store; the living may hold {:,} points in all",
                MAX_HALF_POINTS // 2,
            )
        state.log.accused(player, half_points)

    def title(self, player: int, title: str) -> None:
        """In `begin`: label the player in the log, the audit and the viewer. Their role stays."""
        state = self._state
        player = as_player(player, "the player", state.players)
        if state.stage != BEGINNING:
            fail("only `begin` may give titles")
        check_title(title)
        state.log.titled(player, title)


def _seats_of(state: State, value: int) -> tuple[int, int]:
    group = as_group(value, "the group")
    if not 0 <= group <= EVERYONE:
        fail("the group must be MAFIA, DETECTIVE, CIVILIAN, GOOD or EVERYONE, not {}", group)
    return state.start[group], state.stop[group]


def _choose(state: State, start: int, stop: int, but: int, nor: int) -> int:
    if stop - start <= 2:
        candidates = 0
        for seat in range(start, stop):
            candidates += state.seated[seat] != but and state.seated[seat] != nor
        if not candidates:
            return NOBODY
    while True:
        player: int = state.seated[start + draw_below(state, stop - start)]
        if player != but and player != nor:
            return player


def _choose_suspect(state: State, start: int, stop: int, but: int, nor: int) -> int:
    sums, suspects = state.suspicion_before, state.suspects_before
    if not state.has_suspect_sums:
        total, count = 0.0, 0
        for seat in range(state.stop[EVERYONE]):
            suspicion = state.suspicion[state.seated[seat]]
            total, count = total + suspicion, count + (suspicion > 0)
            sums[seat + 1], suspects[seat + 1] = total, count
        state.has_suspect_sums = True
    if suspects[stop] == suspects[start]:
        return _choose(state, start, stop, but, nor)

    if sums[stop] - sums[start] > _SMALLEST_SHARE * sums[stop]:
        for _ in range(_QUICK_DRAWS):
            player: int = state.seated[draw_seat(state, sums, start, stop)[0]]
            if player != but and player != nor and state.suspicion[player] > 0:
                return player

    # The others hold nearly all the suspicion, so draw in one pass over the candidates.
    chosen, total = NOBODY, 0.0
    for seat in range(start, stop):
        player = state.seated[seat]
        if player != but and player != nor and state.suspicion[player] > 0:
            total += state.suspicion[player]
            if draw_float(state) < state.suspicion[player] / total:
                chosen = player
    return _choose(state, start, stop, but, nor) if chosen == NOBODY else chosen
