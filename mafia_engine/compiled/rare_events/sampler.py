"""A weighted ensemble (Huber and Kim, 1996) over the number of living mafia, on the dealer's day.

A *cell* holds the *walkers*, games under way, that have one number of living mafia. They share its
weight. No execution is left to chance: both its outcomes go on, each with its exact weight, and
each cell is then resampled to its fixed size. docs/rare-outcomes.md explains why that is unbiased.
"""

import math
from typing import NamedTuple

from mafia_engine.compiled.full.arrays import NOBODY, DayBuffers, EngineSetup
from mafia_engine.compiled.full.day import (
    Living,
    close_gap,
    deal_day,
    draw_night,
    lay_out_odds,
    seat_under,
    top_weight,
    without,
)
from mafia_engine.compiled.rare_events.batch import WalkerArrays
from mafia_engine.compiled.steps import DRAW, Array, Word, i64, share_of, step, subkey, u64, word_at

_NO_EXPONENT = -(2**30)
_SPARED, _HIT = range(2)


class Chance(NamedTuple):
    """mantissa x 2^exponent. It cannot underflow and, unlike a logarithm, rounds alike anywhere."""

    mantissa: float
    exponent: int


def play_replicas(
    rules: EngineSetup,
    tail_key: Word,
    first_replica: Word,
    swarm: WalkerArrays,
    desk: DayBuffers,
    mantissas: Array,
    exponents: Array,
    dealt: Array,
    halt: Array,
) -> None:
    """Fill both arrays by [replica, round, one of the measures of `results/tail_tally.py`]."""
    for replica in range(len(mantissas)):
        key, living = subkey(tail_key, first_replica + u64(replica)), rules.players
        extinct = lost = _chance(0.0, 0)
        _begin(rules, swarm)
        for round in range(mantissas.shape[1]):
            lost_now = _chance(0.0, 0)
            if round and swarm.mantissas.any():
                living -= round > 1 or rules.first_night
                lost_now = _take_parity(swarm, living)
                for mafia in range(1, rules.mafia + 1):
                    if halt[0]:
                        return
                    if swarm.mantissas[mafia]:
                        _play_cell(rules, swarm, desk, key, round, mafia, living)
                        dealt[0] += living * swarm.informed.shape[1]
                for mafia in range(rules.mafia + 1):
                    _refill_cell(rules, swarm, desk, key, round, mafia, living)
                living -= 1
            extinct = _plus(extinct, _take_weight(swarm, 0))
            lost_now = _plus(lost_now, _take_parity(swarm, living))
            lost = _plus(lost, lost_now)
            for measure, chance in enumerate((extinct, lost_now, lost)):
                mantissas[replica, round, measure] = i64(chance.mantissa * 2.0**53)
                exponents[replica, round, measure] = chance.exponent - 53


@step
def _begin(rules: EngineSetup, swarm: WalkerArrays) -> None:
    for block in range(len(swarm.blocks)):
        swarm.blocks[block], swarm.mantissas[block], swarm.exponents[block] = block, 0, _NO_EXPONENT
    swarm.mantissas[rules.mafia], swarm.exponents[rules.mafia] = _chance(1.0, 0)
    for walker in range(swarm.informed.shape[1]):
        swarm.informed[rules.mafia, walker] = rules.mafia + rules.detectives
        swarm.scores[rules.mafia, walker, :] = 0
        swarm.weights[rules.mafia, walker, :] = 0


@step
def _walker_key(swarm: WalkerArrays, key: Word, mafia: int, walker: int) -> Word:
    return subkey(key, mafia * swarm.informed.shape[1] + walker)


@step
def _play_cell(
    rules: EngineSetup,
    swarm: WalkerArrays,
    desk: DayBuffers,
    key: Word,
    round: int,
    mafia: int,
    at_dawn: int,
) -> None:
    """Each walker's night and day, up to the odds that its execution spares or hits the mafia."""
    block = swarm.blocks[mafia]
    for walker in range(swarm.informed.shape[1]):
        on_mafia, on_good = float(mafia), float(at_dawn - mafia)
        if not rules.by_lot:
            scores, weights = swarm.scores[block, walker], swarm.weights[block, walker]
            own_key, kills = _walker_key(swarm, key, mafia, walker), round > 1 or rules.first_night
            living = Living(mafia, swarm.informed[block, walker], at_dawn + kills)
            victim, odd_seat = draw_night(rules, own_key, round, living)
            if victim != NOBODY:
                living = _remove(rules, scores, weights, living, victim)
            deal_day(rules, desk, own_key, round, living, odd_seat, scores, weights)
            top = top_weight(rules, at_dawn, scores, weights)
            on_mafia = lay_out_odds(rules, desk, 0, mafia, top, scores, weights)
            on_good = lay_out_odds(rules, desk, mafia, at_dawn, top, scores, weights)
            swarm.informed[block, walker], swarm.tops[mafia, walker] = living.informed, top
        # Each from its own sum: one minus the other would lose a tiny chance.
        swarm.odds[mafia, _SPARED, walker] = on_good / (on_mafia + on_good)
        swarm.odds[mafia, _HIT, walker] = on_mafia / (on_mafia + on_good)


