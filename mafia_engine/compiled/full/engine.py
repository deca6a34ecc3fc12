"""The dealer: `game/engine.py`, compiled. It deals every pair and keeps every score.

Under the paper's rules the kernel has already said who is executed, in a `script`, so no ledger is
needed and memory is O(N). Under a variant the script is empty, and the town votes.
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
)
from mafia_engine.compiled.full.day import (
    Living,
    close_gap,
    deal_day,
    draw_night,
    end_of_role,
    is_over,
    lay_out_odds,
    role_at,
    seat_of,
    seat_under,
    top_weight,
    without,
)
from mafia_engine.compiled.steps import (
    DRAW,
    Array,
    Word,
    i64,
    share_of,
    step,
    subkey,
    take,
    u64,
    word_at,
)
from mafia_engine.results.suspicion_tally import SHARE_UNIT, Sum


def deal_games(
    rules: EngineSetup,
    ensemble_key: Word,
    first_game: Word,
    opening: InitialState,
    scripts: Array,
    town: GameArrays,
    desk: DayBuffers,
    results: BatchArrays,
    halt: Array,
) -> None:
    """Play `len(results.endings)` games. Another thread may set `halt[0]` to abandon them."""
    needs_scores = len(results.sums) > 0 or not rules.by_lot
    for game in range(len(results.endings)):
        key, round = subkey(ensemble_key, first_game + u64(game)), 0
        living = _seat_everyone(rules, opening, town)
        while not is_over(living):
            if halt[0]:
                return
            round += 1
            victim, odd_seat = draw_night(rules, key, round, living)
            if victim != NOBODY:
                _note_death(results, game, 2 * round - 2, town, living, victim)
                living = _bury(rules, town, living, victim, KILLED)
                if is_over(living):
                    break
            if needs_scores:
                deal_day(rules, desk, key, round, living, odd_seat, town.scores, town.weights)
            seat, _ = _condemn(rules, desk, key, round, town, living, scripts[game])
            if len(results.sums):
                _tally(rules, desk, town, living, seat, results.sums[round])
            _note_death(results, game, 2 * round - 1, town, living, seat)
            living = _bury(rules, town, living, seat, EXECUTED)
            results.dealt[0] += living.everyone
        results.endings[game] = 2 * round + (living.mafia > 0)
        if len(results.finals):
            _note_finals(town, living, results.finals[game])


def deal_rounds(
    rules: EngineSetup,
    key: Word,
    opening: InitialState,
    script: Array,
    town: GameArrays,
    desk: DayBuffers,
    standing: Array,
    censuses: Array,
    rounds: int,
) -> None:
    """Take one game on from its `standing`. The desk's seats then stand for players' numbers.

    `censuses`, unless it is empty, gets a row for each death.
    """
    now = standing[0]
    living = Living(now.mafia, now.informed, now.everyone)
    if now.round == 0:
        living = _seat_everyone(rules, opening, town)
    last, at_first = now.round + rounds, living.everyone
    while now.round < last and not is_over(living):
        now.round, now.killed, now.executed = now.round + 1, NOBODY, NOBODY
        victim, odd_seat = draw_night(rules, key, now.round, living)
        if victim != NOBODY:
            now.killed = town.players[victim]
            _take_census(town, living, victim, censuses, at_first - living.everyone)
            living = _bury(rules, town, living, victim, KILLED)
            if is_over(living):
                break
        deal_day(rules, desk, key, now.round, living, odd_seat, town.scores, town.weights)
        seat, now.half_point = _condemn(rules, desk, key, now.round, town, living, script)
        now.executed = town.players[seat]
        _take_census(town, living, seat, censuses, at_first - living.everyone)
        if now.round == last:
            _name_players(desk, town, living)
        living = _bury(rules, town, living, seat, EXECUTED)
    now.mafia, now.informed, now.everyone = living


@step
def _seat_everyone(rules: EngineSetup, opening: InitialState, town: GameArrays) -> Living:
    living = Living(rules.mafia, rules.mafia + rules.detectives, rules.players)
    for seat in range(u64(rules.players)):
        town.scores[seat], town.weights[seat] = opening.scores[seat], opening.weights[seat]
    for role in range(3):
        start, stop = _seats_of(living, role)
        for seat in range(start, stop):
            player = town.players[u64(seat)] = opening.players[u64(seat)]
            town.roles[u64(player)], town.places[u64(player)] = role, seat - start
    return living


@step
def _seats_of(living: Living, role: int) -> tuple[int, int]:
    bounds = 0, living.mafia, living.informed, living.everyone
    return bounds[role], bounds[role + 1]


@step
def _condemn(
    rules: EngineSetup,
    desk: DayBuffers,
    key: Word,
    round: int,
    town: GameArrays,
    living: Living,
    script: Array,
) -> tuple[int, int]:
    """The seat to execute; and after a vote, how far into its odds the draw fell."""
    if len(script):
        player = script[round - 1]
        return _seats_of(living, town.roles[player])[0] + town.places[player], 0
    word = word_at(key, DRAW, round - 1)
    if rules.by_lot:
        return take(word, living.everyone)[0], 0
    top = top_weight(rules, living.everyone, town.scores, town.weights)
    total = lay_out_odds(rules, desk, 0, living.everyone, top, town.scores, town.weights)
    mark = share_of(word) * total
    seat = seat_under(desk, 0, living.everyone, mark)
    return seat, i64(mark) - i64(desk.reach[seat])


@step
def _bury(rules: EngineSetup, town: GameArrays, living: Living, seat: int, fate: int) -> Living:
    dead = town.players[seat]
    town.finals[dead] = 3 * i64(town.scores[seat]) + fate
    town.places[town.players[end_of_role(living, seat)]] = town.places[dead]
    close_gap(town.players, living, seat)
    close_gap(town.scores, living, seat)
    if rules.kept < 1:
        town.last_weights[dead] = town.weights[seat]
        close_gap(town.weights, living, seat)
    return without(living, seat)


@step
def _note_death(
    results: BatchArrays, game: int, death: int, town: GameArrays, living: Living, seat: int
) -> None:
    results.deaths[death // 2 + 1, role_at(living, seat)] += 1
    if len(results.log):
        results.log[game, death] = town.players[seat]


@step
def _note_finals(town: GameArrays, living: Living, finals: Array) -> None:
    for seat in range(living.everyone):
        town.finals[town.players[seat]] = 3 * i64(town.scores[seat]) + SURVIVED
    for player in range(u64(len(finals))):
        half_points, fate = divmod(u64(town.finals[player]), u64(3))
        finals[player] = 9 * i64(half_points) + 3 * town.roles[player] + i64(fate)


@step
def _tally(
    rules: EngineSetup,
    desk: DayBuffers,
    town: GameArrays,
    living: Living,
    executed: int,
    sums: Array,
) -> None:
    """Add an execution to its round's sums. All are whole numbers, so their order is no matter."""
    totals = (
        _tally_role(town, living, 0, sums[0]),
        _tally_role(town, living, 1, sums[1]),
        _tally_role(town, living, 2, sums[2]),
    )
    for role in range(3):
        start, stop = _seats_of(living, role)
        if rules.by_lot:
            share = (stop - start) / living.everyone
        elif rules.kept < 1 or rules.sharpness != 1:
            share = (desk.reach[stop] - desk.reach[start]) / desk.reach[living.everyone]
        else:
            share = totals[role] / (totals[0] + totals[1] + totals[2])
        sums[role, Sum.SHARE.value] += u64(i64(share / SHARE_UNIT + 0.5))
    sums[role_at(living, executed), Sum.EXECUTED.value] += u64(1)


