"""The engine for rules files. The same source runs as Python, and compiled by numba.

As Python it reports to a `Log`, from which `game/rules_game.py` makes events. Compiled, it plays
ensembles. `hooks` has every hook: the rules' own, with their parameters set, or the paper's.
"""

import math
from typing import Any

from mafia_engine.rules.game import Game
from mafia_engine.rules.primitives import as_choice, as_integer, as_real, fail, no_player
from mafia_engine.rules.state import (
    BEGINNING,
    DETECTIVE,
    EVERYONE,
    EXECUTED,
    EXECUTION,
    GOOD,
    JUDGING,
    KILLED,
    MAFIA,
    MEETINGS,
    NIGHT,
    NOBODY,
    OBSERVING,
    ODDS,
    PAIRING,
    SURVIVED,
    Floats,
    State,
    change_role,
    draw_below,
    draw_float,
    draw_seat,
    is_waiting,
    remove_player,
    restore_places,
    round_limit,
    set_groups,
    start_stream,
    take_waiting,
    trace,
)

# Odds whose total is outside this range are first divided by the largest.
_SMALLEST_TOTAL, _LARGEST_TOTAL = 1e-290, 1e290


def start_game(game: Game, hooks: Any, key: int) -> None:
    state = game._state
    start_stream(state, key)
    state.time = state.total_half_points = state.waiting = state.listed_groups = 0
    state.winner = state.victim = NOBODY
    _deal_roles(state)
    _forget_records(state)
    _begin(game, hooks)
    _judge(game, hooks)


def play_phase(game: Game, hooks: Any) -> None:
    """Play the next night or day, up to the choice of its victim.

    The caller may tally the game as it stands, and must then call `end_phase`.
    """
    state = game._state
    state.time += 1
    if state.time % 2 == 1:
        _end_lapses(state)
        _forget_records(state)
        state.victim = NOBODY if _is_skipped(state) else _choose_victim(game, hooks)
        return
    if not state.is_at_vote:
        _talk(game, hooks)
    state.is_at_vote = False
    if state.victim == NOBODY:
        state.victim = _choose_executed(game, hooks) if state.has_own_vote else _hold_vote(state)


def end_phase(game: Game, hooks: Any) -> None:
    """The phase's deaths and conversions take effect together, and the game may end."""
    state = game._state
    if _is_skipped(state):
        return
    _carry_out_deaths(state)
    _carry_out_conversions(state)
    _judge(game, hooks)
    if state.is_observed and is_round_over(state):
        _observe(game, hooks)


def is_round_over(state: State) -> bool:
    return state.time % 2 == 0 or state.winner != NOBODY


def stop_at_vote(game: Game, hooks: Any) -> None:
    """Play the next day up to its vote. `play_phase` then plays only the rest of that day.

    To decide the vote, set `state.victim` in between.
    """
    state = game._state
    state.time += 1
    _talk(game, hooks)
    sum_odds(state)
    state.time, state.is_at_vote = state.time - 1, True


def _talk(game: Game, hooks: Any) -> None:
    state = game._state
    state.victim = NOBODY
    _draw_lapses(state)
    _hold_meetings(game, hooks)
    _update_suspicion(state)
    if state.has_own_odds:
        _ask_for_odds(game, hooks)
    if not (state.draws_tickets and state.total_half_points):
        sum_odds(state)