@step
def _flow(swarm: WalkerArrays, mafia: int, outcome: int) -> tuple[Chance, float]:
    """The weight that leaves a cell with this outcome, and the sum of its walkers' odds of it."""
    odds, walkers = 0.0, swarm.informed.shape[1]
    for walker in range(walkers if swarm.mantissas[mafia] else 0):
        odds += swarm.odds[mafia, outcome, walker]
    return _chance(swarm.mantissas[mafia] * odds / walkers, swarm.exponents[mafia]), odds


@step
def _refill_cell(
    rules: EngineSetup,
    swarm: WalkerArrays,
    desk: DayBuffers,
    key: Word,
    round: int,
    mafia: int,
    living: int,
) -> None:
    """From its own walkers that spare the mafia, and those of the cell above that hit it."""
    staying, own_odds = _flow(swarm, mafia, _SPARED)
    arriving, their_odds = _flow(swarm, mafia + 1, _HIT)
    total = _plus(staying, arriving)
    swarm.mantissas[mafia], swarm.exponents[mafia] = total
    if rules.by_lot or mafia == 0 or total.mantissa == 0:
        return

    # Systematic resampling: evenly spaced marks along the parents' weights, laid end to end.
    walkers, reach = swarm.informed.shape[1], 0.0
    for outcome, (flow, odds) in enumerate(((staying, own_odds), (arriving, their_odds))):
        share = math.ldexp(flow.mantissa, flow.exponent - total.exponent)
        for parent in range(walkers):
            if share:
                reach += share * (swarm.odds[mafia + outcome, outcome, parent] / odds)
            swarm.reach[outcome * walkers + parent] = reach
    offset = share_of(word_at(_walker_key(swarm, key, mafia, 0), DRAW, 2 * round))
    spare, candidate = swarm.blocks[-1], 0
    for child in range(walkers):
        mark = (child + offset) / walkers * reach
        while swarm.reach[candidate] <= mark and swarm.reach[candidate] < reach:
            candidate += 1
        luck = share_of(word_at(_walker_key(swarm, key, mafia, child), DRAW, 2 * round + 1))
        outcome, parent = divmod(candidate, walkers)
        _descend(rules, swarm, desk, mafia + outcome, parent, outcome, living, luck, spare, child)
    # The cell below is done with the old walkers, so their block is free.
    swarm.blocks[-1], swarm.blocks[mafia] = swarm.blocks[mafia], spare


@step
def _descend(
    rules: EngineSetup,
    swarm: WalkerArrays,
    desk: DayBuffers,
    mafia: int,
    parent: int,
    outcome: int,
    everyone: int,
    luck: float,
    spare: int,
    child: int,
) -> None:
    """Copy a parent, and only now draw whom its execution takes within the chosen faction."""
    block = swarm.blocks[mafia]
    scores, weights = swarm.scores[spare, child], swarm.weights[spare, child]
    _copy(swarm.scores[block, parent], scores, everyone)
    _copy(swarm.weights[block, parent], weights, everyone)
    start, stop = (0, mafia) if outcome == _HIT else (mafia, everyone)
    total = lay_out_odds(rules, desk, start, stop, swarm.tops[mafia, parent], scores, weights)
    seat = seat_under(desk, start, stop, luck * total)
    living = Living(mafia, swarm.informed[block, parent], everyone)
    swarm.informed[spare, child] = _remove(rules, scores, weights, living, seat).informed


@step
def _copy(source: Array, target: Array, living: int) -> None:
    for seat in range(u64(min(living, len(source)))):
        target[seat] = source[seat]


@step
def _remove(rules: EngineSetup, scores: Array, weights: Array, living: Living, seat: int) -> Living:
    close_gap(scores, living, seat)
    if rules.kept < 1:
        close_gap(weights, living, seat)
    return without(living, seat)


@step
def _take_parity(swarm: WalkerArrays, living: int) -> Chance:
    """Empty the cells in which the mafia is as many as the good."""
    won = _chance(0.0, 0)
    for mafia in range(max((living + 1) // 2, 1), len(swarm.mantissas)):
        won = _plus(won, _take_weight(swarm, mafia))
    return won


@step
def _take_weight(swarm: WalkerArrays, mafia: int) -> Chance:
    weight = Chance(swarm.mantissas[mafia], swarm.exponents[mafia])
    swarm.mantissas[mafia], swarm.exponents[mafia] = 0, _NO_EXPONENT
    return weight


@step
def _chance(value: float, exponent: int) -> Chance:
    mantissa, more = math.frexp(value)
    return Chance(mantissa, i64(exponent + more) if value else _NO_EXPONENT)


@step
def _plus(one: Chance, other: Chance) -> Chance:
    top = max(one.exponent, other.exponent)
    total = math.ldexp(one.mantissa, one.exponent - top) + math.ldexp(
        other.mantissa, other.exponent - top
    )
    return _chance(total, top)
