"""The rare-event sampler, checked against exact solutions and an independent implementation."""

import json
import math
import re
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from mafia_engine import Setup, Tail, UsageError, load_study, run, solve, sweep_tails, tail
from mafia_engine.game.setup import VARIANT_FIELDS
from mafia_engine.results.tail import MIN_REPLICAS, TailTally
from mafia_engine.support.text import from_log10
from tests.distributions import FALSE_ALARM, expected_cases

SETUP = Setup(24, 5, 2)
INDEPENDENT = expected_cases("tails")
SOLVED = {
    **dict.fromkeys([Setup(7, 2, 1), Setup(8, 2, 2), Setup(9, 3, 2)], 2000),
    **{setup: 2000 for setup in expected_cases("variants") if setup.players < 9},
    Setup(129, 12, 6, fade=1, accuracy=0.5): 100,
    Setup(161, 32, fade=1): 60,
}


def is_within_chance(differences, errors, freedom, cases):
    """For differences of natural logarithms. Bonferroni's bound holds for correlated rounds too."""
    bound = stats.t.isf(FALSE_ALARM / 2 / cases / max(len(differences), 1), freedom)
    return (abs(differences) <= bound * errors + 1e-9).all()


def agrees(chances, exact, replicas, cases):
    assert chances.rounds.tolist() == np.flatnonzero(exact).tolist()
    differences = chances.log10 * math.log(10) - np.log(exact[chances.rounds])
    return is_within_chance(differences, chances.relative_error, replicas - 1, cases)


