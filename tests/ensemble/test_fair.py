import json
import math
from statistics import NormalDist

import numpy as np
import pytest

from mafia_engine import Setup, UsageError, fair_games, run, solve

Z = NormalDist().inv_cdf(1 - 1e-6)  # each comparison is a false alarm once in a million


@pytest.mark.parametrize("rules", [{}, {"accuracy": 0.5, "start": "day"}])
def test_it_finds_what_the_exact_solver_finds(rules):
    players, games = 5, 100_000
    setups = [Setup(players, m, d, **rules) for m in (1, 2) for d in range(players - m + 1)]
    exact = {setup: abs(solve(setup).good_probability - 0.5) for setup in setups}
    found = fair_games(players, games=games, seed=1, **rules)
    assert found.candidates == len(setups)
    assert [exact[point.setup] for point in found] == pytest.approx(
        sorted(exact.values())[:3], abs=Z * math.sqrt(2 * 0.25 / games)
    )


def test_elimination_keeps_the_best_setups_of_a_full_sweep():
    games = 10_000
    every = fair_games([12, 20], top=100, detectives=range(8), games=games, seed=2)
    assert len(every) == every.candidates == 8 * (5 + 9)
    few = fair_games([12, 20], top=2, detectives=range(8), games=games, seed=2)
    for best, group in zip(few.parties, every.parties, strict=True):
        assert [abs(p.good_probability - 0.5) for p in best] == pytest.approx(
            [abs(p.good_probability - 0.5) for p in group[:2]], abs=Z * math.sqrt(2 * 0.25 / games)
        )


def test_a_winner_among_equals_does_not_look_fairer_than_it_is():
    """Detectives change nothing here, so only luck chooses among these 21 setups."""
    truth = solve(Setup(21, 2, execution="uniform")).good_probability
    seeds, games = range(0, 120, 2), 100
    found = [
        fair_games(21, 2, range(21), execution="uniform", top=1, games=games, seed=seed).points[0]
        for seed in seeds
    ]
    error = math.sqrt(truth * (1 - truth) / (games * len(seeds)))
    assert np.mean([p.good_probability for p in found]) == pytest.approx(truth, abs=Z * error)


def test_each_point_is_that_of_a_plain_run_and_each_variant_has_its_own():
    found = fair_games(9, fade=[0, 0.5], top=2, games=500, seed=3)
    assert [point.setup.fade for point in found] == [0, 0, 0.5, 0.5]
    assert all(point == run(point.setup, 500, seed=3) for point in found)
    assert found == fair_games(9, fade=[0, 0.5], top=2, games=500, seed=3, workers=1)


def test_no_detectives_are_advised_where_they_change_nothing():
    assert {point.setup.detectives for point in fair_games(12, execution="uniform")} == {0}


def test_sizes_that_cannot_hold_the_roles_are_skipped_with_a_notice(caplog):
    assert [p.setup.players for p in fair_games([7, 8, 9], 4, top=1, games=100)] == [9]
    assert "Skipped 7, 8 players" in caplog.text


def test_the_repr_is_short_and_has_the_answer():
    found = fair_games(range(8, 21), games=100, seed=1)
    best = found.points[0]
    assert f"{best.setup}: the good side wins {best.good_probability:.1%}" in repr(found)
    assert len(repr(found)) < 250 and "10 more" in repr(found)
    assert found._repr_html_().count("<tr>") == 21


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: fair_games(2), "3 to 100 players"),
        (lambda: fair_games(101), "use find_fair"),
        (lambda: fair_games(range(3, 101)), "limit of 20,000"),
        (lambda: fair_games(12, 6), "fewer than half"),
        (lambda: fair_games(12, top=0), "top must be"),
        (lambda: fair_games(12, acuracy=0.5), "acuracy is not a setup field"),
    ],
)
def test_wrong_calls(call, cause):
    with pytest.raises(UsageError, match=cause):
        call()


def test_the_command_prints_the_same_as_a_table_and_as_json(mafia):
    words = "fair -n 3,12 -d 0..2 --top 2 --seed 1"
    found = fair_games([3, 12], detectives=[0, 1, 2], top=2, seed=1)
    document = json.loads(mafia(words, "--json").out)
    assert found.as_dict().items() <= document.items()
    assert [p["rank"] for p in document["points"]] == [1, 2, 1, 2]
    rows = [line.split() for line in mafia(words).out.splitlines() if "% to" in line]
    for row, point in zip(rows, found, strict=True):
        assert Setup(*map(int, row[:3])) == point.setup
        assert float(row[3].rstrip("%")) == pytest.approx(100 * point.good_probability, abs=0.051)
    assert rows[0][-3:] == ["favours", "the", "mafia"] and "favours" not in rows[2]
    assert mafia("fair").code == 2
