"""The full engine: a compiled `game/engine.py` that plays every pair and keeps every score.

Under the paper's rules an execution draws from all past days, and storing those would take O(N²)
memory. So the caller runs the fast engine first and passes in its `executions`, and this engine
only adds the scores, in O(N) memory. Under a variant `executions` is empty, and each execution is
drawn here from the current scores.

`play_games` plays a batch of whole games, and `play_rounds` advances one game. The steps of a round
are in `day.py`, and the arguments are described in `arrays.py`.
"""

from mafia_engine.compiled.full.arrays import (
    EXECUTED,
    KILLED,
    NOBODY,
    SURVIVED,
    BatchArrays,
    DayBuffers,
    EngineSetup,
    GameArrays,
    InitialState,
    RoughOdds,
)
from mafia_engine.compiled.full.day import (
    DETECTIVE,
    MAFIA,
    Living,
    accumulate_odds,
    after_death,
    close_gap,
    draw_night,
    find_seat,
    is_over,
    last_seat_of_role,
    max_weight,
    play_day,
    role_at,
    seat_of,
)
from mafia_engine.compiled.full.quick_vote import quick_vote
from mafia_engine.compiled.steps import (
    DRAW,
    Array,
    Word,
    bounded,
    i64,
    step,
    subkey,
    u64,
    unit_float,
    word_at,
)
from mafia_engine.results.suspicion import SHARE_UNIT, Sum


def play_games(
    setup: EngineSetup,
    ensemble_key: Word,
    first_game: Word,
    initial: InitialState,
    executions: Array,
    state: GameArrays,
    buffers: DayBuffers,
    rough: RoughOdds | None,
    results: BatchArrays,
    halt: Array,
) -> None:
    """Play `len(results.endings)` games. Another thread may set `halt[0]` to abandon them.

    Under the paper's rules `rough` is None, and numba then does not compile the vote.
    """
    needs_scores = len(results.sums) > 0 or not setup.uniform_execution
    for game in range(len(results.endings)):
        key, round = subkey(ensemble_key, first_game + u64(game)), 0
        living = _start_game(setup, initial, state)
        while not is_over(living):
            if halt[0]:
                return
            round += 1
            victim, odd_seat = draw_night(setup, key, round, living)
            if victim != NOBODY:
                _record_death(results, game, 2 * round - 2, state, living, victim)
                living = _remove_player(setup, state, living, victim, KILLED)
                if is_over(living):
                    break
            if needs_scores:
                play_day(setup, buffers, key, round, living, odd_seat, state.scores, state.weights)
            if rough is None:
                seat = seat_of_player(state, living, executions[game, round - 1])
            else:
                word, seat = word_at(key, DRAW, round - 1), NOBODY
                # A tally needs the exact odds.
                if not (len(results.sums) or setup.uniform_execution):
                    draw = unit_float(word)
                    seat = quick_vote(setup, rough, living.total, draw, state.scores, state.weights)
                if seat == NOBODY:
                    seat, _ = _vote(setup, buffers, word, state, living)
            if len(results.sums):
                _tally(setup, buffers, state, living, seat, results.sums[round])
            _record_death(results, game, 2 * round - 1, state, living, seat)
            living = _remove_player(setup, state, living, seat, EXECUTED)
            results.player_days[0] += living.total
        results.endings[game] = 2 * round + (living.mafia > 0)
        if len(results.finals):
            _record_finals(state, living, results.finals[game])


def play_rounds(
    setup: EngineSetup,
    key: Word,
    initial: InitialState,
    executions: Array,
    state: GameArrays,
    buffers: DayBuffers,
    status: Array,
    deaths: Array,
    rounds: int,
) -> None:
    """Advance one game by `rounds`, or to its end, and update `status[0]`, a `GAME_STATUS`.

    If it plays the day of the last of those rounds, `buffers` holds that day's pairs by player.
    `deaths`, unless it is empty, gets a `DEATH_SCORES` row for each death.
    """
    now = status[0]
    living = Living(now.mafia, now.non_civilians, now.total)
    if now.round == 0:
        living = _start_game(setup, initial, state)
    last_round, living_before = now.round + rounds, living.total
    while now.round < last_round and not is_over(living):
        now.round, now.killed, now.executed = now.round + 1, NOBODY, NOBODY
        victim, odd_seat = draw_night(setup, key, now.round, living)
        if victim != NOBODY:
            now.killed = state.players[victim]
            _record_scores(state, living, victim, deaths, living_before - living.total)
            living = _remove_player(setup, state, living, victim, KILLED)
            if is_over(living):
                break
        play_day(setup, buffers, key, now.round, living, odd_seat, state.scores, state.weights)
        if len(executions):
            seat = seat_of_player(state, living, executions[now.round - 1])
        else:
            word = word_at(key, DRAW, now.round - 1)
            seat, now.half_point = _vote(setup, buffers, word, state, living)
        now.executed = state.players[seat]
        _record_scores(state, living, seat, deaths, living_before - living.total)
        if now.round == last_round:
            _seats_to_players(buffers, state, living)
        living = _remove_player(setup, state, living, seat, EXECUTED)
    now.mafia, now.non_civilians, now.total = living


@step
def _start_game(setup: EngineSetup, initial: InitialState, state: GameArrays) -> Living:
    living = Living(setup.mafia, setup.mafia + setup.detectives, setup.players)
    for seat in range(u64(setup.players)):
        state.scores[seat], state.weights[seat] = initial.scores[seat], initial.weights[seat]
    for role in range(3):
        start, stop = _seats_of(living, role)
        for seat in range(start, stop):
            player = state.players[u64(seat)] = initial.players[u64(seat)]
            state.roles[u64(player)], state.index_in_role[u64(player)] = role, seat - start
    return living