def exact_extinction(setup):
    by_round = solve(setup).extinction()
    return np.pad(by_round, (0, setup.players // 2 + 1 - len(by_round)), "edge")


@pytest.mark.parametrize("setup", SOLVED, ids=str)
def test_both_sides_match_the_exact_distribution_in_every_round(setup):
    replicas, cases = SOLVED[setup], 2 * len(SOLVED)
    found = tail(setup, replicas, seed=0)
    assert agrees(found.extinction, exact_extinction(setup), replicas, cases)
    assert agrees(found.mafia_wins, solve(setup).mafia_by_round, replicas, cases)
    assert 10 ** found.extinction.log10[-1] + 10 ** found.mafia_wins_so_far.log10[
        -1
    ] == pytest.approx(1)


@pytest.mark.parametrize("option", VARIANT_FIELDS)
def test_it_follows_plain_games_under_every_option(option):
    """The sampler tracks the living by itself, so a new option needs a value here."""
    value = {"accuracy": 0.5, "fade": 0.5, "sharpness": 2, "start": "day"}[option]
    setup = Setup(20, 4, 3, **{option: value})
    point, found = run(setup, 100_000, seed=0), tail(setup, 200, seed=0).extinction
    difference = found.log10[-1:] * math.log(10) - math.log(point.good_probability)
    error = math.hypot(found.relative_error[-1], (point.mafia_probability / point.good_wins) ** 0.5)
    assert is_within_chance(difference, error, 199, len(VARIANT_FIELDS))


def test_the_exact_cases_include_tiny_chances_and_would_detect_a_small_error():
    assert exact_extinction(Setup(161, 32, fade=1))[32] < 1e-30
    found = tail(Setup(8, 2, 2), 2000, seed=0).extinction
    assert not agrees(found, exact_extinction(Setup(8, 2, 2, fade=0.25)), 2000, 2 * len(SOLVED))


@pytest.mark.parametrize("setup", INDEPENDENT, ids=str)
def test_it_matches_an_independent_weighted_ensemble(setup):
    found, expected = (
        tail(setup, MIN_REPLICAS, seed=0).extinction,
        INDEPENDENT[setup]["extinction"],
    )
    at = np.searchsorted(found.rounds, list(map(int, expected)))
    values, errors = np.array(list(expected.values())).T
    differences = found.log10[at] * math.log(10) - np.log(values)
    both = np.hypot(errors, found.relative_error[at])
    assert is_within_chance(differences, both, MIN_REPLICAS - 1, len(INDEPENDENT))


@pytest.mark.parametrize("start", ["night", "day"])
def test_uniform_execution_is_exact(start):
    setup = Setup(301, 40, 3, "uniform", start=start)
    found, exact = tail(setup, 2, seed=0).extinction, exact_extinction(setup)
    assert exact[40] < 1e-40 and not found.relative_error.any()
    np.testing.assert_allclose(10**found.log10, exact[40:], rtol=1e-10)


def test_a_chance_below_the_smallest_float():
    players, mafia = 2000, 400
    quickest = math.prod(Fraction(mafia - k, players - 1 - 2 * k) for k in range(mafia))
    expected = math.log10(quickest.numerator) - math.log10(quickest.denominator)
    found = tail(Setup(players, mafia, 0, "uniform"), 2, seed=0)
    assert expected < -308 and found.extinction.log10[0] == pytest.approx(expected, abs=1e-9)
    assert f"e{math.floor(expected)} in round 400" in repr(found)


@pytest.mark.parametrize(
    ("setup", "good", "lost"),
    [
        (Setup(5, 0), 0, None),
        (Setup(4, 2), None, 0),
        (Setup(5, 2), None, 0),
        (Setup(1, 0, start="day"), 0, None),
    ],
    ids=str,
)
def test_games_that_are_decided_before_a_day(setup, good, lost):
    found = tail(setup, seed=0).as_dict()
    assert (found["log10_good_probability"], found["log10_mafia_probability"]) == (good, lost)
    assert found["replicas"] == MIN_REPLICAS


def test_intervals_cover_the_deepest_round_with_the_stopping_rule_on():
    setup, runs = Setup(16, 6, fade=1), 200
    truth = math.log10(exact_extinction(setup)[6])
    found = [tail(setup, precision=0.1, seed=seed).extinction for seed in range(runs)]
    held = sum(each.log10_low[0] <= truth <= each.log10_high[0] for each in found)
    assert stats.binomtest(held, runs, 0.92, "less").pvalue > FALSE_ALARM


def test_it_stops_at_its_precision_wherever_it_was_played_or_resumed(tmp_path, monkeypatch):
    whole, path = tail(SETUP, precision=0.02, seed=1, workers=1), tmp_path / "s.study"
    assert whole.replicas > 2 * MIN_REPLICAS and not whole.fell_short
    assert (
        whole.extinction.widest
        <= 0.02
        < tail(SETUP, whole.replicas * 4 // 5, seed=1).extinction.widest
    )
    monkeypatch.setattr("mafia_engine.compiled.ranges.CHUNK_ROUNDS", 20_000)
    plain = run(SETUP, 100, seed=1, path=path)
    tail(SETUP, 71, path=path)
    assert tail(SETUP, precision=0.02, path=path, workers=3) == whole
    assert (load_study(path).points, load_study(path).tails) == ((plain,), (whole,))


def test_both_overall_chances_are_available_as_floats():
    found = tail(Setup(6, 1, 0, "uniform"))
    assert (found.good_probability, found.mafia_probability) == pytest.approx((7 / 15, 8 / 15))


def test_reaching_the_cap_before_the_precision_gives_a_warning(caplog):
    found = tail(SETUP, 10, precision=0.01, seed=1)
    assert (found.replicas, found.fell_short, found.as_dict()["fell_short"]) == (10, True, True)
    assert "limit of 10 replicas before the precision 0.01" in caplog.text


@given(
    st.lists(st.tuples(st.integers(0, 2**53), st.integers(-3000, -53)), min_size=2, max_size=8),
    st.randoms(),
)
def test_tallies_add_exactly_in_any_order(values, random):
    def tally(chosen):
        return TailTally.of_replicas(*np.array(chosen).T.reshape(2, -1, 1, 1).repeat(3, axis=3))

    whole, parts = tally(values), [tally([value]) for value in values]
    random.shuffle(parts)
    assert (
        sum(parts, TailTally.empty())
        == whole
        == TailTally.from_record(whole.games, whole.as_record())
    )
    if total := sum(mantissa * Fraction(2) ** exponent for mantissa, exponent in values):
        mean = math.log10(total.numerator) - math.log10(total.denominator * len(values))
        assert whole.estimates("extinction")[0][0] == pytest.approx(mean, abs=1e-9)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: tail(SETUP, 0), "replicas must be from 1"),
        (lambda: tail(SETUP, precision=1), "relative half-width"),
        (lambda: tail(SETUP, precision=math.nan), "relative half-width"),
        (lambda: tail(Setup(100_001, 2)), "at most 100,000 players"),
        (lambda: tail(Setup(100_000, 1000)), "needs 12.8 GB for each worker, and the limit is 8"),
        (lambda: tail(Setup(10_000, 1000), workers=4), "has 3.0 GB; give workers=2"),
        (lambda: sweep_tails(SETUP), "list of setups"),
    ],
)
def test_wrong_calls_are_refused(call, cause, monkeypatch):
    memory = {"SC_PAGE_SIZE": 1000, "SC_PHYS_PAGES": 3_000_000}
    monkeypatch.setattr("os.sysconf", memory.get, raising=False)
    with pytest.raises(UsageError, match=cause):
        call()