@step
def _tally_role(town: GameArrays, living: Living, role: int, sums: Array) -> int:
    start, stop = _seats_of(living, role)
    alive, total, squares = u64(stop - start), u64(0), u64(0)
    for seat in range(u64(start), u64(stop)):
        total += u64(town.scores[seat])
        squares += u64(town.scores[seat]) * u64(town.scores[seat])
    sums[Sum.PRESENT.value] += u64(alive > 0)
    sums[Sum.ALIVE.value] += alive
    sums[Sum.TOTAL.value] += total
    sums[Sum.SQUARES.value] += squares
    sums[Sum.TOTAL_SQUARED.value] += total * total
    sums[Sum.TOTAL_BY_ALIVE.value] += total * alive
    sums[Sum.ALIVE_SQUARED.value] += alive * alive
    return i64(total)


@step
def _name_players(desk: DayBuffers, town: GameArrays, living: Living) -> None:
    """Turn the day's seats into players, while they still sit there. `deck` gets the row."""
    for pair in range(u64((living.everyone + 1) >> 1)):
        desk.first[pair] = town.players[u64(seat_of(desk.first[pair]))]
        desk.second[pair] = town.players[u64(seat_of(desk.second[pair]))]
        if desk.target[pair] >= 0:
            desk.target[pair] = town.players[u64(desk.target[pair])]
    for seat in range(u64(living.informed)):
        desk.deck[seat] = town.players[seat]


@step
def _take_census(town: GameArrays, living: Living, dying: int, censuses: Array, row: int) -> None:
    if len(censuses):
        on_mafia, on_good = u64(0), u64(0)
        for seat in range(u64(living.mafia)):
            on_mafia += u64(town.scores[seat])
        for seat in range(u64(living.mafia), u64(living.everyone)):
            on_good += u64(town.scores[seat])
        census = censuses[row]
        census.player, census.half_points = town.players[dying], town.scores[dying]
        census.mafia_half_points, census.total_half_points = on_mafia, on_mafia + on_good
