"""Records over many games: their values, their exactness, and every way to reach them."""

import csv
import json
import math
from fractions import Fraction
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import binom, norm, t

from bench import record_coverage
from mafia_engine import (
    MafiaError,
    Records,
    Rules,
    Setup,
    UsageError,
    ValueRecorded,
    find_fair,
    load_study,
    merge,
    pick,
    play,
    plot,
    run,
    sweep,
)
from mafia_engine.compiled import ranges
from mafia_engine.compiled.records import sum_records
from mafia_engine.ensemble import driver, schedule
from mafia_engine.results.measurement import TallyKind
from mafia_engine.results.records import RecordsTally
from mafia_engine.rules import CIVILIAN, EVERYONE, MAFIA, paper
from mafia_engine.rules.definition import from_record
from tests.made_up import expected

EXAMPLES = Path(__file__).parents[1] / "data" / "examples"
HOSTILE = '=$\\x$,"<b>[red]'


def begin(game):
    game.record("wide", (game.random() - 0.5) * 10.0 ** (game.below(160) - 80))


def execute(game, name=1, per_game=2):
    for player in game.living(EVERYONE):
        if game.role[player] == MAFIA:
            game.record("mafia", game.suspicion[player])
        elif game.role[player] == CIVILIAN:
            game.record("civilian", game.suspicion[player])
    if game.chance(0.3):
        game.record('=$\\x$,"<b>[red]')
    if game.round < 0:
        game.record("never", 2)
    return paper.execute(game)


SETUP = Setup(9, 2, 1, rules=Rules("mine", begin=begin, execute=execute))
DOCTOR = Setup(9, 2, 1, rules="doctor")


@pytest.fixture(scope="module")
def point():
    return run(SETUP, 200, seed=3, suspicion=True)


@pytest.fixture(scope="module")
def logged():
    """The same games' records, from their logs."""
    rows = []
    for game in range(200):
        events = list(play(SETUP, 3, game))
        ending = game, events[-1].winner.value, events[-1].round
        rows += [(*ending, e.name, e.round, e.value) for e in events if type(e) is ValueRecorded]
    frame = pd.DataFrame(rows, columns=["game", "winner", "rounds", "name", "round", "value"])
    return frame.fillna({"value": 1})


@pytest.mark.parametrize(
    "case", [case for case in expected("open_game") if case["records"]], ids=lambda c: c["rules"]
)
def test_records_have_their_exact_values_by_winner_and_round(case):
    roles = case["players"], case["mafia"], case["detectives"]
    setup = Setup(*roles, rules=EXAMPLES / case["rules"], parameters=case["parameters"])
    games = 100_000
    table = run(setup, games, seed=1).to_pandas("records").dropna(subset="round")
    rows = table[table["winner"] != "any"]
    # Each example records a name at most once a round, with values from 0 to `largest`, so the
    # variance is at most `largest` times the mean. The false-alarm rate is about 1 in 10,000.
    z = norm.isf(1e-4 / 4 / len(rows))
    assert set(rows["name"]) == set(case["records"])
    for row in rows.to_dict("records"):
        exact = case["records"][row["name"]].get(f"{row['winner']}:{row['round']:.0f}", {})
        for column, largest in (("count", 1), ("total", 10 if row["name"] == "top" else 1)):
            mean = games * exact.get(column, 0)
            assert abs(row[column] - mean) <= z * math.sqrt(largest * mean), row


def test_the_table_agrees_with_the_logs_of_the_same_games(point, logged):
    table = point.to_pandas("records")
    assert len(table) == 5 * 3 * (len(point.deaths) + 1)
    for row in table.to_dict("records"):
        games = logged if row["winner"] == "any" else logged[logged["winner"] == row["winner"]]
        own = games[games["name"] == row["name"]]
        values = (
            own["value"] if math.isnan(row["round"]) else own[own["round"] == row["round"]]["value"]
        )
        assert (row["games"], row["count"]) == (games["game"].nunique(), len(values))
        assert row["total"] == math.fsum(values)
        assert row["per_game"] == pytest.approx(row["total"] / row["games"], rel=1e-15)
        assert math.isnan(row["mean"]) == values.empty


def test_a_record_of_suspicion_equals_the_tally_of_suspicion(point):
    for role in ("mafia", "civilian"):
        rounds, scores = point.records.by_round(role), point.suspicion.of(role)
        votes = point.suspicion.rounds
        np.testing.assert_array_equal(rounds["count"][votes], scores.alive)
        np.testing.assert_allclose(rounds["mean"][votes], scores.mean, rtol=1e-15)


def made_up(counts, totals):
    """The records of games that all end in round 0."""
    values = np.stack([counts, totals], 1, dtype=np.float64)
    return sum_records(values, np.zeros(len(values), np.int32), 0)


def estimate(counts, totals):
    tally = RecordsTally(len(counts), 0, {"x": "mean"}, {"x": made_up(counts, totals)})
    return Records(DOCTOR, tally).of("x")


