"""Playing rounds of one game, and keeping only what concerns a few of its players.

Listing every row of a day, as `PlayedRound.rows` does, costs more than playing that day.
"""

from mafia_engine.compiled.full.arrays import (
    NOBODY,
    DayBuffers,
    EngineSetup,
    GameArrays,
    InitialState,
)
from mafia_engine.compiled.full.day import DETECTIVE, MAFIA, Living
from mafia_engine.compiled.full.engine import play_rounds, seat_of_player
from mafia_engine.compiled.steps import Array, Word, i32, step, u32, u64

_play_rounds = step(play_rounds)
_BLOCK = 256  # pairs that are searched at once, with SIMD instructions


def follow_players(
    setup: EngineSetup,
    key: Word,
    initial: InitialState,
    executions: Array,
    state: GameArrays,
    buffers: DayBuffers,
    status: Array,
    deaths: Array,
    last_round: int,
    followed: Array,
    rows: Array,
    votes: Array,
) -> tuple[int, int]:
    """Play until `last_round`, or until `rows` may be too short for another day.

    `followed` lists each player with the round of their last vote. The arguments before
    `last_round` are those of `play_rounds`. Returns how many `rows` and `votes` were written.
    """
    now, row_count, vote_count = status[0], 0, 0
    while now.round < last_round and len(rows) - row_count >= len(followed) * setup.players:
        _play_rounds(setup, key, initial, executions, state, buffers, status, deaths, 1)
        for index in range(len(followed)):
            player = i32(followed[index, 0])
            if now.round <= followed[index, 1]:
                row_count = _write_rows(state, buffers, now, player, rows, row_count)
                _write_vote(state, now, player, votes[vote_count])
                vote_count += 1
    return row_count, vote_count


@step
def _write_vote(state: GameArrays, now: Array, player: int, vote: Array) -> None:
    """The executed player has already left their seat, but still counts."""
    executed_score = own = u32(state.finals[now.executed] // 3)
    if player != now.executed:
        living = Living(now.mafia, now.non_civilians, now.total)
        own = u32(state.scores[seat_of_player(state, living, player)])
    total, higher = u64(executed_score), i32(executed_score > own)
    for seat in range(u64(now.total)):
        total += u64(state.scores[seat])
        higher = i32(higher + (state.scores[seat] > own))
    vote.player, vote.round, vote.living = player, now.round, now.total + 1
    vote.half_points, vote.total_half_points, vote.rank = own, total, higher + 1


@step
def _write_rows(
    state: GameArrays, buffers: DayBuffers, now: Array, player: int, rows: Array, count: int
) -> int:
    """Append the day's rows that name the player, in any order. Return the new count."""
    first, second, target = buffers.first, buffers.second, buffers.target
    lapses, lower_lapses, has_lapsed = _count_lapses(state, buffers, now, player)
    if has_lapsed:
        _write_row(rows[count], now, player, lower_lapses, NOBODY, 0, player, NOBODY)
        rows[count].first_lapsed = True
        count += 1
    pairs = (now.total + 2) >> 1  # the unpaired player counts as the last
    for start in range(0, pairs, _BLOCK):
        stop, is_named = min(start + _BLOCK, pairs), False
        for pair in range(u64(start), u64(stop)):
            is_named |= _names(buffers, pair, player)
        if not is_named:
            continue
        for pair in range(u64(start), u64(stop)):
            if not _names(buffers, pair, player):
                continue
            low, high = min(first[pair], second[pair]), max(first[pair], second[pair])
            place = lapses + _rows_below(buffers, now, len(state.roles) if low == high else low)
            written = count
            if low == high:
                _write_row(rows[count], now, player, place, target[pair], 1, low, NOBODY)
            elif target[pair] == NOBODY:
                _write_row(rows[count], now, player, place, low, 1, low, high)
                count += 1
                _write_row(rows[count], now, player, place + 1, high, 1, low, high)
            else:
                _write_row(rows[count], now, player, place, target[pair], 2, low, high)
            count += 1
            if not lapses:
                continue
            for row in range(written, count):
                rows[row].first_lapsed = _count_lapses(state, buffers, now, low)[2]
                rows[row].second_lapsed = low < high and _count_lapses(state, buffers, now, high)[2]
    return count


@step
def _names(buffers: DayBuffers, pair: int, player: int) -> bool:
    is_member = (buffers.first[pair] == player) | (buffers.second[pair] == player)
    is_named: bool = is_member | (buffers.target[pair] == player)
    return is_named


@step
def _rows_below(buffers: DayBuffers, now: Array, player: int) -> int:
    """How many accusations are made by the pairs whose lower player is below this one."""
    count = i32(0)
    for pair in range(u64((now.total + 1) >> 1)):
        is_below = min(buffers.first[pair], buffers.second[pair]) < i32(player)
        count = i32(count + is_below + (is_below & (buffers.target[pair] == i32(NOBODY))))
    return count


@step
def _count_lapses(
    state: GameArrays, buffers: DayBuffers, now: Array, player: int
) -> tuple[int, int, bool]:
    """Today's lapses: how many in all, how many by lower players, and whether this one lapsed."""
    executed_role = state.roles[now.executed]
    start = now.mafia + (executed_role == MAFIA)
    stop = now.non_civilians + (executed_role <= DETECTIVE)
    lapses, lower, has_lapsed = 0, 0, False
    for seat in range(u64(start), u64(stop)):
        is_lapse = buffers.lapsed[seat] > 0
        lapses += is_lapse
        lower += is_lapse & (buffers.pool[seat] < player)
        has_lapsed |= is_lapse & (buffers.pool[seat] == player)
    return lapses, lower, has_lapsed


@step
def _write_row(
    row: Array,
    now: Array,
    player: int,
    place: int,
    target: int,
    half_points: int,
    first: int,
    second: int,
) -> None:
    row.player, row.round, row.place = player, now.round, place
    row.target, row.half_points, row.first, row.second = target, half_points, first, second
    row.first_lapsed = row.second_lapsed = False
