"""The variables of a game that is played by a rules file, and the basic steps that change them.

Like `game.py` and `engine.py`, the functions here run both as Python and compiled by numba.

The living have *seats*: first the mafia, then the detectives, then the civilians. So every group is
a range of seats, and a uniform member takes one draw.
"""

import sys
from collections.abc import Collection, Sequence
from types import FrameType
from typing import Annotated, Any, TypeAlias

from mafia_engine.rules.primitives import (
    WORDS_AHEAD,
    float_from,
    hash_ahead,
    if_at_most,
    integer_from,
)

MAFIA, DETECTIVE, CIVILIAN, GOOD, EVERYONE = range(5)
NOBODY = -1
# The stages of a game. Most of the `Game`'s methods are allowed only in some.
BEGINNING, NIGHT, PAIRING, MEETINGS, ODDS, EXECUTION, JUDGING, OBSERVING = range(8)
HOOK_OF_STAGE = "begin", "night", "partner", "meet", "odds", "execute", "winner", "observe"
KILLED, EXECUTED, SURVIVED = range(3)  # the fates

# The square of the living players' total must fit in a signed 64-bit integer, for the tallies.
MAX_HALF_POINTS = 3 * 10**9
MAX_ACCUSATION = 10**9  # in points; a log stores half-points in 32 bits
ROWS_PER_PLAYER = 4  # the room for a traced day
SMALLEST_VALUE, LARGEST_VALUE = 1e-100, 1e100  # of a record, apart from its sign and from 0

# In Python an array is a memoryview of this format, and in compiled code it is a bare pointer.
Integers: TypeAlias = Annotated[Any, "q"]
Floats: TypeAlias = Annotated[Any, "d"]
Flags: TypeAlias = Annotated[Any, "?"]
Words: TypeAlias = Annotated[Any, "Q"]
Word: TypeAlias = Annotated[int, "Q"]


class Log:
    """What the engine reports as it plays. This log keeps nothing, and compiles to nothing."""

    def titled(self, player: int, title: str) -> None: ...
    def night_passed(self) -> None: ...
    def day_passed(self) -> None: ...
    def attacked(self, player: int) -> None: ...
    def killed(self, player: int, by: int) -> None: ...
    def converted(self, player: int, by: int) -> None: ...
    def recorded(self, index: int, value: float, player: int, by: int) -> None: ...
    def lapsed(self) -> None: ...
    def met(self, a: int, b: int) -> None: ...
    def left_alone(self, player: int) -> None: ...
    def accused(self, player: int, half_points: int) -> None: ...
    def odds_set(self) -> None: ...
    def executed(self, player: int, ticket: int) -> None:
        """`ticket` is which of the player's half-points was drawn, if the vote draws one."""


