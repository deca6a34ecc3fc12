"""Playing a batch of games by a rules file, and tallying them.

Like `rules/engine.py`, this runs both as Python and compiled.
"""

from typing import Any

from mafia_engine.results.suspicion import LOW_BITS, LOW_MASK, SHARE_UNIT, Sum
from mafia_engine.rules.engine import play_phase, start_game
from mafia_engine.rules.game import Game
from mafia_engine.rules.state import (
    CIVILIAN,
    EVERYONE,
    MAFIA,
    NOBODY,
    Flags,
    Integers,
    State,
    Word,
    current_round,
    is_over,
    remove_player,
)
from mafia_engine.support.splitmix import splitmix

ROLES = CIVILIAN + 1
SUMS = len(Sum)
SURVIVED = 2  # a fate; the killed have 0, and the executed 1


class RulesJob:
    """What to play, and the flattened arrays for the results. The annotations give the layout."""

    ensemble_key: Word
    first_game: Word
    games: int
    last_time: int  # each game stops after this phase
    steps: int  # pause after this many; a step is a phase, or the start of a game
    continues: bool  # whether each game starts from the `initial` state
    tallied: bool  # whether to fill `sums` and `finals`
    log_width: int  # 0 for no `log`

    endings: Integers  # by game: twice its last round, plus 1 if the mafia won
    deaths: Integers  # by [round, role]
    log: Integers  # by [game, time - 1]: the role of the player who died
    sums: Integers  # by [round, role, `Sum`, low or high]
    finals: Integers  # by [game, player]: the codes of `SuspicionTally`
    position: Integers  # the step under way or next: the game's index, and its time
    player_days: Integers  # see `Workspace.player_days`
    halt: Flags  # another thread may set it, to abandon the games


def play_games(game: Game, hooks: Any, initial: State, job: RulesJob) -> None:
    """Play on from `job.position`. After a pause, call it again with the same state."""
    state, steps = game._state, job.steps
    for index in range(job.position[0], job.games):
        if not job.position[1]:
            if not steps:
                return
            key = splitmix(job.ensemble_key, job.first_game + index)
            if job.continues:
                _restore(state, initial, key)
            else:
                start_game(game, hooks, key)
            steps, job.position[1] = steps - 1, state.time + 1
        while state.time < job.last_time and not is_over(state):
            if job.halt[0] or not steps:
                return
            dying = play_phase(game, hooks)
            if dying != NOBODY:
                _record_death(state, job, index, dying)
                remove_player(state, dying)
            steps, job.position[1] = steps - 1, state.time + 1
        job.endings[index] = 2 * current_round(state) + (state.stop[MAFIA] > 0)
        if job.tallied:
            _record_finals(state, job, index)
        job.position[0], job.position[1] = index + 1, 0


def _restore(state: State, initial: State, key: int) -> None:
    for word in range(state.word_count):
        state.words[word] = initial.words[word]
    state.time, state.total_half_points = initial.time, initial.total_half_points
    state.counter, state.waiting = key, 0
    state.has_suspect_sums = state.is_listed = False


def _record_death(state: State, job: RulesJob, index: int, player: int) -> None:
    round, role = current_round(state), state.role[player]
    job.deaths[ROLES * round + role] += 1
    if job.log_width:
        job.log[index * job.log_width + state.time - 1] = role
    if state.time % 2 == 0:
        job.player_days[0] += state.stop[EVERYONE]
        if job.tallied:
            _tally(state, job, round, role)


def _tally(state: State, job: RulesJob, round: int, executed_role: int) -> None:
    """Add the scores at an execution to its round's sums."""
    for role in range(ROLES):
        start, stop = state.start[role], state.stop[role]
        alive, total, squares = stop - start, 0, 0
        for seat in range(start, stop):
            score = int(state.half_points[state.seated[seat]])
            total, squares = total + score, squares + score * score
        odds = state.odds_before[stop] - state.odds_before[start]
        share = odds / state.odds_before[state.stop[EVERYONE]]
        values = (  # in the order of `Sum`
            int(alive > 0),
            alive,
            total,
            squares,
            total * total,
            total * alive,
            alive * alive,
            int(share / SHARE_UNIT + 0.5),
            int(role == executed_role),
        )
        cell = 2 * SUMS * (ROLES * round + role)
        for value in values:
            low = job.sums[cell] + (value & LOW_MASK)
            job.sums[cell] = low & LOW_MASK
            job.sums[cell + 1] += (value >> LOW_BITS) + (low >> LOW_BITS)
            cell += 2


def _record_finals(state: State, job: RulesJob, index: int) -> None:
    for player in range(state.players):
        fate = SURVIVED if state.alive[player] else 1 - state.time_of_death[player] % 2
        code = 9 * int(state.half_points[player]) + 3 * state.role[player] + fate
        job.finals[index * state.players + player] = code
