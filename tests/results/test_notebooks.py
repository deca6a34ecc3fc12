"""Results show their answer in a line, and a table in a notebook."""

import sys
from io import StringIO

import pandas as pd
import pytest

from mafia_engine import Setup, Study, UsageError, grid, run, study_table, sweep, sweep_tails
from mafia_engine.support import progress_bar


def test_each_repr_is_one_short_line_with_the_answer():
    study = sweep(grid(range(10, 310), 2), 20, seed=1)
    point, tails = run(Setup(12, 2), 1000, seed=1, suspicion=True), sweep_tails([Setup(12, 2)], 5)
    assert "300 points" in repr(study) and f"{point.good_probability:.4g}" in repr(point)
    assert f"{point.suspicion.mafia_ratio:.3f}" in repr(point.suspicion)
    assert "in round 2 to" in repr(tails.tails[0]) and "1 tail" in repr(tails)
    for result in (
        study,
        point,
        point.suspicion,
        point.suspicion.of("mafia"),
        tails,
        tails.tails[0],
    ):
        assert len(repr(result)) < 130
    assert study._repr_html_().count("<tr>") == 21 and "of 300 rows" in study._repr_html_()
    for result in (point, point.suspicion, tails, tails.tails[0]):
        assert "<td>" in result._repr_html_()


def test_to_pandas_is_the_table_and_variants_come_last_only_where_needed(mafia):
    mafia("run -n 9 -m 2 --sharpness 1,inf --start night,day --games 50 --seed 1 -o s.study")
    study = sweep(grid(9, 2, sharpness=[1, "inf"], start=["night", "day"]), 50, seed=1)
    table = study.to_pandas()
    assert list(table)[-3:] == ["length_p95", "sharpness", "start"] == list(study_table(study))[-3:]
    assert list(table.sharpness) == [1, 1, float("inf"), float("inf")]
    exported = pd.read_csv(StringIO(mafia("report s.study --format csv").out))
    pd.testing.assert_frame_equal(exported, table, check_dtype=False)
    assert list(study[9, 2].to_pandas("outcomes"))[-1] == "example"
    assert mafia("report s.study --start day").out.splitlines()[2].split()[3:6] == [
        "sharpness",
        "start",
        "games",
    ]
    assert (
        "--sharpness inf --start day --seed 1"
        in mafia("pick s.study --sharpness inf --start day").out
    )


def test_pandas_is_optional(monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(UsageError, match="pip install pandas"):
        run(Setup(9, 2), 10).to_pandas()


def test_progress_true_shows_progress(capsys, monkeypatch):
    monkeypatch.setattr(progress_bar, "_LOG_SECONDS", 0)
    run(Setup(9, 2), 10, progress=True)
    assert "Playing: 100%" in capsys.readouterr().err
    run(Setup(9, 2), 10, progress=False)
    assert not capsys.readouterr().err


def test_an_empty_study_is_a_table_without_rows():
    assert Study(1, ())._repr_html_().count("<tr>") == 1