@step
def _seats_of(living: Living, role: int) -> tuple[int, int]:
    """The start and stop of a role's range of seats."""
    if role == MAFIA:
        return 0, living.mafia
    if role == DETECTIVE:
        return living.mafia, living.non_civilians
    return living.non_civilians, living.total


@step
def seat_of_player(state: GameArrays, living: Living, player: int) -> int:
    start, _ = _seats_of(living, state.roles[u64(player)])
    return start + i64(state.index_in_role[u64(player)])


@step
def _vote(
    setup: EngineSetup, buffers: DayBuffers, word: Word, state: GameArrays, living: Living
) -> tuple[int, int]:
    """Return the seat to execute, and the draw's offset within that seat's odds.

    If the odds are plain scores, the offset says which of the player's half-points was fatal.
    """
    if setup.uniform_execution:
        return bounded(word, living.total)[0], 0
    largest = max_weight(setup, living.total, state.scores, state.weights)
    total = accumulate_odds(setup, buffers, 0, living.total, largest, state.scores, state.weights)
    point = unit_float(word) * total
    seat = find_seat(buffers, 0, living.total, point)
    return seat, i64(point) - i64(buffers.cumulative_odds[seat])


@step
def _remove_player(
    setup: EngineSetup, state: GameArrays, living: Living, seat: int, fate: int
) -> Living:
    dead = state.players[seat]
    state.finals[dead] = 3 * i64(state.scores[seat]) + fate
    state.index_in_role[state.players[last_seat_of_role(living, seat)]] = state.index_in_role[dead]
    close_gap(state.players, living, seat)
    close_gap(state.scores, living, seat)
    if setup.kept_share < 1:
        state.final_weights[dead] = state.weights[seat]
        close_gap(state.weights, living, seat)
    return after_death(living, seat)


@step
def _record_death(
    results: BatchArrays, game: int, death: int, state: GameArrays, living: Living, seat: int
) -> None:
    results.deaths[death // 2 + 1, role_at(living, seat)] += 1
    if len(results.log):
        results.log[game, death] = state.players[seat]


@step
def _record_finals(state: GameArrays, living: Living, finals: Array) -> None:
    """Encode each player's final score, role and fate as one integer for `SuspicionTally`."""
    for seat in range(living.total):
        state.finals[state.players[seat]] = 3 * i64(state.scores[seat]) + SURVIVED
    for player in range(u64(len(finals))):
        half_points, fate = divmod(u64(state.finals[player]), u64(3))
        finals[player] = 9 * i64(half_points) + 3 * state.roles[player] + i64(fate)


@step
def _tally(
    setup: EngineSetup,
    buffers: DayBuffers,
    state: GameArrays,
    living: Living,
    executed: int,
    sums: Array,
) -> None:
    """Add the scores at an execution to its round's sums. Integers add exactly, in any order."""
    totals = (
        _tally_role(state, living, 0, sums[0]),
        _tally_role(state, living, 1, sums[1]),
        _tally_role(state, living, 2, sums[2]),
    )
    for role in range(3):
        start, stop = _seats_of(living, role)
        if setup.uniform_execution:
            share = (stop - start) / living.total
        elif setup.kept_share < 1 or setup.sharpness != 1:
            cumulative = buffers.cumulative_odds
            share = (cumulative[stop] - cumulative[start]) / cumulative[living.total]
        else:
            share = totals[role] / (totals[0] + totals[1] + totals[2])
        sums[role, Sum.SHARE.value] += u64(i64(share / SHARE_UNIT + 0.5))
    sums[role_at(living, executed), Sum.EXECUTED.value] += u64(1)


@step
def _tally_role(state: GameArrays, living: Living, role: int, sums: Array) -> int:
    """Add one role's scores to its sums, and return its total score."""
    start, stop = _seats_of(living, role)
    alive, total, squares = u64(stop - start), u64(0), u64(0)
    for seat in range(u64(start), u64(stop)):
        total += u64(state.scores[seat])
        squares += u64(state.scores[seat]) * u64(state.scores[seat])
    sums[Sum.PRESENT.value] += u64(alive > 0)
    sums[Sum.ALIVE.value] += alive
    sums[Sum.TOTAL.value] += total
    sums[Sum.SQUARES.value] += squares
    sums[Sum.TOTAL_SQUARED.value] += total * total
    sums[Sum.TOTAL_BY_ALIVE.value] += total * alive
    sums[Sum.ALIVE_SQUARED.value] += alive * alive
    return i64(total)


@step
def _seats_to_players(buffers: DayBuffers, state: GameArrays, living: Living) -> None:
    """Replace the seats in the day's pairs with players, before the execution changes the seats.

    `pool` gets the player in each non-civilian seat, so that the caller can read `lapsed`.
    """
    for pair in range(u64((living.total + 1) >> 1)):
        buffers.first[pair] = state.players[u64(seat_of(buffers.first[pair]))]
        buffers.second[pair] = state.players[u64(seat_of(buffers.second[pair]))]
        if buffers.target[pair] >= 0:
            buffers.target[pair] = state.players[u64(buffers.target[pair])]
    for seat in range(u64(living.non_civilians)):
        buffers.pool[seat] = state.players[seat]


@step
def _record_scores(state: GameArrays, living: Living, dying: int, deaths: Array, row: int) -> None:
    if len(deaths):
        mafia_score, good_score = u64(0), u64(0)
        for seat in range(u64(living.mafia)):
            mafia_score += u64(state.scores[seat])
        for seat in range(u64(living.mafia), u64(living.total)):
            good_score += u64(state.scores[seat])
        death = deaths[row]
        death.player, death.half_points = state.players[dying], state.scores[dying]
        death.mafia_half_points, death.total_half_points = mafia_score, mafia_score + good_score