def test_a_run_that_would_take_days_warns_before_it_starts(caplog):
    def stop(progress):
        assert not progress.games and "days on 2 cores" in caplog.text
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        tail(Setup(60_000, 100), workers=2, progress=stop)


@pytest.mark.parametrize(("mafia", "warns"), [(32, True), (499_990, False)])
def test_games_that_end_at_once_give_no_warning_about_time(caplog, mafia, warns):
    def stop(progress):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run(Setup(10**6, mafia), 10**7, workers=1, progress=stop)
    assert ("This may take" in caplog.text) == warns


def test_the_command_prints_stores_and_exports(mafia):
    words = "tail -n 24 -m 5 -d 2 --replicas 40 --seed 1"
    document, found = json.loads(mafia(words, "--json").out), tail(SETUP, 40, seed=1)
    assert (document["seed"], document["points"]) == (1, [found.as_dict()])
    assert (
        document["points"][0]["rounds"][0].items()
        >= {"round": 5, "log10_extinction": found.extinction.log10[0]}.items()
    )
    assert from_log10(found.extinction.log10[0]) in mafia(words, "-o", "s.study").out
    header, first, *_ = mafia("report s.study --table tail").out.splitlines()
    assert "replicas,round,log10_extinction,relative_error" in header
    assert f",40,5,{found.extinction.log10[0]}," in first
    assert mafia("report s.study --format csv").out == mafia("report s.study --table tail").out
    assert "log10_mafia_wins" in mafia("report s.study --table mafia_tail").out
    assert "add games with: mafia run -n 24 -m 5 -d 2" in mafia("report s.study --table rounds").err
    assert "2 tails; seed 1" in mafia(words, "--fade", "0,1").out


def test_a_run_with_few_wins_shows_enough_digits_and_suggests_the_tail_command(mafia):
    printed = mafia("run -n 256 -m 32 --games 200k --seed 1").out
    point = run(Setup(256, 32), 200_000, seed=1)
    assert 0 < point.good_wins < 100
    shown = printed.splitlines()[3].split()[2]
    assert float(shown) == pytest.approx(point.good_probability, rel=0.05)
    assert "  mafia tail -n 256 -m 32\n" in printed
    assert "mafia tail" not in mafia("run -n 4,5,20 -m 2 --games 5k").out


@pytest.mark.parametrize(
    ("log10", "text"),
    [
        (0, "1.00"),
        (math.log10(0.999799), "0.99980"),
        (-3.886, "0.000130"),
        (-42.64, "2.29e-43"),
        (-400.00001, "1.00e-400"),
        (-7.5, "3.16e-08"),
        (math.log10(1 - 1e-9), "1 - 1.00e-09"),
    ],
)
def test_small_chances_keep_three_digits(log10, text):
    assert from_log10(log10) == text


