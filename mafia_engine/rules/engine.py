"""The engine for rules files. The same source runs as Python, and compiled by numba.

As Python it reports to a `Log`, from which `game/rules_game.py` makes events. Compiled, it plays
ensembles. `hooks` has all six hooks: the rules' own, with their parameters set, or the paper's.
"""

import math
from typing import Any

from mafia_engine.rules.game import Game
from mafia_engine.rules.primitives import as_choice, as_real, fail, no_player
from mafia_engine.rules.state import (
    BEGINNING,
    DETECTIVE,
    EVERYONE,
    MAFIA,
    MEETINGS,
    NIGHT,
    NOBODY,
    PAIRING,
    VOTE,
    Floats,
    State,
    draw_below,
    draw_float,
    draw_seat,
    is_waiting,
    set_groups,
    take_waiting,
)

# Odds whose total is outside this range are first divided by the largest.
_SMALLEST_TOTAL, _LARGEST_TOTAL = 1e-290, 1e290


def start_game(game: Game, hooks: Any, key: int) -> None:
    state = game._state
    state.counter, state.time, state.total_half_points, state.waiting = key, 0, 0, 0
    _deal_roles(state)
    _begin(game, hooks)


def play_phase(game: Game, hooks: Any) -> int:
    """Play the next night or day. Return the player who is to die, or `NOBODY`.

    The caller may tally the scores as they stand, and must then call `remove_player`.
    """
    state = game._state
    state.time += 1
    if state.time == 1 and not state.starts_at_night:
        return NOBODY
    if state.time % 2 == 1:
        _end_lapses(state)
        return _kill(state, _choose_victim(game, hooks))
    _draw_lapses(state)
    _hold_meetings(game, hooks)
    _update_suspicion(state)
    if state.has_own_odds:
        _ask_for_odds(game, hooks)
    return _hold_vote(state)


# The four stages that call hooks.


def _begin(game: Game, hooks: Any) -> None:
    game._state.stage = BEGINNING
    hooks.begin(game)


def _choose_victim(game: Game, hooks: Any) -> int:
    game._state.stage = NIGHT
    return as_choice(hooks.night(game), "the victim", game._state.players)


def _hold_meetings(game: Game, hooks: Any) -> None:
    state = game._state
    state.waiting = state.stop[EVERYONE]
    while state.waiting:
        a = take_waiting(state, draw_below(state, state.waiting))
        state.stage = PAIRING
        b = as_choice(hooks.partner(game, a), "the partner", state.players)
        state.stage = MEETINGS
        if b == NOBODY:
            state.log.left_alone(a)
            no_player(hooks.alone(game, a))
            continue
        if not is_waiting(state, b):
            fail("the partner of player {} must be waiting, and player {} is not", a, b)
        take_waiting(state, state.place[b])
        state.log.met(a, b)
        no_player(hooks.meet(game, a, b))


def _ask_for_odds(game: Game, hooks: Any) -> None:
    state = game._state
    state.stage = VOTE
    for seat in range(state.stop[EVERYONE]):
        player = state.seated[seat]
        odds = state.odds[player] = as_real(hooks.odds(game, player), "the odds")
        if not 0 <= odds < math.inf:
            fail("odds must be finite and 0 or more, but player {} has {}", player, odds)
    state.log.odds_set()


STAGES = _begin, _choose_victim, _hold_meetings, _ask_for_odds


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
        state.alive[player], state.lapsed[player], state.time_of_death[player] = True, False, 0
        state.half_points[player] = state.half_points_yesterday[player] = 0.0
        state.faded[player] = state.suspicion[player] = 0.0
    for cell in range(state.players * state.memory_columns):
        state.memory[cell] = 0.0
    set_groups(state, state.mafia, non_civilians, state.players)


def _kill(state: State, victim: int) -> int:
    if victim == NOBODY:
        state.log.night_passed()
        return NOBODY
    if not state.alive[victim]:
        fail("the victim, player {}, is already dead", victim)
    if state.role[victim] == MAFIA:
        fail("the victim must be good, but player {} is mafia", victim)
    state.log.killed(victim)
    return victim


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
    for player in range(state.players):
        state.suspicion[player] = weights[player] / 2


def _weights(state: State) -> Floats:
    return state.faded if state.kept_share < 1 else state.half_points


def _hold_vote(state: State) -> int:
    odds = state.odds if state.has_own_odds else _weights(state)
    living, total = state.stop[EVERYONE], 0.0
    for seat in range(living):
        total += odds[state.seated[seat]]
        state.odds_before[seat + 1] = total
    if state.sharpness != 1 or not _SMALLEST_TOTAL < total < _LARGEST_TOTAL:
        _rescale_odds(state, odds)
    seat, point = draw_seat(state, state.odds_before, 0, living)
    executed: int = state.seated[seat]
    state.log.executed(executed, point - state.odds_before[seat])
    return executed


def _rescale_odds(state: State, odds: Floats) -> None:
    """Divide the odds by the largest, and apply the sharpness. If all are 0, make them equal."""
    living, largest, total = state.stop[EVERYONE], 0.0, 0.0
    for seat in range(living):
        largest = max(largest, odds[state.seated[seat]])
    for seat in range(living):
        total += (odds[state.seated[seat]] / largest) ** state.sharpness if largest else 1.0
        state.odds_before[seat + 1] = total
