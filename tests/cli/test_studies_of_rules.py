import csv
import json
import shlex
from pathlib import Path

import pandas as pd
import pytest

from mafia_engine import Setup, load_study, plot, read_points, run, study_table, sweep_tails
from mafia_engine.figures.kinds import FigureKind
from mafia_engine.game.setup import FIELDS
from mafia_engine.results.columns import StudyTable
from mafia_engine.rules.bundled import herding
from mafia_engine.rules.names import parameter_name_problem

RUN = "run -n 9 -m 2 --rules =my.py,herding,none --set herding=1e-7,0.125 --games 200 --seed 1"


@pytest.fixture
def study(mafia):
    """`=my` is a copy of bundled rules, so that nothing more is compiled."""
    Path("=my.py").write_text(Path(herding.__file__).read_text())
    assert mafia(f"{RUN} --suspicion -o s.study").code == 0
    return load_study("s.study")


@pytest.mark.parametrize("table", ["points", "outcomes", "rounds", "suspicion", "scores", "games"])
def test_exports_end_with_the_rules_and_can_be_read_back(mafia, study, table, caplog):
    given = "--rules =my.py,herding,none" if table == "games" else ""
    for name in ("t.csv", "t.parquet"):
        assert mafia(f"report s.study --table {table} {given} -o {name}").code == 0
    header, *rows = csv.reader(Path("t.csv").read_text().splitlines())
    assert header[-2:] == ["rules", "herding"]
    assert (rows[0][-2:], rows[-1][-2:]) == (["'=my", "1e-07"], ["none", ""])
    frame = pd.read_parquet("t.parquet")
    assert frame["rules"][0] == "=my"
    assert frame["herding"].isna().equals(frame["rules"] == "none")
    assert read_points("t.csv", rules="=my.py") == [point.setup for point in study]
    assert "is rules meant" not in caplog.text


def test_a_run_of_an_exported_table_plays_the_same_games(mafia, study):
    mafia("report s.study -o t.csv")
    again = mafia("run --points t.csv --rules =my.py --games 200 --seed 1 --suspicion --json")
    assert json.loads(again.out) == study.as_dict()


@pytest.mark.parametrize(
    "command", ["report s.study --table games", "report s.study --table games -o x.csv"]
)
def test_single_games_need_the_code_before_anything_is_written(mafia, study, command):
    code, out, err = mafia(command)
    assert (code, out, Path("x.csv").exists()) == (2, "", False)
    assert "give their file with --rules" in err


def test_pick_names_a_game_without_the_code_and_records_it_with_the_code(mafia, study):
    named = mafia("pick s.study --rules =my --set herding=0.125 --longest")
    assert "--rules =my.py --set herding=0.125 --seed 1 --game" in named.out
    refused = mafia("pick s.study --rules =my -o g.mafia")
    assert (refused.code, "--rules" in refused.err, Path("g.mafia").exists()) == (2, True, False)
    saved = mafia("pick s.study --rules =my.py --set herding=0.125 --longest -o g.mafia")
    assert saved.out.splitlines()[:2] == named.out.splitlines()[:2]


def test_the_suggested_plot_works(mafia, study):
    suggested = mafia(f"{RUN} --suspicion -o s.study").out.rpartition(
        "Plot the suspicion with: mafia "
    )[2]
    drawn = json.loads(mafia("", *shlex.split(suggested)[:-2], "--json").out)
    assert {(row["rules"], row["parameters"]["herding"]) for row in drawn["suspicion"]} == {
        ("=my", 1e-7)
    }


def test_a_tail_is_suggested_only_without_a_rules_file(mafia, study):
    assert "mafia tail -n 9 -m 2 -o s.study" in mafia("report s.study --table tail").err
    assert "mafia tail" not in mafia("report s.study --table tail --rules herding").err


@pytest.mark.parametrize("more", ["", "--mean-field", "-d 0,1"])
def test_exact_refuses_rules_in_one_line(mafia, more):
    code, out, err = mafia(f"exact -n 7 -m 2 --rules doctor {more}")
    assert (code, out, err.count("\n")) == (2, "", 1)
    assert "no exact solution" in err


def test_fair_has_a_group_for_each_value_and_keeps_detectives_under_rules(mafia):
    search = "fair -n 7 --execution uniform --top 1 --games 200 --seed 1 --json"
    found = json.loads(mafia(f"{search} --rules herding,none --set herding=0,1").out)
    assert [p.get("parameters") for p in found["points"]] == [{"herding": 0}, {"herding": 1}, None]
    assert found["candidates"] == 2 * (7 + 6 + 5) + 3


def test_no_column_can_be_the_name_of_a_parameter(mafia, study):
    tails = sweep_tails([Setup(7, 2)], 2, seed=1)
    columns = set(FIELDS) | {"rules", "parity"}
    # Released files may have parameters named like the columns of records, which make way for them.
    for table in set(StudyTable) - {StudyTable.GAMES, StudyTable.RECORDS}:
        columns.update(study_table(tails if "tail" in table else study, table))
    columns.update(mafia("report s.study --table games --rules none").out.split()[0].split(","))
    # Every kind of figure has the same columns.
    columns.update(plot(run(Setup(7, 2), 10), FigureKind.WIN).to_pandas())
    assert [name for name in sorted(columns) if not parameter_name_problem(name)] == ["herding"]
