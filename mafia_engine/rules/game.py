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
    group_of,
    record_index,
)
from mafia_engine.rules.state import (
    BEGINNING,
    CIVILIAN,
    EVERYONE,
    EXECUTION,
    GOOD,
    JUDGING,
    MAFIA,
    MAX_ACCUSATION,
    MAX_HALF_POINTS,
    MEETINGS,
    NIGHT,
    NOBODY,
    State,
    current_round,
    draw_below,
    draw_float,
    draw_seat,
    is_recordable,
    is_waiting,
    trace,
    with_member,
)

if TYPE_CHECKING:
    from mafia_engine.rules.arrays import Views

_ROUNDING = 1e-9  # a computed probability may be outside [0, 1] by this much
_QUICK_DRAWS = 16
# Running sums cannot resolve a group whose share of them is smaller than this.
_SMALLEST_SHARE = 1e-6


class Game:
    """A game in progress: the ``game`` argument of every hook in a rules file.

    Players are numbered from 0. A group is ``MAFIA``, ``DETECTIVE``, ``CIVILIAN``, ``GOOD`` or
    ``EVERYONE``; import these and ``NOBODY`` from ``mafia_engine.rules``.

    A hook must draw all its random numbers from this object, and keep all its state in ``memory``.
    An invalid argument to any method raises `RulesError`.

    Examples
    --------
    The mafia kills a detective if one is alive:

    >>> from mafia_engine import Rules, Setup, play
    >>> from mafia_engine.rules import DETECTIVE, GOOD, Game
    >>> def night(game: Game) -> int:
    ...     return game.choose(DETECTIVE if game.count(DETECTIVE) else GOOD)
    >>> started, killed, *_ = play(Setup(12, 2, 1, rules=Rules("hunt", night=night)), seed=1)
    >>> print(started.roles[killed.player])
    detective
    """

    __slots__ = "_state", "_views"

    def __init__(self, state: State, views: "Views") -> None:
        self._state, self._views = state, views

    def __hash__(self) -> int:
        fail("a function that takes the game cannot be cached, since the game keeps changing")

    def __repr__(self) -> str:
        return f"<Game in round {self.round}, with {self.count(EVERYONE)} players alive>"

    @property
    def round(self) -> int:
        """The current round, counting from 1. It is 0 in ``begin``."""
        return current_round(self._state)

    @property
    def role(self) -> Any:
        """Each player's role, as a read-only array of ``MAFIA``, ``DETECTIVE`` or ``CIVILIAN``.

        Its length is the number of players, living or dead.
        """
        return self._views.role

    @property
    def alive(self) -> Any:
        """Whether each player is alive, as a read-only array."""
        return self._views.alive

    @property
    def lapsed(self) -> Any:
        """Whether each player is a detective who acts as a civilian today, as a read-only array.

        Detectives lapse only if the setup's ``accuracy`` is below 1.
        """
        return self._views.lapsed

    @property
    def suspicion(self) -> Any:
        """Each player's suspicion in points, as a read-only array. The dead keep theirs.

        The day's accusations are added after its last meeting. If the setup has ``fade``, these
        values fade.
        """
        return self._views.suspicion

    @property
    def memory(self) -> Any:
        """An array of floats, indexed by ``[player, column]``, in which hooks keep their state.

        It is all 0 at the start of a game. It has 4 columns, unless the rules file sets ``MEMORY``
        to another number.
        """
        return self._views.memory

    @property
    def accused(self) -> Any:
        """The players accused so far in this meeting, each once, as a read-only array.

        Only ``meet`` and ``alone`` may read it.
        """
        if self._state.stage != MEETINGS:
            fail("only `meet` and `alone` may read game.accused")
        if not self._state.lists_accused:
            fail("write game.accused out, so that it can be found")
        return self._views.targets[: self._state.accused_count]

    @property
    def executed(self) -> int:
        """The player who was executed in this round, or ``NOBODY``.

        Only ``observe`` and ``winner`` may read it.
        """
        state = self._state
        if state.stage < JUDGING:
            fail("only `observe` and `winner` may read game.executed; copy it to game.memory there")
        return NOBODY if state.time % 2 else state.victim

    @property
    def winner(self) -> int:
        """``GOOD`` or ``MAFIA`` in the last call of ``observe``, and ``NOBODY`` until then."""
        return group_of(self._state.winner)

    def count(self, group: int) -> int:
        """Return the number of living players in a group.

        Parameters
        ----------
        group : int
            A group, such as ``MAFIA``.
        """
        start, stop = _seats_of(self._state, group)
        return stop - start

    def living(self, group: int) -> Any:
        """Return the living players in a group, as a read-only array.

        ``GOOD`` and ``EVERYONE`` are in order of player number, which says nothing about roles. The
        order within a single role is arbitrary.

        Parameters
        ----------
        group : int
            A group, such as ``MAFIA``.
        """
        state = self._state
        start, stop = _seats_of(state, group)
        if group < GOOD:
            return self._views.seated[start:stop]
        first = state.players if group == GOOD else 0
        if not state.listed_groups >> group & 1:
            _list_by_number(state, group, first)
        return self._views.listed[first : first + stop - start]

    def is_waiting(self, player: int) -> bool:
        """Return whether a player is alive and has not yet had a meeting today.

        Parameters
        ----------
        player : int
            The player's number.
        """
        return is_waiting(self._state, as_player(player, "the player", self._state.players))

    def random(self) -> float:
        """Return a uniform random float that is at least 0 and less than 1."""
        return draw_float(_drawing(self._state))

    def chance(self, probability: float) -> bool:
        """Return True with the given probability.

        Parameters
        ----------
        probability : float
            From 0 to 1.
        """
        probability = as_real(probability, "the probability")
        if not -_ROUNDING <= probability <= 1 + _ROUNDING:
            fail("a probability must be from 0 to 1, not {:g}", probability)
        return draw_float(_drawing(self._state)) < probability

    def below(self, bound: int) -> int:
        """Return a uniform random integer from 0 to ``bound - 1``.

        Parameters
        ----------
        bound : int
            The number of possible values, from 1 to ``2**63 - 1``.
        """
        bound = as_integer(bound, "the bound")
        if bound < 1 or bound >> 63:
            fail("the bound of `below` must be from 1 to 2^63 - 1, not {}", bound)
        return draw_below(_drawing(self._state), bound)

    def choose(self, group: int, but: int = NOBODY, nor: int = NOBODY) -> int:
        """Choose a living player from a group, uniformly at random.

        Parameters
        ----------
        group : int
            A group, such as ``GOOD``.
        but, nor : int, optional
            Up to two players to exclude.

        Returns
        -------
        int
            The player, or ``NOBODY`` if there is no candidate.
        """
        state = _drawing(self._state)
        start, stop = _seats_of(state, group)
        but, nor = as_choice(but, "`but`", state.players), as_choice(nor, "`nor`", state.players)
        return _choose(state, start, stop, but, nor)

    def choose_suspect(self, group: int, but: int = NOBODY, nor: int = NOBODY) -> int:
        """Choose a living player from a group, with probability proportional to suspicion.

        The choice is uniform if no candidate has any suspicion.

        Parameters
        ----------
        group : int
            A group, such as ``EVERYONE``.
        but, nor : int, optional
            Up to two players to exclude.

        Returns
        -------
        int
            The player, or ``NOBODY`` if there is no candidate.
        """
        state = _drawing(self._state)
        start, stop = _seats_of(state, group)
        but, nor = as_choice(but, "`but`", state.players), as_choice(nor, "`nor`", state.players)
        return _choose_suspect(state, start, stop, but, nor)

    def choose_waiting(self) -> int:
        """Return a random living player who has had no meeting today, or ``NOBODY`` if none is."""
        state = _drawing(self._state)
        player: int = state.queue[draw_below(state, state.waiting)] if state.waiting else NOBODY
        return player

    def choose_by_odds(self) -> int:
        """Draw a living player as the paper's vote does. Only ``execute`` may call this.

        It follows any ``odds`` hook, and the setup's ``execution``, ``fade`` and ``sharpness``.
        """
        state = self._state
        if state.stage != EXECUTION:
            fail("only `execute` may hold a vote")
        player: int = state.seated[draw_seat(state, state.odds_before, 0, state.stop[EVERYONE])]
        return player

    def accuse(self, player: int, points: float = 1) -> None:
        """Add to a player's suspicion. Only ``meet`` and ``alone`` may call this.

        It shows in ``suspicion`` after the day's last meeting.

        Parameters
        ----------
        player : int
            A living player. Accusing ``NOBODY`` does nothing.
        points : float, default 1
            A positive multiple of 0.5, up to 1e9.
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
                "the scores are too large to store; the limit is {:,} points in total for the "
                "living players",
                MAX_HALF_POINTS // 2,
            )
        if state.lists_accused:
            count = state.accused_count
            state.accused_count = with_member(state.targets, state.target_place, count, player)
        if state.is_traced:
            trace(state, player, half_points)
        state.log.accused(player, half_points)

    def kill(self, player: int, by: int = NOBODY) -> None:
        """Make a player die when this night or day ends. Only ``night`` and ``execute`` may.

        A player who is killed twice dies once: as the hook's own victim, or else by the first call.

        Parameters
        ----------
        player : int
            A living player of any role. Killing ``NOBODY`` does nothing.
        by : int, optional
            The killer, for the log.
        """
        state = self._state
        player = as_choice(player, "the victim", state.players)
        by = as_choice(by, "`by`", state.players)
        if state.stage != NIGHT and state.stage != EXECUTION:
            fail("only `night` and `execute` may kill")
        if _may_act_on(state, player, state.may_kill):
            count = state.doomed_count
            state.doomed_count = with_member(state.doomed, state.doomed_place, count, player)
            if state.doomed_count > count:
                state.killer[player] = by

    def convert(self, player: int, role: int, by: int = NOBODY) -> None:
        """Change a player's role when this night or day ends.

        Only ``night``, ``meet``, ``alone`` and ``execute`` may call this. The player keeps their
        suspicion, memory and title. The last call for a player counts, unless they die first.

        Parameters
        ----------
        player : int
            A living player. Converting ``NOBODY`` does nothing.
        role : int
            ``MAFIA``, ``DETECTIVE`` or ``CIVILIAN``.
        by : int, optional
            Who converts them, for the log.
        """
        state = self._state
        player = as_choice(player, "the player", state.players)
        role, by = as_integer(role, "the role"), as_choice(by, "`by`", state.players)
        if state.stage != NIGHT and state.stage != MEETINGS and state.stage != EXECUTION:
            fail("only `night`, `meet`, `alone` and `execute` may convert")
        if not MAFIA <= role <= CIVILIAN:
            fail("the new role must be MAFIA, DETECTIVE or CIVILIAN")
        if _may_act_on(state, player, state.may_convert):
            count = state.convert_count
            state.convert_count = with_member(state.converts, state.convert_place, count, player)
            state.new_role[player], state.converter[player] = role, by

    def record(self, name: str, value: float = 1, player: int = NOBODY, by: int = NOBODY) -> None:
        """Record a value. In a log it is an event, and in an ensemble it is a statistic.

        Parameters
        ----------
        name : str
            A string literal of up to 40 bytes. Rules may have 64 names.
        value : float or bool, default 1
            0, or a number from 1e-100 to 1e100 of either sign. If no call gives a name a value, it
            is a count, which is shown per game. Any other is shown as a mean.
        player, by : int, optional
            Whom it is about, and who did it. They may be dead. With both, the name is told as a
            verb: "Ben protects Cleo".
        """
        state = self._state
        index, value = record_index(name, state), as_real(value, "the value")
        player = as_choice(player, "the player", state.players)
        by = as_choice(by, "`by`", state.players)
        if not is_recordable(value):
            fail("a record must be 0, or from 1e-100 to 1e100 of either sign, not {}", value)
        state.recorded[2 * index] += 1
        state.recorded[2 * index + 1] += value
        state.log.recorded(index, value, player, by)

    def title(self, player: int, title: str) -> None:
        """Label a player in the log, the audit and the viewer. Only ``begin`` may call this.

        The player's role does not change.

        Parameters
        ----------
        player : int
            The player's number.
        title : str
            The label, such as ``"doctor"``. It may take up to 40 bytes.
        """
        state = self._state
        player = as_player(player, "the player", state.players)
        if state.stage != BEGINNING:
            fail("only `begin` may give titles")
        check_title(title)
        state.log.titled(player, title)


def _drawing(state: State) -> State:
    if state.stage >= JUDGING:
        fail("`observe` and `winner` may not draw random numbers")
    return state


def _may_act_on(state: State, player: int, is_declared: bool) -> bool:
    if not is_declared:
        fail("write the call out in your own files, as game.kill(...) or game.convert(...)")
    if player != NOBODY and not state.alive[player]:
        fail("player {} is already dead", player)
    return player != NOBODY


def _seats_of(state: State, value: int) -> tuple[int, int]:
    group = as_group(value, "the group")
    if not 0 <= group <= EVERYONE:
        fail("the group must be MAFIA, DETECTIVE, CIVILIAN, GOOD or EVERYONE, not {}", group)
    return state.start[group], state.stop[group]


def _list_by_number(state: State, group: int, place: int) -> None:
    """Without a branch, which would often be mispredicted."""
    for player in range(state.players):
        state.listed[place] = player
        place += state.alive[player] & ((group == EVERYONE) | (state.role[player] != MAFIA))
    state.listed_groups |= 1 << group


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
            player: int = state.seated[draw_seat(state, sums, start, stop)]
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
