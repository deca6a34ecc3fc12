"""The vote on approximate odds never executes another player than the exact vote."""

import math
from bisect import bisect_right
from itertools import accumulate

import numpy as np
import pytest

from mafia_engine import Setup
from mafia_engine.compiled.compiler import compiled
from mafia_engine.compiled.full.arrays import NOBODY, SIMD_WIDTH, EngineSetup, RoughOdds
from mafia_engine.compiled.full.batch import play_full_batch
from mafia_engine.compiled.full.quick_vote import (
    SHARPNESS_RANGE,
    UNITS,
    quick_vote,
    raise_roughly,
    relative_error,
)
from mafia_engine.game.vote import odds_of

SHARPNESSES = [*SHARPNESS_RANGE, 0.5, 1.0, 1.5, 37.3]


def _raise(ratios, sharpness):
    raise_roughly(ratios, len(ratios), sharpness)
    return relative_error(sharpness)


def _votes(setup, rough, draws, scores, weights, seats):
    for index in range(len(draws)):
        seats[index] = quick_vote(setup, rough, len(weights), draws[index], scores, weights)


def quick_seats(setup, weights, draws):
    seats, scores = np.zeros(len(draws), np.int64), np.zeros(len(weights), np.uint32)
    rough = RoughOdds.for_players(setup.players)
    arguments = EngineSetup.of(setup), rough, draws, scores, weights, seats
    compiled(_votes, arguments)(*arguments)
    return seats


@pytest.mark.parametrize("sharpness", SHARPNESSES)
def test_the_power_is_within_its_stated_error(sharpness):
    count = 4096 * SIMD_WIDTH
    ratios = np.concatenate(
        [np.linspace(0, 1, count), np.geomspace(5e-324, 1, count), np.linspace(0.97, 1, count)]
    )
    rough, exact = ratios.copy(), ratios**sharpness
    error = compiled(_raise, (rough, sharpness))(rough, sharpness)
    counts = exact * UNITS >= 0.5
    assert np.all(np.abs(rough - exact)[counts] <= error * exact[counts])
    assert np.all((rough[~counts] >= 0) & (rough[~counts] * UNITS < 1))


@pytest.mark.parametrize("sharpness", SHARPNESSES)
@pytest.mark.parametrize("players", [3, 300])
def test_it_declines_at_a_border_and_is_right_elsewhere(sharpness, players):
    setup, random = Setup(players, 1, fade=0.5, sharpness=sharpness), np.random.default_rng(0)
    weights = random.uniform(7 * 0.5 ** min(1, 4 / sharpness), 7, players)
    weights[1::10] = 0
    cumulative = list(accumulate(odds_of(weights.tolist(), setup)))
    borders = np.array(cumulative[:-1]) / cumulative[-1]
    assert np.all(quick_seats(setup, weights, borders) == NOBODY)

    distances = np.geomspace(1e-12, 1e-3, 28)
    near = np.add.outer(borders, [*distances, *-distances]).reshape(-1)
    draws = np.concatenate([random.random(1000), near[(near >= 0) & (near < 1)], [0, 1 - 2**-53]])
    exact = np.array([bisect_right(cumulative, draw * cumulative[-1]) for draw in draws])
    seats = quick_seats(setup, weights, draws)
    assert np.all((seats == exact) | (seats == NOBODY))
    assert np.mean(seats[:1000] == NOBODY) < 0.1


@pytest.mark.parametrize("sharpness", [*SHARPNESSES, 0, 0.01, 1001, math.inf])
@pytest.mark.parametrize("fade", [0, 0.1, 1])
def test_a_batch_has_the_same_deaths_as_one_that_holds_every_exact_vote(sharpness, fade):
    setup = Setup(150, 12, 5, accuracy=0.8, fade=fade, sharpness=sharpness)
    quick, exact = (
        play_full_batch(setup, 1, 0, 50, logged=True, tallied=tallied) for tallied in (False, True)
    )
    assert np.array_equal(quick.log, exact.log)
