"""The search for the value of a field at which a game is fair."""

import json

import numpy as np
import pytest
from scipy.stats import binom

from mafia_engine import Rules, Setup, UsageError, find_fair, load_study, run
from mafia_engine.analysis.fair_value.search import Axis
from mafia_engine.ensemble import schedule
from tests.analysis.known_curves import CURVES, UNIT, Curve, covers, exact_curve, simulate

QUICK = {"mafia": [2, 3], "precision": 0.05, "seed": 1}


@pytest.mark.parametrize(
    "name",
    [
        "players; 1 mafia, uniform",
        "players; 8 mafia, uniform",
        "detectives; 40 players, 5 mafia, fade 1",
        "steep",
        "shallow",
        "one jump",
        "a corner at the crossing",
        "a slight corner",
    ],
)
def test_the_interval_holds_the_exact_crossing(name):
    """If the coverage is 92%, one of these fails with a chance of 1 in 1,000."""
    curve, random, searches = CURVES[name](), np.random.default_rng(0), 100
    found = [simulate(curve, 0.05, random) for _ in range(searches)]
    assert sum(covers(each, curve) for each in found) >= binom.ppf(1e-3 / 8, searches, 0.92)
    for each in found:
        assert each.fell_short or np.ptp(each.interval) / 2 <= 0.05 * each.value


def test_real_games_find_the_exact_crossing_and_are_played_near_it():
    """Twice the interval is four standard errors: a false alarm in 15,000."""
    exact = exact_curve(Setup(99, 4, execution="uniform"), "players", odd=True).crossing
    found = find_fair("players", mafia=4, execution="uniform", odd=True, precision=0.02, seed=1)
    [crossing] = found
    assert abs(crossing.value - exact) <= np.ptp(crossing.interval) <= 0.04 * crossing.value
    assert all(point.setup.players % 2 for point in found.study)
    near = [point.games for point in found.study if abs(point.setup.players / exact - 1) < 0.3]
    assert sum(near) > 0.8 * crossing.games
    point = max(found.study, key=lambda point: point.games)
    assert point.outcomes == run(point.setup, point.games, seed=1).outcomes


@pytest.mark.parametrize(
    ("chance", "brackets"),
    [(lambda x: 0.5, 0), (lambda x: 0.3 + 0.19 * x, 0), (lambda x: 0.55 - (x - 0.5) ** 2, 2)],
    ids=["always a half", "just below", "twice"],
)
def test_without_a_single_crossing_the_search_ends_with_no_value(chance, brackets):
    found = simulate(Curve(UNIT, chance, 0), 0.01, np.random.default_rng(0))
    assert (found.value, len(found.brackets)) == (None, brackets)


def test_a_peak_between_two_values_of_the_scan_is_found():
    peak = Curve(UNIT, lambda x: max(0.53 - abs(x - 0.31), 0.3), 0)
    assert len(simulate(peak, 0.01, np.random.default_rng(0)).brackets) == 2


def test_a_plateau_at_one_half_gets_no_narrow_interval():
    plateau = Curve(UNIT, lambda x: 0.2 if x < 0.3 else 0.5 if x < 0.5 else 0.8, 0.4)
    found = simulate(plateau, 0.05, np.random.default_rng(0))
    assert found.fell_short and found.interval[0] < 0.31 and found.interval[1] > 0.49
    assert found.samples.games.sum() < 1.01 * 1_000_000


def test_a_crossing_at_zero_needs_no_endless_precision():
    found = simulate(
        Curve(Axis(-1, 1), lambda x: 0.3 + 0.4 * (x > 0), 0), 0.01, np.random.default_rng(0)
    )
    assert not found.fell_short and np.ptp(found.interval) < 1e-3


def test_a_smooth_curve_is_not_said_to_jump():
    setup = {"players": 20, "mafia": 4, "detectives": 6}
    [found] = find_fair("accuracy", **setup, between=(0.58, 0.62), precision=0.05, seed=1)
    assert found.value and not found.note