def _judge(game: Game, hooks: Any) -> None:
    state = game._state
    mafia, living = state.stop[MAFIA], state.stop[EVERYONE]
    if state.has_own_ending:
        state.winner = _ask_for_winner(game, hooks)
    elif mafia == 0 or 2 * mafia >= living:
        state.winner = MAFIA if mafia else GOOD
    if state.winner == NOBODY and not living:
        fail("nobody is alive, but the game goes on; end such games in `winner`")
    if state.winner == NOBODY and state.time >= 2 * round_limit(state.players):
        fail("a game can have at most {:,} rounds; end such games in `winner`", state.time // 2)


# The stages that call hooks.


def _begin(game: Game, hooks: Any) -> None:
    game._state.stage = BEGINNING
    hooks.begin(game)


def _choose_victim(game: Game, hooks: Any) -> int:
    state = game._state
    state.stage = NIGHT
    victim = as_choice(hooks.night(game), "the victim", state.players)
    if victim == NOBODY:
        if not state.doomed_count:
            state.log.night_passed()
        return NOBODY
    if not state.alive[victim]:
        fail("the victim, player {}, is already dead", victim)
    if state.role[victim] == MAFIA:
        fail("the victim must be good, but player {} is mafia; game.kill kills anyone", victim)
    state.log.attacked(victim)
    return victim


def _hold_meetings(game: Game, hooks: Any) -> None:
    state = game._state
    state.waiting, state.row_count = state.stop[EVERYONE], 0
    while state.waiting:
        a = take_waiting(state, draw_below(state, state.waiting))
        b = _take_partner(game, hooks, a)
        if state.is_traced:
            state.accuser, state.partner = a, b
            trace(state, NOBODY, 0)
        state.stage, state.accused_count = MEETINGS, 0
        if b == NOBODY:
            state.log.left_alone(a)
            no_player(hooks.alone(game, a))
            continue
        state.log.met(a, b)
        no_player(hooks.meet(game, a, b))
    restore_places(state)


def _take_partner(game: Game, hooks: Any, a: int) -> int:
    state = game._state
    if not state.keeps_places:  # so the rule is the paper's
        return take_waiting(state, draw_below(state, state.waiting)) if state.waiting else NOBODY
    state.stage = PAIRING
    b = as_choice(hooks.partner(game, a), "the partner", state.players)
    if b != NOBODY:
        if not is_waiting(state, b):
            fail("the partner of player {} must be waiting, and player {} is not", a, b)
        take_waiting(state, state.place[b])
    return b


def _ask_for_odds(game: Game, hooks: Any) -> None:
    state = game._state
    state.stage = ODDS
    for seat in range(state.stop[EVERYONE]):
        player = state.seated[seat]
        odds = state.odds[player] = as_real(hooks.odds(game, player), "the odds")
        if not 0 <= odds < math.inf:
            fail("odds must be finite and 0 or more, but player {} has {}", player, odds)
    state.log.odds_set()


def _choose_executed(game: Game, hooks: Any) -> int:
    state = game._state
    state.stage = EXECUTION
    player = as_choice(hooks.execute(game), "the player to execute", state.players)
    if player == NOBODY:
        state.log.day_passed()
        return NOBODY
    if not state.alive[player]:
        fail("player {} is dead, and cannot be executed", player)
    state.log.executed(player, 0)
    return player


def _ask_for_winner(game: Game, hooks: Any) -> int:
    game._state.stage = JUDGING
    winner = as_integer(hooks.winner(game), "the winner, which is GOOD, MAFIA or NOBODY,")
    if winner != GOOD and winner != MAFIA and winner != NOBODY:
        fail("the winner must be GOOD, MAFIA or NOBODY, not {}", winner)
    return winner


def _observe(game: Game, hooks: Any) -> None:
    game._state.stage = OBSERVING
    hooks.observe(game)


STAGES = (
    *(_begin, _choose_victim, _hold_meetings, _ask_for_odds),
    *(_choose_executed, _ask_for_winner, _observe),
)


# The steps that are the same under all rules.


def _deal_roles(state: State) -> None:
    non_civilians = state.mafia + state.detectives
    for seat in range(state.players):  # Fisher-Yates, inside out
        other = draw_below(state, seat + 1)
        state.seated[seat] = state.seated[other]
        state.seated[other] = seat
    for seat in range(state.players):
        player = state.seated[seat]
        state.role[player] = int(seat >= state.mafia) + int(seat >= non_civilians)
        state.seat[player] = seat
    for player in range(state.players):
        state.queue[player] = state.place[player] = player
        state.alive[player], state.lapsed[player], state.fate[player] = True, False, SURVIVED
        state.half_points[player] = state.half_points_yesterday[player] = 0.0
        state.faded[player] = state.suspicion[player] = 0.0
    for cell in range(state.players * state.memory_columns):
        state.memory[cell] = 0.0
    set_groups(state, state.mafia, non_civilians, state.players)


def _is_skipped(state: State) -> bool:
    return state.time == 1 and not state.starts_at_night


def _forget_records(state: State) -> None:
    for cell in range(2 * state.record_count):
        state.recorded[cell] = 0.0


def _carry_out_deaths(state: State) -> None:
    if state.victim != NOBODY:
        remove_player(state, state.victim, KILLED if state.time % 2 else EXECUTED)
    for place in range(state.doomed_count):
        player = state.doomed[place]
        if player != state.victim:
            state.log.killed(player, state.killer[player])
            remove_player(state, player, KILLED)
    state.doomed_count = 0


def _carry_out_conversions(state: State) -> None:
    for place in range(state.convert_count):
        player = state.converts[place]
        if state.alive[player] and state.new_role[player] != state.role[player]:
            change_role(state, player, state.new_role[player])
            state.log.converted(player, state.converter[player])
    state.convert_count = 0


def _draw_lapses(state: State) -> None:
    if state.accuracy < 1:
        for seat in range(state.start[DETECTIVE], state.stop[DETECTIVE]):
            state.lapsed[state.seated[seat]] = draw_float(state) >= state.accuracy
        state.log.lapsed()


def _end_lapses(state: State) -> None:
    if state.accuracy < 1:
        for player in range(state.players):
            state.lapsed[player] = False


def _update_suspicion(state: State) -> None:
    state.has_suspect_sums = False
    if state.kept_share < 1:
        for player in range(state.players):
            gain = state.half_points[player] - state.half_points_yesterday[player]
            state.faded[player] = state.faded[player] * state.kept_share + gain
            state.half_points_yesterday[player] = state.half_points[player]
    weights = _weights(state)
    for player in range(state.players if state.shows_suspicion else 0):
        state.suspicion[player] = weights[player] / 2


def _weights(state: State) -> Floats:
    return state.faded if state.kept_share < 1 else state.half_points


def sum_odds(state: State) -> None:
    odds = state.odds if state.has_own_odds else _weights(state)
    living, total = state.stop[EVERYONE], 0.0
    for seat in range(living):
        total += odds[state.seated[seat]]
        state.odds_before[seat + 1] = total
    if state.sharpness != 1 or not _SMALLEST_TOTAL < total < _LARGEST_TOTAL:
        _rescale_odds(state, odds)


def _hold_vote(state: State) -> int:
    ticket = 0
    if state.draws_tickets and state.total_half_points:  # the same draw, in half the time
        seat, ticket = 0, int(draw_float(state) * state.total_half_points)
        while ticket >= int(state.half_points[state.seated[seat]]):
            seat, ticket = seat + 1, ticket - int(state.half_points[state.seated[seat]])
        if state.is_traced:
            state.fatal_ticket[state.seated[seat]] = ticket + 1
    else:
        seat = draw_seat(state, state.odds_before, 0, state.stop[EVERYONE])
    executed: int = state.seated[seat]
    state.log.executed(executed, ticket)
    return executed


def _rescale_odds(state: State, odds: Floats) -> None:
    """Divide the odds by the largest, and apply the sharpness. If all are 0, make them equal."""
    living, largest, total = state.stop[EVERYONE], 0.0, 0.0
    for seat in range(living):
        largest = max(largest, odds[state.seated[seat]])
    for seat in range(living):
        total += (odds[state.seated[seat]] / largest) ** state.sharpness if largest else 1.0
        state.odds_before[seat + 1] = total
