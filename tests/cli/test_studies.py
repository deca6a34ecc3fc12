import io
import json
import shutil
import sys
from pathlib import Path

import pandas as pd
import pytest

from mafia_engine import UsageError, load_study, read_replay, study_table

FROZEN = Path(__file__).parents[1] / "data" / "studies" / "format-1.study"
RUN = "run -n 12,20 -m 3 -d 0..2 --games 3k --seed 1 -o s.study"


@pytest.fixture
def study(mafia):
    assert mafia(RUN).code == 0
    return load_study("s.study")


@pytest.fixture
def unfinished(mafia, tmp_path):
    """A study with an unfinished point, an unstarted one, and the largest seed."""
    return load_study(shutil.copy(FROZEN, tmp_path / "u.study"))


@pytest.mark.parametrize("form", ["", "--json"])
def test_report_says_what_run_said(mafia, form):
    ran, reported = mafia(f"{RUN} {form}"), mafia(f"report s.study {form}")
    saved = "" if form else "\nSaved. Browse its games with: mafia view s.study\n"
    assert (ran.out, reported.code) == (reported.out + saved, 0)


def test_report_can_be_narrowed_to_some_points(mafia, study):
    points = json.loads(mafia("report s.study -n 20 -d 0,2..9 --json").out)["points"]
    assert [(point["players"], point["detectives"]) for point in points] == [(20, 0), (20, 2)]


def test_report_marks_unfinished_points(mafia, unfinished):
    marked = ["unfinished" in line for line in mafia("report u.study").out.splitlines()[3:]]
    assert max(map(len, mafia("report u.study --execution suspicion").out.splitlines())) < 80
    assert marked == [not point.finished for point in unfinished]


@pytest.mark.parametrize("table", ["points", "outcomes", "rounds"])
def test_pandas_reads_the_exports_as_they_are(mafia, unfinished, table):
    expected = pd.DataFrame(study_table(unfinished, table))
    assert mafia(f"report u.study --table {table} --format parquet -o t.pq").code == 0
    assert mafia(f"report u.study --table {table} -o t.csv").code == 0
    piped = io.StringIO(mafia(f"report u.study --table {table} --format csv").out)
    for found in (pd.read_parquet("t.pq"), pd.read_csv("t.csv"), pd.read_csv(piped)):
        pd.testing.assert_frame_equal(found, expected)
    assert set(expected.seed) == {2**64 - 1} and set(expected.finished) == {True, False}


def test_the_tables_agree_with_each_other(study):
    keys = ["players", "detectives"]
    points, outcomes, rounds = (
        pd.DataFrame(study_table(study, name)).set_index(keys).groupby(keys)
        for name in ("points", "outcomes", "rounds")
    )
    assert list(points.good_wins.sum()) == [point.good_wins for point in study]
    assert outcomes.games.sum().equals(points.games.sum())
    assert rounds.mafia_wins.sum().equals(points.mafia_wins.sum())
    assert list(rounds.extinction.last()) == list(points.good_probability.last())


@pytest.mark.parametrize(
    ("words", "fits", "best"),
    [
        ("--winner mafia --longest", lambda setup, o: o.winner == "mafia", max),
        ("--winner good --shortest", lambda setup, o: o.winner == "good", min),
        (
            "-n 12 -d 1 --longest",
            lambda setup, o: (setup.players, setup.detectives) == (12, 1),
            max,
        ),
        ("-d 2 --round 7", lambda setup, o: (setup.detectives, o.round) == (2, 7), min),
    ],
)
def test_pick_records_the_game_asked_for(mafia, study, words, fits, best):
    fitting = [(p.setup, o) for p in study for o in p.outcomes if fits(p.setup, o)]
    picked = json.loads(mafia(f"pick s.study {words} -o g.mafia --json").out)
    started, *_, ended = read_replay("g.mafia")
    assert ended.round == picked["rounds"] == best(outcome.round for _, outcome in fitting)
    assert (started.setup, ended.winner, started.game) in [
        (s, o.winner, o.example) for s, o in fitting
    ]


def test_pick_names_a_game_too_large_to_record(mafia):
    mafia("run -n 10k -m 2 --games 5 -o s.study")
    assert mafia("pick s.study --longest").out.startswith("10,000 players")
    code, _, err = mafia("pick s.study --longest -o g.mafia")
    assert code == 2 and "8,192" in err


@pytest.mark.parametrize(
    ("words", "code", "cause"),
    [
        ("report missing.study", 1, "no such file"),
        ("report .", 1, ". is not a study; try s.study"),
        ("report s.study --format json", 2, "use --json"),
        ("report s.study -o t.json", 2, "use --json"),
        ("plot win s.study -o t.png", 2, "the last argument"),
        ("report s.study --format xlsx", 2, "csv or parquet"),
        ("report s.study --format parquet", 2, "-o FILE"),
        ("report s.study --format csv -o t.parquet", 2, "means parquet"),
        ("report s.study -o t.txt", 2, ".csv or .parquet"),
        ("report s.study --json -o t.csv", 2, "--json"),
        ("report s.study --format csv -o s.study --force", 2, "also the input"),
        ("pick s.study -o s.study --force", 2, "also the input"),
        ("pick s.study -n 13", 2, "matches the given players"),
        ("pick s.study --shortest --longest", 2, "only one"),
        ("pick s.study --winner town", 2, "good or mafia"),
        ("pick s.study --round 50", 1, "nearest ended in round 9"),
        (RUN.replace("--seed 1", "--seed 2"), 2, "seed 1, not 2"),
    ],
)
def test_refusals(mafia, study, tmp_path, words, code, cause):
    ran = mafia(words)
    assert (ran.code, ran.out) == (code, "") and cause in ran.err
    assert [path.name for path in tmp_path.iterdir()] == ["s.study"]
    assert load_study("s.study") == study


def test_without_pyarrow_it_says_how_to_install_it(mafia, study, monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    assert 'pip install ".[parquet]"' in mafia("report s.study -o t.parquet").err
    assert [path.name for path in tmp_path.iterdir()] == ["s.study"]


@pytest.mark.parametrize("table", ["tail", "suspicion"])
def test_advice_on_a_missing_table_names_the_study(mafia, study, table):
    assert mafia(f"report s.study -n 12 -d 0 --table {table}").err.endswith(" -o s.study\n")
    with pytest.raises(UsageError, match=r"\(setup, .*path=\.\.\.\)$"):
        study_table(study.select(players=12, detectives=0), table)
