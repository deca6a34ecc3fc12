"""The rare-event sampler: a weighted ensemble (Huber and Kim, 1996) over the living mafia count.

A *walker* is a game in progress. A *cell* is a fixed number of walkers that have the same number of
living mafia, and that share the cell's probability equally. Each round has three steps:

1. Every walker plays its night and day with the full engine's steps (`_play_cell`).
2. The execution is not drawn. Both outcomes continue, each with its exact probability: a good
   player dies and the walker stays in its cell, or a mafia member dies and it moves down one cell.
   Each cell is then resampled to its fixed size (`_resample_cell`).
3. The probability of the cells in which a side has won is removed, and recorded for that round.

One such run is a *replica*. docs/rare-event-sampler.md explains why it is unbiased.

A cell's walkers are stored in a *block*. Resampling writes the new walkers into a spare block, and
then swaps the two. `weights` are always faded scores, as in the full engine, never probabilities.
"""

import math
from typing import Any, NamedTuple

from mafia_engine.compiled.full.arrays import NOBODY, DayBuffers, EngineSetup
from mafia_engine.compiled.full.day import (
    Living,
    accumulate_odds,
    after_death,
    close_gap,
    draw_night,
    find_seat,
    max_weight,
    play_day,
)
from mafia_engine.compiled.steps import (
    DRAW,
    Array,
    Word,
    i64,
    step,
    subkey,
    u64,
    unit_float,
    word_at,
)

_NO_EXPONENT = -(2**30)  # the exponent of a probability of 0
# The outcomes of an execution. The value is how many cells the walker moves down.
_GOOD_EXECUTED, _MAFIA_EXECUTED = range(2)


class WalkerArrays(NamedTuple):
    """The sampler's working memory."""

    # A cell's index is its number of living mafia. One extra cell at the end stays empty.
    mantissas: Any  # by cell: its probability
    exponents: Any
    blocks: Any  # by cell: the block that holds its walkers. The last entry is the spare block.
    odds: Any  # by [cell, outcome, walker]: the probability of that outcome of today's execution
    max_weights: Any  # by [cell, walker]: today's `max_weight`
    non_civilians: Any  # by [block, walker]
    scores: Any  # by [block, walker, seat]
    weights: Any
    cumulative_odds: Any  # by candidate parent, while one cell is resampled


class Probability(NamedTuple):
    """mantissa * 2**exponent. It cannot underflow and, unlike a log, is the same on any machine."""

    mantissa: float
    exponent: int


def play_replicas(
    setup: EngineSetup,
    sampler_key: Word,
    first_replica: Word,
    arrays: WalkerArrays,
    buffers: DayBuffers,
    mantissas: Array,
    exponents: Array,
    player_days: Array,
    halt: Array,
) -> None:
    """Fill `mantissas` and `exponents`, by [replica, round, measure].

    The measures are those of `results/tail.py`: the probability that the good side has won by
    this round, that the mafia wins in this round, and that the mafia has won by this round.
    """
    for replica in range(len(mantissas)):
        key, living = subkey(sampler_key, first_replica + u64(replica)), setup.players
        good_won = mafia_won = _probability(0.0, 0)
        _start_replica(setup, arrays)
        for round in range(mantissas.shape[1]):
            mafia_wins_now = _probability(0.0, 0)
            if round and arrays.mantissas.any():
                living -= round > 1 or setup.starts_at_night
                mafia_wins_now = _take_mafia_wins(arrays, living)
                for mafia in range(1, setup.mafia + 1):
                    if halt[0]:
                        return
                    if arrays.mantissas[mafia]:
                        _play_cell(setup, arrays, buffers, key, round, mafia, living)
                        player_days[0] += living * arrays.non_civilians.shape[1]
                for mafia in range(setup.mafia + 1):
                    _resample_cell(setup, arrays, buffers, key, round, mafia, living)
                living -= 1
            good_won = _add(good_won, _empty_cell(arrays, 0))
            mafia_wins_now = _add(mafia_wins_now, _take_mafia_wins(arrays, living))
            mafia_won = _add(mafia_won, mafia_wins_now)
            for measure, probability in enumerate((good_won, mafia_wins_now, mafia_won)):
                mantissas[replica, round, measure] = i64(probability.mantissa * 2.0**53)
                exponents[replica, round, measure] = probability.exponent - 53


