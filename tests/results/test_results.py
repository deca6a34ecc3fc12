import math

import numpy as np
import pytest
from scipy import stats

from mafia_engine import Faction, Point, Setup, Study, UsageError
from mafia_engine.results.study import Outcome
from mafia_engine.support.statistics import wilson_interval

GOOD, MAFIA = Faction
POINT = Point(
    Setup(7, 1),
    seed=0,
    games=10,
    outcomes=(Outcome(GOOD, 1, 1, 4), Outcome(GOOD, 2, 3, 0), Outcome(MAFIA, 3, 6, 1)),
    deaths=[[0, 0, 0], [1, 0, 19], [3, 0, 15], [0, 0, 6]],
)


@pytest.mark.parametrize(("wins", "games"), [(0, 100), (100, 100), (97, 1000), (1, 1), (3, 10**12)])
def test_the_interval_is_wilsons(wins, games):
    expected = stats.binomtest(wins, games).proportion_ci(method="wilson")
    assert wilson_interval(wins, games) == pytest.approx(tuple(expected), rel=1e-9)


def test_no_wins_still_leave_room_above_zero():
    assert wilson_interval(0, 100) == (0, pytest.approx(0.037, abs=5e-4))


def test_observables_match_a_point_small_enough_to_check():
    assert (POINT.good_probability, POINT.mafia_probability, POINT.mean_length) == (0.4, 0.6, 2.5)
    assert POINT.length_counts().tolist() == [0, 1, 3, 6]
    assert POINT.length_counts("mafia").tolist() == [0, 0, 0, 6]
    assert [POINT.length_quantile(q) for q in (0, 0.1, 0.11, 0.4, 0.5, 1)] == [1, 1, 2, 2, 3, 3]
    assert POINT.extinction().tolist() == [0, 0.1, 0.4, 0.4]
    assert POINT.extinction(given_good_win=True).tolist() == [0, 0.25, 1, 1]
    np.testing.assert_allclose(POINT.abundances().mafia, np.array([1, 0.9, 0.6, 0.6]) / 7)
    assert POINT.mafia_interval == pytest.approx([1 - end for end in POINT.interval[::-1]])


def test_a_point_without_games_has_no_estimates():
    point = Point(Setup(7, 1), 0, 0, (), [[0, 0, 0]], finished=False)
    assert math.isnan(point.good_probability) and np.isnan(point.extinction()).all()
    assert point.interval == (0, 1)
    assert point.as_dict()["good_probability"] is None


def test_a_points_arrays_cannot_be_changed():
    with pytest.raises(ValueError, match="read-only"):
        POINT.deaths[1, 0] = 5


def test_a_study_is_indexed_by_setup():
    study = Study(0, (POINT,))
    assert study[Setup(7, 1)] is POINT
    with pytest.raises(UsageError, match="no result for 8 players"):
        study[Setup(8, 1)]
