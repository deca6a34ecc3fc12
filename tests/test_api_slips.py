"""Likely mistakes of people who have not read the manual: each works, or gets a hint."""

import pandas as pd
import pytest

import mafia_engine as me

SETUP = me.Setup(12, 2, 1)
TABLE = pd.DataFrame({"players": [12], "mafia": [2]})


@pytest.fixture
def path(tmp_path):
    me.sweep(me.grid([12, 1024], [2, 16], 1), 200, seed=1, path=tmp_path / "s.study")
    return tmp_path / "s.study"


def test_a_path_or_a_point_serves_as_a_study(path):
    study = me.load_study(path)
    assert me.pick(path, length="longest") == me.pick(study, length="longest")
    assert me.study_table(study[SETUP])["games"].tolist() == [200]
    assert me.plot(path, "win").findings == me.plot(study, "win").findings
    with pytest.raises(me.UsageError, match="also the input"):
        me.export_study(path, path, format="csv", force=True)


def test_a_picked_game_can_be_audited(path):
    picked = me.pick(me.load_study(path).select(players=12), winner="good")
    game = me.audit(picked.events())
    assert (game.winner, game.rounds) == (picked.winner, picked.rounds)
    assert list(me.audit_rows(game)) == list(me.audit_rows([game]))


def test_a_plot_shows_in_a_notebook_and_saves_its_values(path, tmp_path):
    drawn = me.plot(path, "population", tmp_path / "values.csv")
    assert drawn._repr_png_().startswith(b"\x89PNG")
    table = pd.read_csv(tmp_path / "values.csv").query("source == 'simulation'")
    setups = set(zip(table.players, table.mafia, table.detectives, strict=True))
    assert setups == {(12, 2, 1), (1024, 2, 1), (1024, 16, 1)}


@pytest.mark.parametrize(
    ("call", "remedy"),
    [
        (lambda: me.win_chance(SETUP), "use run"),
        (lambda: me.GameState.at_start(me.play(SETUP, 1)), r"next\(events\)"),
        (lambda: me.run(SETUP, 10, progress="bar"), "a function"),
        (lambda: me.record(SETUP, 1, progress="bar"), "a function"),
        (lambda: me.sweep([SETUP], 10)[0], r"study.points\[0\]"),
        (lambda: me.pick(me.run(SETUP, 10), length="long"), '"longest"'),
        (lambda: me.pick([1]), "a study's path"),
        (lambda: me.plot(TABLE, "win"), "not a DataFrame; give the study"),
        (lambda: me.plot([TABLE], "win"), "not a DataFrame; give the study"),
        (lambda: me.plot(TABLE.to_dict(), "win"), "not a dict; give the study"),
        (lambda: me.win_curves(TABLE), "not a DataFrame; give the study"),
        (lambda: me.pick(TABLE), "not a DataFrame; give the study"),
        (lambda: me.sweep(TABLE), "read_points"),
        (lambda: me.sweep("design.csv"), "read_points"),
        (lambda: list(me.log_lines("g.mafia")), "read_replay"),
    ],
)
def test_the_error_for_a_likely_mistake_says_what_to_do(call, remedy):
    with pytest.raises(me.UsageError, match=remedy):
        call()
