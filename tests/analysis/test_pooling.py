import attrs
import numpy as np
import pytest

from mafia_engine import Setup, run, sweep, tail, win_curves
from mafia_engine.analysis.pooling import played, pooled_tails

SETUP = Setup(12, 2, 1)


def counted(point):
    return point.games, point.length_counts("good").tolist(), point.deaths.tolist()


def test_studies_of_different_seeds_add_up_in_any_order():
    setups = [Setup(players, 2) for players in (8, 16)]
    a, b = (sweep(setups, games, seed=seed, workers=1) for seed, games in ((1, 300), (2, 500)))
    [curve] = win_curves([*a, *b])
    assert curve.games.tolist() == [800, 800]
    assert [p.good_wins for p in curve.points] == [a[s].good_wins + b[s].good_wins for s in setups]
    assert (curve.points[1].deaths == a[setups[1]].deaths + b[setups[1]].deaths).all()
    assert win_curves([*b, *a]) == [curve]


def test_no_game_counts_twice():
    short, long, other = (run(SETUP, g, seed=s, workers=1) for s, g in ((1, 50), (1, 90), (2, 7)))
    assert played([long, short, long]) == played([short, long]) == [long]
    [pooled] = played([short, other])
    assert [point.games for point in played([pooled, other, long, pooled])] == [97]


def test_shards_of_one_seed_make_the_whole_run(caplog):
    whole = run(SETUP, 90, seed=1, workers=1)
    thirds = [run(SETUP, 90, seed=1, workers=1, shard=(number, 3)) for number in (3, 1, 2, 1)]
    assert list(map(counted, played(thirds))) == [counted(whole)]
    assert played([*thirds, whole]) == [whole]
    assert not caplog.records
    half = run(SETUP, 90, seed=1, workers=1, shard=(1, 2))
    assert played([half, thirds[2]]) == [half]
    assert "partly overlap" in caplog.text


def test_different_rules_are_never_pooled():
    points = [run(attrs.evolve(SETUP, fade=fade), 9, seed=1, workers=1) for fade in (0, 0.5)]
    assert played(points) == points


def test_tails_are_pooled_by_their_replicas():
    few, more, other = (tail(SETUP, n, seed=s, workers=1) for s, n in ((1, 2), (1, 6), (2, 2)))
    [pooled] = pooled_tails([few, other, more])
    mean = np.average([10**t.extinction.log10 for t in (more, other)], axis=0, weights=[6, 2])
    assert pooled.replicas == 8
    assert 10**pooled.extinction.log10 == pytest.approx(mean)
