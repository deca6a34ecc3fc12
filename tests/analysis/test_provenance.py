"""Exported figures, tables and documents say where they came from."""

import csv
import html
import json
import re
from pathlib import Path

import pyarrow.parquet
import pytest
from PIL import Image

from mafia_engine import (
    Setup,
    __version__,
    export_study,
    grid,
    load_rules,
    plot,
    run,
    sweep,
    sweep_tails,
)

VERSION = {"mafia_engine_version": __version__}
LARGE_SEED = 2**63 + 1  # a float would round it


def doctor():
    return {"rules_files": [{"name": "doctor", "fingerprint": load_rules("doctor").fingerprint}]}


def rows_of(results, kind, path, **options):
    plot(results, kind, path / "values.csv", force=True, **options)
    return list(csv.DictReader((path / "values.csv").read_text(encoding="utf-8").splitlines()))


def record_in(path):
    if path.suffix == ".png":
        with Image.open(path) as image:
            return image.info["Description"]
    if path.suffix == ".svg":
        return html.unescape(re.search("<dc:description>(.*)<", path.read_text("utf-8"))[1])
    return re.search(rb"/Subject \((.*?)\)", path.read_bytes())[1]


@pytest.mark.parametrize("suffix", ["png", "svg", "pdf"])
def test_a_picture_has_the_version_seeds_and_rules_and_is_reproducible(tmp_path, suffix):
    points = [run(Setup(7, 2, rules="doctor"), 50, seed=LARGE_SEED), run(Setup(7, 2), 50, seed=3)]
    first, second = tmp_path / f"a.{suffix}", tmp_path / f"b.{suffix}"
    drawn = plot(points, "win", first)
    plot(points[::-1], "win", second)
    expected = VERSION | {"seeds": [3, LARGE_SEED]} | doctor()
    assert json.loads(record_in(first)) == expected
    assert expected.items() <= drawn.as_dict().items()
    assert first.read_bytes() == second.read_bytes()


@pytest.mark.parametrize("kind", ["win", "heatmap", "collapse"])
def test_each_row_of_a_csv_has_its_own_games(tmp_path, kind):
    setups = grid([8, 9, 16, 17, 32, 33, 64, 65, 128, 129], [2, 3])
    points = [run(setup, 400 + index, seed=LARGE_SEED) for index, setup in enumerate(setups)]
    rows = rows_of(points, kind, tmp_path)
    measured = [row for row in rows if row["source"] == "simulation"]
    assert {int(row["games"]): float(row["y"]) for row in measured} == pytest.approx(
        {point.games: point.good_probability for point in points}
    )
    assert {row["seed"] for row in measured} == {str(LARGE_SEED)}
    assert not any(row["games"] for row in rows if row["source"].startswith("exact"))


def test_the_csv_of_a_heatmap_has_the_fair_line(tmp_path):
    sizes = [8, 9, 16, 17, 32, 33, 64, 65, 128, 129]
    points = [run(setup, 1000 + setup.players % 2, seed=1) for setup in grid(sizes, [2, 3, 8])]
    crossings = plot(points, "heatmap").as_dict()["crossings"]
    expected = {
        (f"m = {each['mafia']}, {each['parity']} N", each["mafia"]): [
            each["value"],
            *each["interval"],
        ]
        for each in crossings
        if each["mafia"] < 8  # which the good side never wins half the time
    }
    rows = [row for row in rows_of(points, "heatmap", tmp_path) if row["source"] == "fair_line"]
    assert [row["games"] for row in rows] == ["5000", "5005"] * 3
    for row in rows[4:]:
        assert not row["x"] and "never" in row["series"]
    for row in rows[:4]:
        numbers = [float(row[name]) for name in ("x", "low", "high")]
        assert numbers == pytest.approx(expected[row["series"], int(row["mafia"])])


def test_pooled_games_count_once_and_a_tail_has_replicas(tmp_path):
    setup = Setup(12, 2)
    points = [run(setup, games, seed=seed) for games, seed in [(300, 1), (100, 1), (200, 2)]]
    rows = rows_of([*points, sweep_tails([setup], 4, seed=5)], "extinction", tmp_path, theory=False)
    assert {(r["source"], r["seed"], r["games"], r["replicas"]) for r in rows if r["seed"]} == {
        ("simulation", "1 2", "500", ""),
        ("tail", "5", "", "4"),
    }


def test_suspicion_counts_only_the_games_that_were_tallied(tmp_path):
    sweep([Setup(9, 2)], 100, seed=1, suspicion=True, path=tmp_path / "s.study")
    study = sweep([Setup(9, 2)], 300, seed=1, path=tmp_path / "s.study")
    [point] = study
    assert {row["games"] for row in rows_of(study, "scores", tmp_path)} == {
        str(point.suspicion.games)
    }
    assert point.suspicion.games < point.games


def test_parquet_has_the_record(tmp_path):
    export_study(run(Setup(7, 2, rules="doctor"), 50, seed=4), tmp_path / "t.parquet")
    metadata = pyarrow.parquet.read_schema(tmp_path / "t.parquet").metadata
    assert json.loads(metadata[b"mafia_engine"]) == VERSION | {"seeds": [4]} | doctor()


def test_json_documents_have_the_record(mafia):
    setup = "-n 7 -m 2 --rules doctor --seed 4"
    for command in (
        f"play {setup} -o g.mafia --json",
        f"run {setup} --games 50 -o s.study --json",
        "report s.study --json",
        "pick s.study --json",
        "plot s.study win --json",
        "verify g.mafia missing.mafia --json",
        "audit g.mafia --json",
        "audit g.mafia --player 0 --json",
        "show g.mafia --format jsonl",
    ):
        document = json.loads(mafia(command).out.splitlines()[0])
        assert (VERSION | doctor()).items() <= document.items(), command
        assert document.get("seeds", [document.get("seed")]) == [4], command
    exact = json.loads(mafia("exact -n 5 -m 1 --json").out)
    assert VERSION.items() <= exact.items() and "seeds" not in exact
    mafia("audit g.mafia -o page.html")
    assert f"mafia-engine {__version__}" in Path("page.html").read_text(encoding="utf-8")
