"""The engine for rules files. The same source runs as Python, and compiled by numba.

As Python it reports to a `Log`, from which `game/rules_game.py` makes events. Compiled, it plays
ensembles. `hooks` has all six hooks: the rules' own, with their parameters set, or the paper's.
"""

import math
from typing import Any

from mafia_engine.rules.game import Game
from mafia_engine.rules.primitives import as_choice, as_real, fail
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
    State,
    draw_below,
    draw_float,
    draw_seat,
    is_waiting,
    set_groups,
    stop_waiting,
)

# Odds whose total is outside this range are first divided by the largest.
_SMALLEST_TOTAL, _LARGEST_TOTAL = 1e-290, 1e290


def start_game(game: Game, hooks: Any, key: int) -> None:
    state = game._state
    state.counter, state.time, state.stage = key, 0, BEGINNING
    state.total_half_points = state.waiting = 0
    _deal_roles(state)
    hooks.begin(game)


def play_phase(game: Game, hooks: Any) -> int:
    """Play the next night or day. Return the player who is to die, or `NOBODY`.

    The caller may tally the scores as they stand, and must then call `remove_player`.
    """
    state = game._state
    state.time += 1
    if state.time % 2 == 0:
        _draw_lapses(state)
        _hold_meetings(game, hooks)
        _add_accusations(state)
        return _hold_vote(game, hooks)
    if state.time == 1 and not state.starts_at_night:
        return NOBODY
    return _play_night(game, hooks)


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
        state.gains[player] = state.half_points[player] = 0.0
        state.weights[player] = state.suspicion[player] = 0.0
    for cell in range(state.players * state.memory_columns):
        state.memory[cell] = 0.0
    set_groups(state, state.mafia, non_civilians, state.players)


def _play_night(game: Game, hooks: Any) -> int:
    state = game._state
    state.stage = NIGHT
    if state.accuracy < 1:  # yesterday's lapses are over
        for player in range(state.players):
            state.lapsed[player] = False
    victim = as_choice(hooks.night(game), "the victim", state.players)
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


def _hold_meetings(game: Game, hooks: Any) -> None:
    state = game._state
    state.waiting = state.stop[EVERYONE]
    while state.waiting:
        a = state.queue[draw_below(state, state.waiting)]
        stop_waiting(state, a)
        state.stage = PAIRING
        b = as_choice(hooks.partner(game, a), "the partner", state.players)
        state.stage = MEETINGS
        if b == NOBODY:
            state.log.left_alone(a)
            hooks.alone(game, a)
            continue
        if not is_waiting(state, b):
            fail("the partner of player {} must be waiting, and player {} is not", a, b)
        stop_waiting(state, b)
        state.log.met(a, b)
        hooks.meet(game, a, b)


def _add_accusations(state: State) -> None:
    for player in range(state.players):
        gain = state.gains[player]
        weight = state.weights[player] * state.kept_share + gain
        state.half_points[player] += gain
        state.gains[player], state.weights[player], state.suspicion[player] = (
            0.0,
            weight,
            weight / 2,
        )
    state.has_suspect_sums = False


def _hold_vote(game: Game, hooks: Any) -> int:
    state = game._state
    state.stage = VOTE
    living, total = state.stop[EVERYONE], 0.0
    for seat in range(living):
        player = state.seated[seat]
        odds = state.weights[player]
        if state.has_own_odds:
            odds = as_real(hooks.odds(game, player), "the odds")
            if not 0 <= odds < math.inf:
                fail("odds must be finite and 0 or more, but player {} has {}", player, odds)
        total += odds
        state.odds[seat], state.odds_before[seat + 1] = odds, total
    state.log.odds_set()
    if state.sharpness != 1 or not _SMALLEST_TOTAL < total < _LARGEST_TOTAL:
        _rescale_odds(state, living)
    seat, point = draw_seat(state, state.odds_before, 0, living)
    executed: int = state.seated[seat]
    state.log.executed(executed, point - state.odds_before[seat])
    return executed


def _rescale_odds(state: State, living: int) -> None:
    """Divide the odds by the largest, and apply the sharpness. If all are 0, make them equal."""
    largest, total = 0.0, 0.0
    for seat in range(living):
        largest = max(largest, state.odds[seat])
    for seat in range(living):
        total += (state.odds[seat] / largest) ** state.sharpness if largest else 1.0
        state.odds_before[seat + 1] = total