@pytest.mark.parametrize("exponents", [(0, 1), (-6, 9), (-99, 100)])
def test_sums_are_exact_over_the_whole_range_of_values(exponents):
    random = np.random.default_rng(0)
    totals = random.choice([-1, 1], 300) * 10.0 ** random.uniform(*exponents, 300)
    counts = random.integers(1, 2**45, 300)
    found = made_up(counts[:7], totals[:7]) + made_up(counts[7:], totals[7:])
    pairs = [(int(c), Fraction(x) * 2**found.bits) for c, x in zip(counts, totals, strict=True)]
    products = [(1, c, x, c * c, c * x, x * x) for c, x in pairs]
    assert found.sums[0, 0].tolist() == [sum(column) for column in zip(*products, strict=True)]


def test_a_full_chunk_of_the_largest_digits_does_not_overflow():
    games, value = ranges.MAX_CHUNK_GAMES, 2**53 - 1
    found = made_up(np.full(games, value), np.full(games, -value))
    assert found.sums[0, 0, 3:].tolist() == [sign * games * value**2 for sign in (1, -1, 1)]


def test_symmetric_values_get_students_interval_however_far_from_zero():
    values = 1e9 + np.arange(40)
    found = estimate(np.full(40, 2), 2 * values)
    ends = t.interval(0.95, 39, 19.5, np.arange(40).std(ddof=1) / math.sqrt(40))
    assert np.subtract([found.low, found.high], 1e9) == pytest.approx(ends)
    assert np.subtract([found.per_game_low, found.per_game_high], 2e9) / 2 == pytest.approx(ends)


def test_what_the_games_cannot_tell_is_unknown(point):
    for few_or_equal in (estimate(np.ones(29), np.arange(29)), estimate([3] * 99, [0.3] * 99)):
        assert np.isnan([few_or_equal.low, few_or_equal.per_game_high]).all()
    never = point.records.of("never").as_dict()
    assert (never["count"], never["mean"], never["per_game"]) == (0, None, 0)
    assert never["per_game_high"] is None
    count = point.records.of(HOSTILE)
    assert count.low == count.mean == count.high == 1


def test_intervals_cover_at_least_92_percent():
    """At exactly 92% in every case, this would fail once in 1,000 seeds."""
    results = [
        result
        for seed, case in enumerate(record_coverage.HELD_OUT)
        for games in (30, 300)
        for result in record_coverage.coverage(*case, games, trials=1000, seed=games + seed)
    ]
    assert sum(known > 500 for _, known in results) > len(results) / 2
    for covered, known in results:
        assert binom.cdf(covered, known, 0.92) > 1e-3 / len(results)


@pytest.fixture
def small_tasks(monkeypatch):
    monkeypatch.setattr(schedule, "chunk_size", lambda *_: 17)
    monkeypatch.setattr(schedule, "CHUNK_ROUNDS", 1)


def test_workers_chunks_shards_and_extensions_change_nothing(point, tmp_path, small_tasks):
    options = {"seed": 3, "suspicion": True}
    assert run(SETUP, 200, workers=3, **options) == point
    shards = [tmp_path / f"{number}.study" for number in (1, 2, 3)]
    for number, path in enumerate(shards, 1):
        run(SETUP, 200, shard=(number, 3), path=path, **options)
    assert merge(shards[::-1], tmp_path / "all.study")[SETUP] == point
    merge(shards[::2], tmp_path / "gap.study")
    assert run(SETUP, 200, path=tmp_path / "gap.study", **options) == point
    run(SETUP, 60, seed=3, path=tmp_path / "short.study")
    assert run(SETUP, 200, path=tmp_path / "short.study", **options) == point
    assert run(SETUP, 201, **options).records != point.records


@pytest.mark.parametrize("games_before", [0, 1])
def test_an_interrupted_run_can_be_read_and_resumed(
    point, tmp_path, small_tasks, monkeypatch, games_before
):
    monkeypatch.setattr(driver, "_submit", interrupting(driver._submit, games_before))
    with pytest.raises(KeyboardInterrupt):
        run(SETUP, 200, seed=3, workers=1, path=tmp_path / "s.study")
    [stopped] = load_study(tmp_path / "s.study")
    assert (stopped.records.games if games_before else 0) == stopped.games < 200
    assert ("records" in stopped.as_dict()) == bool(games_before)
    monkeypatch.undo()
    assert run(SETUP, 200, path=tmp_path / "s.study").records == point.records


def interrupting(submit, games):
    def submit_or_stop(plan, *arguments, **keywords):
        if plan.series()[0].games >= games:
            raise KeyboardInterrupt
        return submit(plan, *arguments, **keywords)

    return submit_or_stop


def test_runs_to_a_precision_and_searches_collect_records_too():
    stopped = run(DOCTOR, precision=0.03, seed=1)
    assert stopped.records == run(DOCTOR, stopped.games, seed=1).records
    study = find_fair("players", mafia=1, rules="doctor", between=(4, 20), precision=0.5, seed=1)
    assert {each.records.games == each.games for each in study.study} == {True}


def test_many_names_make_chunks_smaller():
    record = {"name": "many", "fingerprint": "0" * 16, "hooks": [], "defaults": {}}
    record |= {"description": "", "source": "", "records": {f"n{i}": "mean" for i in range(64)}}
    setup = Setup(20, 2, rules=from_record(record))
    assert 30e6 < ranges.chunk_games(setup, 10, [TallyKind.RECORDS]) * 11 * 64 * 16 < 2**26


