"""Shards and merging: the merged study equals that of a single run."""

import json
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mafia_engine import (
    Setup,
    UsageError,
    game_outcomes,
    load_study,
    merge,
    run,
    sweep,
    sweep_tails,
    tail,
)
from mafia_engine.results.shards import Shard, ShardStatus

SETUP = Setup(12, 2, 1)
SETUPS = [SETUP, Setup(9, 2, 1, fade=0.5)]


def shard(folder, number, count=4, games=1001, **options):
    path = folder / f"{number}of{count}.study"
    sweep(SETUPS, games, seed=7, shard=(number, count), path=path, **options)
    return path


def test_shards_played_by_concurrent_processes_merge_into_the_whole_run(mafia):
    words = "run -n 9,12 -m 2 -d 1 --fade 0,0.5 --games 3001 --suspicion --seed 7"
    command = [sys.executable, "-m", "mafia_engine", *words.split(), "--shard"]
    array = [
        subprocess.Popen(
            [*command, f"{i}/3", "-o", f"{i}.study"], stdout=subprocess.PIPE, text=True
        )
        for i in (1, 2, 3)
    ]
    for number, job in enumerate(array, 1):
        assert f"This is shard {number} of 3" in job.communicate()[0] and job.returncode == 0
    before = {path: path.read_bytes() for path in Path().iterdir()}
    merged = mafia("merge 3.study 1.study 2.study 1.study -o whole.study --json")
    assert merged.out == mafia("report whole.study --json").out == mafia(words, "--json").out
    assert {path: path.read_bytes() for path in before} == before


@settings(max_examples=20)
@given(st.integers(1, 40), st.integers(1, 5), st.booleans(), st.randoms())
def test_shards_with_suspicion_and_tails_merge_in_any_order(
    tmp_path_factory, games, count, suspicion, random
):
    folder = tmp_path_factory.mktemp("shards")
    paths = [
        shard(folder, number, count, games, suspicion=suspicion) for number in range(1, count + 1)
    ]
    for number, path in enumerate(paths, 1):
        sweep_tails(SETUPS, 7, seed=7, shard=f"{number}/{count}", path=path)
    paths.append(random.choice(paths))
    random.shuffle(paths)
    whole = merge(paths, folder / "whole.study")
    assert whole == load_study(folder / "whole.study") and whole.shards is None
    assert whole.points == sweep(SETUPS, games, seed=7, suspicion=suspicion).points
    assert whole.tails == sweep_tails(SETUPS, 7, seed=7).tails