class State:
    """The annotations also give the layout of the compiled state."""

    # The setup.
    players: int
    mafia: int
    detectives: int
    memory_columns: int
    starts_at_night: bool
    accuracy: float
    kept_share: float  # 1 - fade
    sharpness: float  # 0 for uniform execution
    has_own_odds: bool
    draws_tickets: bool  # whether the vote needs only the scores, and no `odds_before`
    keeps_places: bool  # whether `place` stays up to date during the meetings
    has_own_vote: bool
    has_own_ending: bool
    is_observed: bool
    # What the hooks use. The arrays for the rest are empty.
    may_kill: bool
    may_convert: bool
    lists_accused: bool
    shows_suspicion: bool
    record_count: int
    is_traced: bool  # whether to fill the arrays for `game_deaths`
    word_count: int
    parameters: Floats

    # From here on, the fields change during a game.
    counter: Word  # of the random stream, after the words in `ahead`
    used: int  # how many of those have been drawn
    time: int  # 2r - 1 in night r, and 2r in day r
    stage: int
    winner: int  # NOBODY until the game is over
    victim: int  # whom `night` or the vote chose in this phase
    is_at_vote: bool  # whether the next day's meetings are over already; see `stop_at_vote`
    total_half_points: int  # of the living
    row_count: int  # of `day_rows`; it goes on counting when they are full
    accuser: int  # if the game is traced, the players of the meeting under way
    partner: int
    waiting: int  # how many are waiting: they are the first in `queue`
    doomed_count: int
    convert_count: int
    accused_count: int
    has_suspect_sums: bool  # whether `suspicion_before` and `suspects_before` are up to date
    listed_groups: int  # a bit for each group whose part of `listed` is up to date

    # By player. Scores are floats, which hold these integers exactly.
    role: Integers
    alive: Flags
    lapsed: Flags
    suspicion: Floats  # in points, after fading
    memory: Floats  # `memory_columns` for each player
    half_points: Floats  # all that they have received, today's included
    half_points_yesterday: Floats  # used only with fade
    faded: Floats  # likewise; in half-points
    odds: Floats  # from the `odds` hook
    fate: Integers
    seat: Integers
    place: Integers  # in `queue`

    queue: Integers  # the living, in any order
    listed: Integers  # by number: the living, and from `players` on, the good ones
    ahead: Words
    recorded: Floats  # for each record, its count and its total in this round
    # Three sets of players, each in order of entry. Each has a count, and each player's place.
    doomed: Integers  # by `game.kill`, in this phase
    doomed_place: Integers
    converts: Integers  # by `game.convert`, in this phase
    convert_place: Integers
    targets: Integers  # of the accusations in this meeting
    target_place: Integers
    # By player, for the members of the first two.
    killer: Integers
    converter: Integers
    new_role: Integers
    # By player, if the game is traced. A second pass finds who gave the tickets that a first drew.
    time_of_death: Integers
    fatal_ticket: Integers  # which of their half-points, counting from 1; or else 0
    fatal_round: Integers
    fatal_first: Integers
    fatal_second: Integers
    day_rows: Integers  # the day's meetings and accusations: target, half-points, and the accusers
    # By group: its first seat, and the seat after its last.
    start: Integers
    stop: Integers
    # By seat. Each sum is over the seats before that one.
    seated: Integers
    odds_before: Floats
    suspicion_before: Floats
    suspects_before: Integers

    words: Integers  # all the arrays as one, for copying

    log: Log
    hook_frame: FrameType | None  # in Python: the latest call of a hook, to locate a wrong result
    record_indices: dict[str, int]

    def __init__(
        self,
        players: int,
        memory_columns: int,
        parameters: int,
        records: Sequence[str] = (),
        uses: Collection[str] = (),
    ) -> None:
        """`uses` has "places", "suspicion", or any of the keys of `_ARRAYS_FOR`."""
        self.players, self.memory_columns = players, memory_columns
        self.counter = self.used = self.time = self.stage = 0
        self.total_half_points = self.row_count = self.waiting = 0
        self.doomed_count = self.convert_count = self.accused_count = self.listed_groups = 0
        self.winner = self.victim = self.accuser = self.partner = NOBODY
        self.has_suspect_sums = self.is_at_vote = False
        flags = (use in uses for use in _ARRAYS_FOR)
        self.may_kill, self.may_convert, self.lists_accused, self.is_traced = flags
        self.keeps_places, self.shows_suspicion = "places" in uses, "suspicion" in uses
        self.record_indices = {name: index for index, name in enumerate(records)}
        self.log, self.hook_frame, self.record_count = Log(), None, len(records)
        lengths = dict.fromkeys(ARRAY_FORMATS, players + 1)
        lengths |= {name: 1 for use in _ARRAYS_FOR if use not in uses for name in _ARRAYS_FOR[use]}
        lengths |= {"start": EVERYONE + 1, "stop": EVERYONE + 1, "listed": 2 * players + 1}
        lengths |= {"memory": players * memory_columns + 1, "parameters": parameters + 1}
        lengths |= {"recorded": 2 * len(records) + 1, "ahead": WORDS_AHEAD}
        lengths["day_rows"] = 4 * ROWS_PER_PLAYER * players if self.is_traced else 1
        del lengths["words"]
        self.word_count = sum(lengths.values())
        self.words = memoryview(bytearray(8 * self.word_count)).cast("q")
        unused = self.words.cast("B")
        for name, length in lengths.items():
            setattr(self, name, unused[: 8 * length].cast(ARRAY_FORMATS[name]))
            unused = unused[8 * length :]

    def note_hook_frame(self) -> None:
        self.hook_frame = sys._getframe(1)


_ARRAYS_FOR = {
    "kill": ("doomed", "doomed_place", "killer"),
    "convert": ("converts", "convert_place", "converter", "new_role"),
    "accused": ("targets", "target_place"),
    "trace": ("time_of_death", "fatal_ticket", "fatal_round", "fatal_first", "fatal_second"),
}
ARRAY_FORMATS: dict[str, Any] = {
    name: kind.__metadata__[0]
    for name, kind in State.__annotations__.items()
    if kind in (Integers, Floats, Flags, Words)
}


def copy_state(source: State, target: State) -> None:
    """Between two states of one setup, at the end of a phase or at a vote."""
    target.words[:] = source.words
    copy_progress(source, target)


def copy_progress(source: State, target: State) -> None:
    """What `copy_state` copies besides the arrays."""
    target.counter, target.used = source.counter, source.used
    target.time, target.winner = source.time, source.winner
    target.victim, target.is_at_vote = source.victim, source.is_at_vote
    target.total_half_points, target.convert_count = source.total_half_points, source.convert_count
    target.has_suspect_sums, target.listed_groups = source.has_suspect_sums, source.listed_groups


def current_round(state: State) -> int:
    return (state.time + 1) // 2


def round_limit(players: int) -> int:
    return 10 * players + 1000


def is_recordable(value: float) -> bool:
    return SMALLEST_VALUE <= abs(value) <= LARGEST_VALUE or value == 0


def with_member(members: Integers, places: Integers, count: int, player: int) -> int:
    """Add a player to a set, and return its count. To empty a set, only reset the count."""
    if places[player] < count and members[places[player]] == player:
        return count
    members[count], places[player] = player, count
    return count + 1


