"""Studies of rules that kill, convert, spare and end games in their own way."""

import numpy as np
import pytest

from mafia_engine import (
    Role,
    Rules,
    Setup,
    UndeterminedError,
    fair_games,
    find_fair,
    fit_extinction,
    fit_ranks,
    game_outcomes,
    load_study,
    plot,
    population_paths,
    run,
    win_curves,
)
from mafia_engine.analysis.scaling import critical_size
from mafia_engine.compiled.ranges import chunk_games, play_range
from mafia_engine.rules import CIVILIAN, DETECTIVE, EVERYONE, GOOD, MAFIA, NOBODY
from tests.made_up import point_with

RUMOUR = Setup(12, 2, 1, rules="rumour")


def execute(game):
    """Nobody is executed on odd days, and on the first a civilian becomes a detective."""
    if game.round == 1:
        game.convert(game.choose(CIVILIAN), DETECTIVE)
    return NOBODY if game.round % 2 else game.choose(EVERYONE)


def winner(game):
    """The mafia must outlast the town."""
    if not game.count(GOOD):
        return MAFIA
    return GOOD if game.round > 3 else NOBODY


SIEGE = Rules("siege", execute=execute, winner=winner)


def test_abundances_follow_conversions_and_deaths_do_not(tmp_path):
    point = run(RUMOUR, 300, seed=1, path=tmp_path / "s.study")
    paths = population_paths(RUMOUR, 1, range(300))
    living = [np.pad(p, ((0, len(point.deaths) - len(p)), (0, 0)), "edge") for p in paths]
    found = point.abundances()
    shares = np.stack([found.mafia, found.detectives, found.civilians], 1)
    np.testing.assert_allclose(shares, np.mean(living, 0) / 12)
    assert point.deaths.min() >= 0 and point.deaths[1].sum() == 600
    assert point.conversions[1, 0] == -point.conversions[1, 2] > 0
    assert load_study(tmp_path / "s.study")[RUMOUR] == point


def test_the_population_of_pooled_games_may_rise_within_its_band():
    setup = Setup(12, 2, rules="rumour", parameters={"belief": 0.8})
    points = [run(setup, 100, seed=seed) for seed in (1, 2)]
    mafia = plot(points, "population").to_pandas().query("panel == 'b' and x == 1").iloc[0]
    assert mafia["y"] == pytest.approx(np.mean([each.abundances().mafia[1] for each in points]))
    assert 2 / 12 < mafia["low"] < mafia["y"] < mafia["high"]


def test_suspicion_is_counted_at_every_vote_with_unknown_odds(mafia):
    point = run(Setup(12, 1, rules=SIEGE), 50, seed=1, suspicion=True, path="s.study")
    suspicion = point.suspicion
    assert suspicion.votes.tolist() == [50, 50, 50]
    assert suspicion.executions.tolist() == [0, 50, 0]
    assert suspicion.roles == tuple(Role)
    assert suspicion.of("detective").alive[0] == 0 < suspicion.of("detective").alive[1]
    assert {row["execution_chance"] for row in suspicion.as_dict()["rounds"]} == {None}
    printed = mafia("report s.study").out
    assert "Across all 150 votes" in printed and "nan" not in printed
    shares = plot(point, "suspicion").to_pandas().query("series == 'by the vote'")["y"]
    assert shares.tolist() == (suspicion.of("mafia").executed / 50).tolist()
    assert len(plot(point, "population").figure.axes) == 3


def test_a_setup_without_mafia_has_no_ratio_but_can_be_shown(mafia):
    point = run(Setup(12, 0, rules=SIEGE), 20, seed=1, suspicion=True, path="s.study")
    assert point.suspicion.as_dict()["mafia_ratio"] is None
    for words in ("report s.study", "plot s.study suspicion --json", "plot s.study scores --json"):
        assert mafia(words).code == 0


def test_a_good_win_under_a_winner_hook_is_not_an_extinction():
    point = run(Setup(12, 3, rules=SIEGE), 50, seed=1)
    assert point.good_wins == 50 and point.to_pandas("rounds")["extinction"].isna().all()
    for refused in (fit_extinction, fit_ranks, lambda p: plot(p, "extinction")):
        with pytest.raises(UndeterminedError, match="have a `winner` hook"):
            refused(point)


def test_a_fit_allows_for_wins_before_each_mafia_member_could_be_executed():
    point = point_with(Setup(30, 9, rules="vigilante"), [0, 0, 100, 300, 500, 700], 5000)
    fit = fit_extinction(point)
    assert fit.interval[0] < fit.slope < fit.interval[1] < 4


def test_no_setup_counts_as_decided_under_a_winner_hook():
    assert fair_games(6, detectives=0, rules=SIEGE, games=10, seed=1).candidates == 5
    assert fair_games(6, [0, 4], 0, rules=SIEGE, games=10, seed=1).candidates == 2
    [found] = find_fair("mafia", players=12, rules=SIEGE, precision=0.2, seed=1)
    assert 6 < found.value < 9
    wins = {10: 100, 12: 300, 14: 700, 16: 900}
    points = [point_with(Setup(n, 8, rules=SIEGE), [0, won], 1000) for n, won in wins.items()]
    assert critical_size(*win_curves(points)).players == pytest.approx(13, abs=0.2)


def test_chunks_start_small_and_grow_if_days_may_pass():
    setup = Setup(7, 1, rules=SIEGE)
    sizes = [len(batch.endings) for batch in play_range(setup, 1, range(5, 20_005))]
    assert sum(sizes) == 20_000 and chunk_games(setup) == sizes[0] < 2000 < sizes[1]
    assert (
        game_outcomes(setup, 1, range(20_000)).good_won.sum()
        == run(setup, 20_000, seed=1).good_wins
    )