@pytest.mark.parametrize("winner", [None, "good", "mafia"])
@pytest.mark.parametrize("name", ["wide", "mafia", HOSTILE])
def test_pick_finds_the_first_game_with_an_extreme_total(point, logged, name, winner):
    games = logged[logged["winner"] == winner] if winner else logged
    totals = games["value"].where(games["name"] == name, 0).groupby(games["game"]).sum()
    for keyword, game in (("most", totals.idxmax()), ("least", totals.idxmin())):
        found = pick(point, winner=winner, **{keyword: name})
        ending = logged[logged["game"] == game].iloc[0]
        assert (found.game, found.winner, found.rounds) == (game, ending.winner, ending.rounds)


def test_mistakes_in_python_are_explained(point):
    with pytest.raises(MafiaError, match="no good win recorded 'never'"):
        pick(point, most="never", winner="good")
    with pytest.raises(UsageError, match="only one of"):
        pick(point, most="wide", length="longest")
    with pytest.raises(UsageError, match="round must be"):
        point.records.of("wide", round=99)


@pytest.fixture
def saved(mafia):
    return sweep([SETUP, DOCTOR, Setup(9, 2)], 200, seed=3, path="s.study")


def test_names_stay_text_and_parameters_make_way_for_columns(mafia, saved):
    point = saved[SETUP]
    for name in ("t.csv", "t.parquet"):
        assert "Skipped 1 setup" in mafia(f"report s.study --table records -o {name}").err
    first, second, *_ = csv.DictReader(Path("t.csv").read_text().splitlines())
    assert (first["name"], first["round"], second["round"]) == (f"'{HOSTILE}", "", "0")
    assert (first["parameters.name"], first["parameters.per_game"]) == ("1.0", "2.0")
    assert float(first["per_game"]) == point.records.of(HOSTILE).per_game
    frame = pd.read_parquet("t.parquet")
    assert frame["name"][0] == HOSTILE
    assert frame["round"].equals(saved.to_pandas("records")["round"])
    assert "&lt;b&gt;" in point.records._repr_html_() and "<b>" not in point.records._repr_html_()
    assert HOSTILE in mafia("report s.study").out.splitlines()[2]
    assert f"\n{HOSTILE}  per game" in mafia("report s.study --rules mine").out
    # Matplotlib would fail to parse the part between the dollars.
    assert mafia("plot s.study record -o a.png --name", HOSTILE).code == 0
    printed = json.loads(mafia("report s.study --json").out)["points"]
    assert printed[0]["records"]["rows"][0] == point.records.of(HOSTILE).as_dict()
    assert "records" not in printed[2]


@pytest.mark.parametrize(
    ("words", "code", "message"),
    [
        ("plot s.study record --json", 2, "choose a record with --name; the names are"),
        ("plot s.study record --name save --json", 2, "no record called 'save'"),
        ("plot s.study record --name never --json", 1, "no game recorded 'never'"),
        ("plot s.study win --name saves --json", 2, "--name is for a record plot"),
        ("pick s.study --most saves --least saves", 2, "give only one of"),
        ("pick s.study --most saves --rules none", 2, "a rules file makes them with game.record"),
    ],
)
def test_mistakes_in_commands_are_explained(mafia, saved, words, code, message):
    result = mafia(words)
    assert result.code == code and message in result.err


def test_pick_searches_every_setup_that_has_the_name(mafia, saved):
    found = json.loads(mafia("pick s.study --most saves --winner mafia --json").out)
    assert (found["rules"], found["winner"]) == ("doctor", "mafia")
    assert found["game"] == pick(saved[DOCTOR], most="saves", winner="mafia").game


def test_a_figure_by_round_pools_seeds_and_splits_a_lone_curve_by_winner(point):
    other = run(SETUP, 100, seed=4)
    values = plot([point, other, point], "record", name="mafia").to_pandas()
    assert list(values["series"].unique()) == ["good wins", "mafia wins", "any winner"]
    assert set(values["games"]) == {300}
    [first] = values.query("series == 'good wins' and x == 1").to_dict("records")
    parts = [each.records.of("mafia", "good", 1) for each in (point, other)]
    assert first["y"] == sum(part.total for part in parts) / sum(part.count for part in parts)
    assert first["low"] < first["y"] < first["high"]


def test_a_figure_against_a_field_shows_whole_games():
    study = sweep([Setup(n, 2, rules="doctor") for n in (8, 10, 12)], 300, seed=1)
    drawn = plot(study, "record", name="saves", against="players", winner="mafia")
    wholes = [each.records.of("saves", "mafia") for each in study]
    assert drawn.to_pandas()[["x", "y", "high"]].to_numpy().tolist() == [
        [n, whole.per_game, whole.per_game_high]
        for n, whole in zip((8, 10, 12), wholes, strict=True)
    ]
    assert [row["count"] for row in drawn.as_dict()["records"]] == [w.count for w in wholes]