def start_stream(state: State, key: int) -> None:
    state.counter, state.used = key, WORDS_AHEAD


def _draw_word(state: State) -> int:
    if state.used == WORDS_AHEAD:
        state.counter, state.used = hash_ahead(state.ahead, state.counter), 0
    state.used += 1
    word: int = state.ahead[state.used - 1]
    return word


def draw_below(state: State, bound: int) -> int:
    return integer_from(_draw_word(state), bound)


def draw_float(state: State) -> float:
    return float_from(_draw_word(state))


def draw_seat(state: State, sums_before: Floats, start: int, stop: int) -> int:
    """Draw a point between two running sums, and return the seat that it falls in."""
    point = sums_before[start] + draw_float(state) * (sums_before[stop] - sums_before[start])
    seat, span = start, stop - start
    while span > 1:
        half = span >> 1
        seat = if_at_most(sums_before[seat + half], point, seat + half, seat)
        span -= half
    return seat


def is_waiting(state: State, player: int) -> bool:
    if not state.keeps_places:  # the call is in code that was not read, such as a package's
        restore_places(state)
    # The dead are at the end of the queue, behind all the living.
    waiting: bool = state.place[player] < state.waiting
    return waiting


def take_waiting(state: State, place: int) -> int:
    """The player at this place in the queue stops waiting, and is returned."""
    state.waiting -= 1
    if state.keeps_places:
        return _swap_in_queue(state, place, state.waiting)
    player: int = state.queue[place]
    state.queue[place], state.queue[state.waiting] = state.queue[state.waiting], player
    return player


def restore_places(state: State) -> None:
    if not state.keeps_places:
        for place in range(state.stop[EVERYONE]):
            state.place[state.queue[place]] = place


def _swap_in_queue(state: State, place: int, other_place: int) -> int:
    player: int = state.queue[place]
    other = state.queue[other_place]
    state.queue[place], state.place[other] = other, place
    state.queue[other_place], state.place[player] = player, other_place
    return player


def set_groups(state: State, mafia: int, non_civilians: int, everyone: int) -> None:
    start, stop = state.start, state.stop
    start[MAFIA], stop[MAFIA] = 0, mafia
    start[DETECTIVE], stop[DETECTIVE] = mafia, non_civilians
    start[CIVILIAN], stop[CIVILIAN] = non_civilians, everyone
    start[GOOD], stop[GOOD] = mafia, everyone
    start[EVERYONE], stop[EVERYONE] = 0, everyone
    state.has_suspect_sums = False
    state.listed_groups &= 1 << EVERYONE  # `remove_player` keeps that list up


def remove_player(state: State, player: int, fate: int) -> None:
    """The last player of the same role takes the seat, and so on for each later role."""
    role, gap, stop = state.role[player], state.seat[player], state.stop
    for later_role in range(role, CIVILIAN + 1):
        last = stop[later_role] - 1
        if last != gap:
            moved = state.seated[last]
            state.seated[gap], state.seat[moved] = moved, gap
        gap = last
    living = stop[EVERYONE] - 1
    set_groups(state, stop[MAFIA] - (role == MAFIA), stop[DETECTIVE] - (role != CIVILIAN), living)
    _swap_in_queue(state, state.place[player], living)
    state.alive[player], state.fate[player] = False, fate
    state.total_half_points -= int(state.half_points[player])
    if state.is_traced:
        state.time_of_death[player] = state.time
    if state.listed_groups:
        earlier = 0
        for place in range(living + 1):
            earlier += state.listed[place] < player
        for place in range(earlier, living):
            state.listed[place] = state.listed[place + 1]


def trace(state: State, target: int, half_points: int) -> None:
    """Note an accusation or, with a `target` of NOBODY, the start of a meeting."""
    if state.row_count < ROWS_PER_PLAYER * state.players:
        cell, rows = 4 * state.row_count, state.day_rows
        rows[cell], rows[cell + 1] = target, half_points
        rows[cell + 2], rows[cell + 3] = state.accuser, state.partner
    state.row_count += 1
    if half_points and 0 <= state.half_points[target] - state.fatal_ticket[target] < half_points:
        state.fatal_round[target] = current_round(state)
        state.fatal_first[target], state.fatal_second[target] = state.accuser, state.partner


def change_role(state: State, player: int, role: int) -> None:
    """The player crosses one border between roles at a time, from the seat beside it."""
    stop = state.stop
    while state.role[player] != role:
        step = 1 if role > state.role[player] else -1
        border = min(state.role[player], state.role[player] + step)
        seat = stop[border] - (step > 0)
        other = state.seated[seat]
        state.seated[state.seat[player]], state.seat[other] = other, state.seat[player]
        state.seated[seat], state.seat[player] = player, seat
        stop[border] -= step
        state.role[player] += step
    set_groups(state, stop[MAFIA], stop[DETECTIVE], stop[EVERYONE])