def test_workers_other_searches_and_interruptions_do_not_change_the_answer(tmp_path, monkeypatch):
    whole = find_fair("players", **QUICK, workers=1)
    assert find_fair("players", **QUICK, workers=3) == whole
    assert find_fair("players", **QUICK | {"mafia": 3})[0] == whole[1]
    # With small tasks, the interruptions fall in the middle of steps and of points.
    monkeypatch.setattr(schedule, "CHUNK_ROUNDS", 1)
    monkeypatch.setattr(schedule, "chunk_size", lambda *_: 500)
    path, shares, interruptions = tmp_path / "s.study", [], 0

    def interrupt(progress):
        shares.append(progress.share)
        if progress.games:
            raise KeyboardInterrupt

    while True:
        try:
            resumed = find_fair("players", **QUICK, workers=1, path=path, progress=interrupt)
            break
        except KeyboardInterrupt:
            interruptions += 1
    assert interruptions > 5 and shares[-1] == 1
    assert resumed == whole and set(load_study(path)) == set(whole.study)


def test_a_finer_precision_extends_a_study_and_other_points_are_left_alone(tmp_path):
    path = tmp_path / "s.study"
    other = run(Setup(27, 2), 100, seed=1, path=path)
    [coarse] = find_fair("players", mafia=2, precision=0.1, path=path)
    found = find_fair("players", mafia=2, precision=0.02, path=path)
    assert np.ptp(found[0].interval) < np.ptp(coarse.interval)
    assert set(load_study(path)) == {other, *found.study} and other not in found.study.points


def test_a_parameter_can_be_found():
    def odds(game, player, hit=0.25):
        return hit if game.role[player] == 0 else (1 - hit) / 2

    # After the first night three are left, and the mafia member is executed with a chance of `hit`.
    found = find_fair("hit", players=4, mafia=1, rules=Rules("aim", odds=odds), seed=1)
    assert abs(found[0].value - 0.5) <= np.ptp(found[0].interval) <= 0.0101
    assert found.as_dict()["crossings"][0]["parameters"] == {}
    assert list(found.to_pandas())[-5:] == ["value", "low", "high", "games", "note"]


def test_the_command_explains_each_row(mafia):
    words = "fair -n 2,12 --find mafia --seed 1"
    first, second = json.loads(mafia(f"{words} --json").out)["crossings"]
    assert (first["players"], first["value"], first["interval"]) == (2, None, None)
    assert "mafia" not in second and 1 < second["value"] < 2 and second["reason"] is None
    printed = mafia(words).out
    assert first["reason"] in printed and "% at 1 to " in printed
    assert "no crossing" in mafia("fair -m 4 --find players --between 10..30").out
    assert "before reaching the precision" in mafia("fair -m 2 --find players --games 20k").out


@pytest.mark.parametrize(
    ("words", "advice"),
    [
        ("-m 2 --find player", "is `players` meant"),
        ("-m 2 --find start", "choose players"),
        ("-n 9 -m 2 --find players", "omit --players"),
        ("--find players", "--mafia is missing"),
        ("-n 9 -m 2 --find fade --execution uniform", "has no effect"),
        ("-n 9 -m 2 --find fade --odd", "only to a search for the number of players"),
        ("-n 9 -m 2 --find fade --between 0..2", "fade must be"),
        ("-n 9 -m 2 --find sharpness --between 1..inf", "finite"),
        ("-m 2 --find players --between 30", "a range such as"),
        ("-m 2 --find players --between 30..30", "different"),
        ("-m 2 --fade 0.5 --find players --between 30..1M", "100,000"),
        ("-m 2 --find players --precision 0", "relative half-width"),
        ("-m 2 --find players --top 1", "--top does not apply"),
        ("-m 1..1001 --find players", "limit is 1,000"),
        ("-n 9 -m 2 --rules herding,none --find herding", "every set of rules"),
        ("-n 9 --precision 0.1", "needs --find"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(mafia, tmp_path, words, advice):
    code, _, error = mafia(f"fair {words} -o s.study")
    assert code == 2 and advice in error, error
    assert not list(tmp_path.iterdir())


def test_an_unknown_keyword_is_named():
    with pytest.raises(UsageError, match="mafias is not a setup field"):
        find_fair("players", mafias=2)