@step
def _start_replica(setup: EngineSetup, arrays: WalkerArrays) -> None:
    for block in range(len(arrays.blocks)):
        arrays.blocks[block] = block
        arrays.mantissas[block], arrays.exponents[block] = 0, _NO_EXPONENT
    arrays.mantissas[setup.mafia], arrays.exponents[setup.mafia] = _probability(1.0, 0)
    for walker in range(arrays.non_civilians.shape[1]):
        arrays.non_civilians[setup.mafia, walker] = setup.mafia + setup.detectives
        arrays.scores[setup.mafia, walker, :] = 0
        arrays.weights[setup.mafia, walker, :] = 0


@step
def _walker_key(arrays: WalkerArrays, key: Word, mafia: int, walker: int) -> Word:
    return subkey(key, mafia * arrays.non_civilians.shape[1] + walker)


@step
def _play_cell(
    setup: EngineSetup,
    arrays: WalkerArrays,
    buffers: DayBuffers,
    key: Word,
    round: int,
    mafia: int,
    at_vote: int,
) -> None:
    """Play each walker's night and day, and store the odds of its execution's two outcomes."""
    block = arrays.blocks[mafia]
    for walker in range(arrays.non_civilians.shape[1]):
        mafia_odds, good_odds = float(mafia), float(at_vote - mafia)
        if not setup.uniform_execution:
            scores, weights = arrays.scores[block, walker], arrays.weights[block, walker]
            own_key = _walker_key(arrays, key, mafia, walker)
            has_night = round > 1 or setup.starts_at_night
            living = Living(mafia, arrays.non_civilians[block, walker], at_vote + has_night)
            victim, odd_seat = draw_night(setup, own_key, round, living)
            if victim != NOBODY:
                living = _remove_player(setup, scores, weights, living, victim)
            play_day(setup, buffers, own_key, round, living, odd_seat, scores, weights)
            largest = max_weight(setup, at_vote, scores, weights) if setup.sharpness != 1 else 0.0
            mafia_odds = accumulate_odds(setup, buffers, 0, mafia, largest, scores, weights)
            good_odds = accumulate_odds(setup, buffers, mafia, at_vote, largest, scores, weights)
            arrays.non_civilians[block, walker] = living.non_civilians
            arrays.max_weights[mafia, walker] = largest
        # Computing one as 1 minus the other would round a tiny probability to 0.
        arrays.odds[mafia, _GOOD_EXECUTED, walker] = good_odds / (mafia_odds + good_odds)
        arrays.odds[mafia, _MAFIA_EXECUTED, walker] = mafia_odds / (mafia_odds + good_odds)


@step
def _flow(arrays: WalkerArrays, mafia: int, outcome: int) -> tuple[Probability, float]:
    """The part of a cell's probability that has this outcome, and the sum of its walkers' odds."""
    odds, walkers = 0.0, arrays.non_civilians.shape[1]
    for walker in range(walkers if arrays.mantissas[mafia] else 0):
        odds += arrays.odds[mafia, outcome, walker]
    return _probability(arrays.mantissas[mafia] * odds / walkers, arrays.exponents[mafia]), odds


