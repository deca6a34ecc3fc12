"""Each call that can take long accepts `progress`, as True or as a function."""

from unittest.mock import Mock

import pytest

import mafia_engine as me
from mafia_engine.support import progress_bar

SETUP, VARIANT = me.Setup(12, 2, 1), me.Setup(12, 2, 1, fade=0.5)
LARGE = me.Setup(600, 290)  # too large for a log, so that each question plays it again
START = me.GameState.at_start(next(me.play(SETUP, 1)))

CALLS = {
    "record": lambda p: me.record(SETUP, 1, progress=p),
    "write_replay": lambda p: me.write_replay(me.play(SETUP, 1), "new.mafia", progress=p),
    "read_replay": lambda p: list(me.read_replay("g.mafia", progress=p)),
    "recover": lambda p: me.recover("g.mafia", "new.mafia", progress=p),
    "verify": lambda p: me.verify("g.mafia", progress=p),
    "audit of a file": lambda p: me.audit("g.mafia", progress=p),
    "audit of a setup": lambda p: me.audit(SETUP, 1, progress=p),
    "days": lambda p: me.audit(LARGE, 1, progress=p).days,
    "player": lambda p: me.audit(LARGE, 1, progress=p).player(0),
    "calibrate": lambda p: me.calibrate(["g.mafia", me.audit(SETUP, 2)], progress=p),
    "write_audit_page": lambda p: me.write_audit_page(
        me.audit(me.Setup(5, 1), 1), "g.html", progress=p
    ),
    "game_scores": lambda p: me.game_scores(VARIANT, 1, progress=p),
    "game_deaths": lambda p: me.game_deaths(VARIANT, 1, progress=p),
    "game_outcomes": lambda p: me.game_outcomes(SETUP, 1, range(5, 9), progress=p),
    "population_paths": lambda p: me.population_paths(SETUP, 1, range(5, 9), progress=p),
    "win_chance": lambda p: me.win_chance(START, 10, progress=p),
    "load_study": lambda p: me.load_study("s.study", progress=p),
    "merge": lambda p: me.merge(["s.study", "s.study"], "new.study", progress=p),
    "solve by enumeration": lambda p: me.solve(me.Setup(7, 2, 1), progress=p),
    "solve a uniform vote": lambda p: me.solve(me.Setup(9000, 3, execution="uniform"), progress=p),
    "solve without memory": lambda p: me.solve(me.Setup(90, 3, 1, fade=1), progress=p),
    "mean-field curves": lambda p: me.MeanField(me.Setup(40, 3)).as_dict(5, progress=p),
    "study_table": lambda p: me.study_table("s.study", progress=p),
    "export_study": lambda p: me.export_study("s.study", "new.csv", progress=p),
    "export of games": lambda p: me.export_study("s.study", "new.csv", table="games", progress=p),
    "measure_collapse": lambda p: me.measure_collapse(
        me.win_curves(me.load_study("sizes.study")), progress=p
    ),
    "plot of a collapse": lambda p: me.plot("sizes.study", "collapse", progress=p),
    "plot in several panels": lambda p: me.plot("sizes.study", "rank", fit=(1, 2), progress=p),
}


@pytest.fixture(scope="module")
def folder_with_files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("progress")
    me.record(SETUP, 1, path=folder / "g.mafia")
    me.sweep([SETUP, VARIANT], 10, seed=1, path=folder / "s.study")
    me.sweep(me.grid([8, 16, 32, 64, 128], [2, 3]), 400, seed=1, path=folder / "sizes.study")
    return folder


@pytest.fixture(autouse=True)
def in_that_folder(folder_with_files, monkeypatch):
    monkeypatch.chdir(folder_with_files)
    yield
    for name in ("new.mafia", "new.study", "new.csv", "g.html"):
        (folder_with_files / name).unlink(missing_ok=True)


@pytest.mark.parametrize("name", CALLS)
def test_true_shows_progress_on_stderr(name, monkeypatch, capsys):
    monkeypatch.setattr(progress_bar, "_LOG_SECONDS", 0)
    CALLS[name](True)
    out, err = capsys.readouterr()
    assert (out, "%" in err) == ("", True)


@pytest.mark.parametrize("name", CALLS)
def test_a_function_is_called_with_fractions(name):
    fractions = []
    CALLS[name](fractions.append)
    assert 0 <= min(fractions) <= max(fractions) <= 1
    assert name == "write_audit_page" or fractions == sorted(fractions)  # it makes several passes


@pytest.mark.parametrize("name", CALLS)
def test_anything_else_is_refused(name):
    with pytest.raises(me.UsageError, match="progress must be"):
        CALLS[name]("bar")


def test_a_plot_reports_each_curve_that_it_fits():
    fractions = []
    me.plot(me.load_study("sizes.study").select(mafia=2), "extinction", progress=fractions.append)
    assert fractions == pytest.approx([0, 0.15, 0.3, 0.45, 0.6, 0.75, 0.875, 1])


def test_an_error_in_the_function_is_not_taken_for_damage():
    with pytest.raises(KeyError, match="mine"):
        me.load_study("s.study", progress=Mock(side_effect=KeyError("mine")))