def interrupted(folder, number, monkeypatch):
    def stop(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr("mafia_engine.compiled.ranges.MAX_CHUNK_GAMES", 100)
        patch.setattr("mafia_engine.ensemble.schedule.Meter.count", stop)
        shard(folder, number, 6, 6000, suspicion=True, workers=1)
    return folder / f"{number}of6.study"


def test_missing_shards_are_named_and_only_they_are_played(tmp_path, monkeypatch, mafia):
    paths = [shard(tmp_path, n, 6, 6000, suspicion=True) for n in (2, 6)] + [
        interrupted(tmp_path, 3, monkeypatch)
    ]
    printed = mafia("merge -o whole.study", *paths).out
    assert "Of 6 shards, shards 1,4-5 are missing and shard 3 is unfinished." in printed
    partial, reports = load_study("whole.study"), []
    assert partial.shards == ShardStatus(0, 6, (1, 4, 5), (3,))
    assert partial[SETUP].gaps[0] == range(1000) and not partial[SETUP].finished
    again = merge(["whole.study", shard(tmp_path, 4, 6, 6000, suspicion=True)], "again.study")
    assert again.shards == ShardStatus(0, 6, (1, 5), (3,))

    whole = sweep(SETUPS, 6000, path="whole.study", suspicion=True, progress=reports.append)
    assert whole == load_study("whole.study") == sweep(SETUPS, 6000, seed=7, suspicion=True)
    assert reports[-1].games == 12_000 - sum(point.games for point in partial)


def test_an_unfinished_shard_can_be_resumed(tmp_path, monkeypatch):
    interrupted(tmp_path, 3, monkeypatch)
    resumed = load_study(shard(tmp_path, 3, 6, 6000, suspicion=True))
    assert resumed == sweep(SETUPS, 6000, seed=7, shard=(3, 6), suspicion=True)
    assert resumed[SETUP].good_wins == game_outcomes(SETUP, 7, range(2000, 3000)).good_won.sum()


def test_any_studies_of_one_seed_can_be_merged(tmp_path):
    short, long, other, whole = (tmp_path / f"{name}.study" for name in "abcd")
    run(SETUP, 500, seed=7, path=short, suspicion=True)
    best = run(SETUP, precision=0.02, seed=7, path=long)
    rare = tail(SETUPS[1], 5, seed=7, path=other)
    for order in ([short, long, other], [other, long, short]):
        study = merge(order, whole, force=True)
        assert (study[SETUP].outcomes, study[SETUP].finished) == (best.outcomes, True)
        assert (study[SETUP].suspicion.games, study.tails) == (500, (rare,))


def test_overlapping_shards_keep_as_many_games_as_possible(tmp_path, caplog):
    paths = [shard(tmp_path, 1, 2, 1200), shard(tmp_path, 2, 3, 1200), shard(tmp_path, 3, 3, 1200)]
    assert merge(paths, tmp_path / "whole.study")[SETUP].gaps == (range(600, 800),)
    assert "partly overlap" in caplog.text
    assert sweep(SETUPS, 1200, path=tmp_path / "whole.study") == sweep(SETUPS, 1200, seed=7)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("run -n 9 -m 2 --shard 1/2 -o new.study", "a shard needs --seed"),
        ("run -n 9 -m 2 --seed 7 --shard 1/2 --precision 0.01", "a fixed number of games"),
        ("tail -n 9 -m 2 --seed 7 --shard 1/2", "give --replicas"),
        ("run -n 9 -m 2 --seed 7 --shard 0/2", "counts from 1"),
        ("run -n 9 -m 2 --seed 7 --shard 3/2", "from 1 to 2, not 3"),
        ("run -n 9 -m 2 --seed 7 --shard 3", "as in 3/8"),
        ("run -n 9 -m 2 --seed 7 --games 1001 --shard 2/4 -o 1of4.study", "holds shard 1/4"),
        (
            "run -n 9 -m 2 --seed 7 --games 2000 --shard 1/4 -o 1of4.study",
            "holds shard 1/4 of 1,001",
        ),
        ("run -n 9 -m 2 --seed 8 --shard 1/4 -o eight.study", "holds a whole study"),
        ("run -n 9 -m 2 -o 1of4.study", "give --shard 1/4 to resume it"),
        (
            "merge 1of4.study eight.study -o new.study",
            "1of4.study has seed 7 and eight.study has seed 8",
        ),
        ("merge 1of4.study -o 1of4.study --force", "also the input"),
        ("merge 1of4.study -o eight.study", "already exists"),
        ("merge 1of4.study", "--output is missing"),
    ],
)
def test_invalid_calls_change_no_file(mafia, tmp_path, words, cause):
    shard(tmp_path, 1)
    run(SETUP, 10, seed=8, path="eight.study")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    code, _, errors = mafia(words)
    assert code == 2 and cause in errors
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_the_table_of_games_has_a_row_for_each_merged_game(mafia, tmp_path):
    merge([shard(tmp_path, number, 4, 40) for number in (2, 4)], "some.study")
    header, *rows = mafia("report some.study -n 12 --table games").out.splitlines()
    assert header == "players,mafia,detectives,execution,seed,finished,game,winner,rounds"
    each = game_outcomes(SETUP, 7, range(40))
    assert [row.split(",")[-3:] for row in rows] == [
        [str(game), "good" if each.good_won[game] else "mafia", str(each.rounds[game])]
        for game in (*range(10, 20), *range(30, 40))
    ]
    assert json.loads(mafia("report some.study --json").out)["shards"]["missing"] == [1, 3]


def test_merging_nothing_is_refused(tmp_path):
    with pytest.raises(UsageError, match="at least one"):
        merge([], tmp_path / "s.study")


@pytest.mark.parametrize("goal", [{"precision": 0.1}, {"games": 200}])
def test_a_smaller_run_on_a_merged_study_leaves_no_gap(tmp_path, goal):
    merge([shard(tmp_path, n, 3, 300, suspicion=True) for n in (1, 3)], tmp_path / "w.study")
    found = run(SETUP, **goal, path=tmp_path / "w.study", suspicion=True)
    assert found == run(SETUP, 300, seed=7, suspicion=True)


def test_an_interrupted_run_on_a_merged_study_still_names_the_missing_shards(tmp_path):
    def stop(progress):
        raise KeyboardInterrupt

    merge([shard(tmp_path, 1, 10**5, 10**8)], tmp_path / "w.study")
    with pytest.raises(KeyboardInterrupt):
        sweep(SETUPS, 10**8, path=tmp_path / "w.study", progress=stop)
    assert load_study(tmp_path / "w.study").shards.missing[-1] == 10**5


@given(st.integers(1, 30), st.integers(1, 12), st.integers(0, 30), st.integers(0, 30))
def test_numbers_within_finds_the_shards_that_overlap_a_range(games, count, start, stop):
    span = range(start, min(stop, games))
    expected = [n for n in range(1, count + 1) if set(Shard(n, count).span(games)) & set(span)]
    assert Shard(0, count).numbers_within(span, games) == expected


def test_merging_needs_no_room_outside_its_destination(tmp_path, monkeypatch):
    part = run(Setup(9, 2), 100, seed=1, path=tmp_path / "part.study")
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "missing"))
    assert merge([tmp_path / "part.study"], tmp_path / "all.study").points == (part,)