@step
def _resample_cell(
    setup: EngineSetup,
    arrays: WalkerArrays,
    buffers: DayBuffers,
    key: Word,
    round: int,
    mafia: int,
    living: int,
) -> None:
    """Refill a cell after the execution.

    The candidate parents are its own walkers, if a good player is executed, and those of the cell
    above, if a mafia member is.
    """
    staying, own_odds = _flow(arrays, mafia, _GOOD_EXECUTED)
    arriving, above_odds = _flow(arrays, mafia + 1, _MAFIA_EXECUTED)
    total = _add(staying, arriving)
    arrays.mantissas[mafia], arrays.exponents[mafia] = total
    if setup.uniform_execution or mafia == 0 or total.mantissa == 0:
        return

    # Systematic resampling: evenly spaced points along the candidates' cumulative odds.
    walkers, cumulative = arrays.non_civilians.shape[1], 0.0
    for outcome, (flow, odds) in enumerate(((staying, own_odds), (arriving, above_odds))):
        share = math.ldexp(flow.mantissa, flow.exponent - total.exponent)
        for parent in range(walkers):
            if share:
                cumulative += share * (arrays.odds[mafia + outcome, outcome, parent] / odds)
            arrays.cumulative_odds[outcome * walkers + parent] = cumulative
    offset = unit_float(word_at(_walker_key(arrays, key, mafia, 0), DRAW, 2 * round))
    spare, candidate = arrays.blocks[-1], 0
    for child in range(walkers):
        point = (child + offset) / walkers * cumulative
        while (
            arrays.cumulative_odds[candidate] <= point
            and arrays.cumulative_odds[candidate] < cumulative
        ):
            candidate += 1
        draw = unit_float(word_at(_walker_key(arrays, key, mafia, child), DRAW, 2 * round + 1))
        outcome, parent = divmod(candidate, walkers)
        _make_child(
            setup, arrays, buffers, mafia + outcome, parent, outcome, living, draw, spare, child
        )
    # Cells are resampled from the bottom up, so nothing needs the old walkers any more.
    arrays.blocks[-1], arrays.blocks[mafia] = arrays.blocks[mafia], spare


@step
def _make_child(
    setup: EngineSetup,
    arrays: WalkerArrays,
    buffers: DayBuffers,
    mafia: int,
    parent: int,
    outcome: int,
    at_vote: int,
    draw: float,
    spare: int,
    child: int,
) -> None:
    """Copy a parent into the spare block, and execute a player of the side that `outcome` names."""
    block = arrays.blocks[mafia]
    scores, weights = arrays.scores[spare, child], arrays.weights[spare, child]
    _copy(arrays.scores[block, parent], scores, at_vote)
    _copy(arrays.weights[block, parent], weights, at_vote)
    start, stop = (0, mafia) if outcome == _MAFIA_EXECUTED else (mafia, at_vote)
    largest = arrays.max_weights[mafia, parent]
    total = accumulate_odds(setup, buffers, start, stop, largest, scores, weights)
    seat = find_seat(buffers, start, stop, draw * total)
    living = Living(mafia, arrays.non_civilians[block, parent], at_vote)
    living = _remove_player(setup, scores, weights, living, seat)
    arrays.non_civilians[spare, child] = living.non_civilians


@step
def _copy(source: Array, target: Array, living: int) -> None:
    for seat in range(u64(min(living, len(source)))):
        target[seat] = source[seat]


@step
def _remove_player(
    setup: EngineSetup, scores: Array, weights: Array, living: Living, seat: int
) -> Living:
    close_gap(scores, living, seat)
    if setup.kept_share < 1:
        close_gap(weights, living, seat)
    return after_death(living, seat)


@step
def _take_mafia_wins(arrays: WalkerArrays, living: int) -> Probability:
    """Empty the cells in which the mafia is at least half of the living. Return their total."""
    won = _probability(0.0, 0)
    for mafia in range(max((living + 1) // 2, 1), len(arrays.mantissas)):
        won = _add(won, _empty_cell(arrays, mafia))
    return won


@step
def _empty_cell(arrays: WalkerArrays, mafia: int) -> Probability:
    probability = Probability(arrays.mantissas[mafia], arrays.exponents[mafia])
    arrays.mantissas[mafia], arrays.exponents[mafia] = 0, _NO_EXPONENT
    return probability


@step
def _probability(value: float, exponent: int) -> Probability:
    """value * 2**exponent, with the mantissa normalized to [0.5, 1)."""
    mantissa, shift = math.frexp(value)
    return Probability(mantissa, i64(exponent + shift) if value else _NO_EXPONENT)


@step
def _add(one: Probability, other: Probability) -> Probability:
    exponent = max(one.exponent, other.exponent)
    total = math.ldexp(one.mantissa, one.exponent - exponent)
    total += math.ldexp(other.mantissa, other.exponent - exponent)
    return _probability(total, exponent)