def test_a_win_that_no_replica_reaches_is_unknown_rather_than_impossible(mafia, monkeypatch):
    monkeypatch.setattr("mafia_engine.results.goal.GIVE_UP_REPLICAS", 90)
    words = "tail -n 52 -m 13 --sharpness inf --seed 2"
    _, printed, errors = mafia(words)
    assert "94 replicas (fell short)" in printed and "so F is unknown until then" in printed
    assert errors.startswith("Gave up on (52 players, 13 mafia, sharpness inf)")
    assert "not reached" in mafia(words, "--replicas", 5).out
    [capped] = json.loads(mafia(words, "--replicas", 120, "--precision", 0.2, "--json").out)[
        "points"
    ]
    assert (capped["replicas"], capped["fell_short"], capped["unreached_rounds"][0]) == (
        120,
        True,
        13,
    )


def test_a_mafia_win_that_no_replica_reaches_is_unknown_too(mafia):
    setup, words = (
        Setup(10, 1, 5, sharpness="inf"),
        "tail -n 10 -m 1 -d 5 --sharpness inf --seed 10",
    )
    early = tail(setup, MIN_REPLICAS, seed=10)
    assert math.isnan(early.mafia_probability) and early.widest == math.inf
    assert early.as_dict()["unreached_mafia_rounds"] == [4]
    assert early.as_dict()["rounds"][-1]["log10_low"] is None
    printed = mafia(words, "--replicas", MIN_REPLICAS).out
    assert "unknown" in printed and "No replica reached a mafia win in round 4" in printed
    assert "unknown" in mafia(words, "--replicas", MIN_REPLICAS, "--fade", "0,0.001").out

    found = tail(setup, precision=0.5, seed=10)
    assert not found.fell_short and not found.unreached_by_mafia
    assert agrees(found.mafia_wins, solve(setup).mafia_by_round, found.replicas, 1)


@pytest.mark.parametrize("start", ["night", "day"])
@pytest.mark.parametrize("players", range(5, 11))
def test_the_rounds_that_the_mafia_has_not_reached_are_those_in_which_it_can_win(players, start):
    setup = Setup(players, 2, 0, "uniform", start=start)
    possible = np.flatnonzero(solve(setup).mafia_by_round).tolist()
    unplayed = Tail(setup, 0, TailTally.empty())
    assert list(unplayed.unreached_by_mafia) == (possible if players > 5 or start == "day" else [])
    assert math.isnan(unplayed.good_probability) and not tail(setup).unreached_by_mafia


def test_replicas_that_agree_by_luck_give_no_interval():
    found = [tail(Setup(4, 1, sharpness="inf"), 2, seed=seed).extinction for seed in range(60)]
    widths = np.array([each.log10_high[0] - each.log10_low[0] for each in found])
    assert np.isnan(widths).any() and not (widths == 0).any()


def test_a_chance_near_one_shows_its_distance_from_one(mafia):
    printed = mafia("tail -n 32 -m 1 -d 28 --replicas 60 --seed 1").out
    good, lost = (line.split(maxsplit=1)[1] for line in printed.splitlines()[3:5])
    value, low, _, high = lost.split()
    assert float(value) < 1e-16 and good.split() == f"1 - {value} 1 - {high} to 1 - {low}".split()
    assert not re.search(r" (\S+) to \1\n", printed)


def test_the_precision_holds_for_the_mafia_too_where_it_is_the_rare_side():
    found = tail(Setup(40, 4, 24), precision=0.1, seed=0)
    lost = found.mafia_wins_so_far
    assert lost.log10[-1] < -3 and 1.96 * lost.relative_error[-1] <= 0.1
    assert tail(Setup(40, 4, 24), MIN_REPLICAS, seed=0).extinction.widest < 0.1


def test_uniform_execution_stops_after_two_replicas():
    assert tail(Setup(40, 4, 0, "uniform"), precision=0.001).replicas == 2


def test_few_replicas_come_with_a_caution(mafia):
    words, caution = "tail -n 12 -m 3 --seed 1 --replicas", "can be far too narrow"
    assert caution in mafia(words, 2).out and caution in mafia(words, 2, "-d", "0,1").out
    assert caution not in mafia(words, 60).out + mafia(words, 2, "--execution", "uniform").out
