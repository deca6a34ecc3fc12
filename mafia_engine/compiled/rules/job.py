"""Playing a batch of games by a rules file, and tallying them.

Like `rules/engine.py`, this runs both as Python and compiled.
"""

from typing import Any

from mafia_engine.results.suspicion import LOW_BITS, LOW_MASK, SHARE_UNIT, Sum
from mafia_engine.rules.engine import (
    end_phase,
    is_round_over,
    play_phase,
    start_game,
    stop_at_vote,
    sum_odds,
)
from mafia_engine.rules.game import Game
from mafia_engine.rules.state import (
    CIVILIAN,
    EVERYONE,
    MAFIA,
    NOBODY,
    Flags,
    Floats,
    Integers,
    State,
    Word,
    copy_progress,
    current_round,
    start_stream,
)
from mafia_engine.support.splitmix import splitmix

ROLES = CIVILIAN + 1
SUMS = len(Sum)


class RulesJob:
    """What to play, and the flattened arrays for the results. The annotations give the layout."""

    ensemble_key: Word
    first_game: Word
    games: int
    last_time: int  # each game stops after this phase
    steps: int  # pause after this many; a step is a phase, or the start of a game
    continues: bool  # whether each game starts from the `initial` state
    only_talks: bool  # whether to play only the next day, up to its vote
    tallied: bool  # whether to fill `sums` and `finals`
    row_width: int  # 0 for no `rows`
    row_room: int  # pause once this many cells of `rows` are filled

    endings: Integers  # by game: twice its last round, plus 1 if the mafia won
    deaths: Integers  # by [round, role]
    losses: Integers  # likewise, but net of conversions; only if the rules have any
    rows: Floats  # for each round of each game: the living by role, and then `row_source`
    row_source: Floats  # an array of the state
    filled: Integers  # the number of cells of `rows`
    sums: Integers  # by [round, role, `Sum`, low or high]
    finals: Integers  # by [game, player]: the codes of `SuspicionTally`
    position: Integers  # the step under way or next: the game's index, and its time
    player_days: Integers  # see `Workspace.player_days`
    halt: Flags  # another thread may set it, to abandon the games


def play_games(game: Game, hooks: Any, initial: State, job: RulesJob) -> None:
    """Play on from `job.position`. After a pause, call it again with the same state."""
    state, steps = game._state, job.steps
    if job.only_talks:
        stop_at_vote(game, hooks)
        return
    for index in range(job.position[0], job.games):
        while not job.position[1] or (state.time < job.last_time and state.winner == NOBODY):
            if job.halt[0] or not steps or (job.row_width and job.filled[0] == job.row_room):
                return
            if job.position[1]:
                _play_and_count(game, hooks, job)
            elif job.continues:
                _restore(state, initial, splitmix(job.ensemble_key, job.first_game + index))
            else:
                start_game(game, hooks, splitmix(job.ensemble_key, job.first_game + index))
            if job.row_width and is_round_over(state):
                _add_row(state, job)
            steps, job.position[1] = steps - 1, state.time + 1
        job.endings[index] = 2 * current_round(state) + (state.winner == MAFIA)
        if job.tallied:
            _add_finals(state, job, index)
        job.position[0], job.position[1] = index + 1, 0


def _restore(state: State, initial: State, key: int) -> None:
    for word in range(state.word_count):
        state.words[word] = initial.words[word]
    copy_progress(initial, state)
    start_stream(state, key)


def _play_and_count(game: Game, hooks: Any, job: RulesJob) -> None:
    state = game._state
    play_phase(game, hooks)
    cell = ROLES * current_round(state)
    if state.victim != NOBODY:
        job.deaths[cell + state.role[state.victim]] += 1
    for place in range(state.doomed_count):
        job.deaths[cell + state.role[state.doomed[place]]] += state.doomed[place] != state.victim
    if state.time % 2 == 0:
        job.player_days[0] += state.stop[EVERYONE]
        if job.tallied:
            _tally(state, job)
    _add_living(state, job, cell, 1)
    end_phase(game, hooks)
    _add_living(state, job, cell, -1)


def _add_living(state: State, job: RulesJob, cell: int, sign: int) -> None:
    if state.may_convert:
        for role in range(ROLES):
            job.losses[cell + role] += sign * (state.stop[role] - state.start[role])


def _add_row(state: State, job: RulesJob) -> None:
    first = job.filled[0]
    for role in range(ROLES):
        job.rows[first + role] = state.stop[role] - state.start[role]
    for cell in range(job.row_width - ROLES):
        job.rows[first + ROLES + cell] = job.row_source[cell]
    job.filled[0] += job.row_width


def _tally(state: State, job: RulesJob) -> None:
    """Add the scores at a vote to its round's sums."""
    sum_odds(state)
    executed_role = NOBODY if state.victim == NOBODY else state.role[state.victim]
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
            int(role == MAFIA) if state.has_own_vote else int(share / SHARE_UNIT + 0.5),
            int(role == executed_role),
        )
        cell = 2 * SUMS * (ROLES * current_round(state) + role)
        for value in values:
            low = job.sums[cell] + (value & LOW_MASK)
            job.sums[cell] = low & LOW_MASK
            job.sums[cell + 1] += (value >> LOW_BITS) + (low >> LOW_BITS)
            cell += 2


def _add_finals(state: State, job: RulesJob, index: int) -> None:
    for player in range(state.players):
        code = 9 * int(state.half_points[player]) + 3 * state.role[player] + state.fate[player]
        job.finals[index * state.players + player] = code
