"""Every result has a one-line repr with its answer, and a table in a notebook."""

import pytest

from mafia_engine import (
    GameState,
    MeanField,
    Setup,
    audit,
    critical_size,
    fit_extinction,
    game_outcomes,
    game_scores,
    measure_collapse,
    play,
    plot,
    record,
    run,
    solve,
)
from mafia_engine.analysis import fits, scaling
from tests.made_up import curve_of, point_with, sigmoid

CURVES = [curve_of(sigmoid(100 * m), range(50, 450, 10), 10**9, mafia=m) for m in (1, 2)]
CUBES = point_with(Setup(20, 1), [0, 10, 70, 190, 370], 10**6)


@pytest.fixture(autouse=True)
def fewer_resamples(monkeypatch):
    monkeypatch.setattr(fits, "RESAMPLES", 10)
    monkeypatch.setattr(scaling, "RESAMPLES", 10)


@pytest.mark.parametrize(
    ("result", "answer"),
    [
        (lambda: solve(Setup(6, 1)), "0.466667"),
        (lambda: solve(Setup(5000, 1)), "5,000 players"),
        (lambda: MeanField(Setup(512, 2)), "(1 - sqrt(1 - 2t/512))^2"),
        (lambda: CURVES[0], "0.333"),
        (lambda: critical_size(CURVES[0]), "100.0"),
        (lambda: measure_collapse(CURVES), "gap 0.0000"),
        (lambda: fit_extinction(CUBES), "3.0"),
    ],
)
def test_the_answer_is_shown_briefly(result, answer):
    found = result()
    assert answer in repr(found) and len(repr(found)) < 160
    assert answer in found._repr_html_() and found._repr_html_().count("<tr>") <= 21


def test_results_without_a_table_are_brief_too():
    setup, headline = Setup(300, 0), "300 players, 0 mafia; seed 1, game 5. "
    for result in record(setup, 1, 5), game_scores(setup, 1, 5), audit(setup, 1, 5).summary():
        assert repr(result).startswith(f"{type(result).__name__}({headline}")
        assert len(repr(result)) < 100
    assert repr(game_outcomes(setup, 1, range(5, 905))) == (
        "GameOutcomes(range(5, 905): the good side wins 900 of 900)"
    )
    assert repr(run(Setup(3, 1), 10).abundances()) == (
        "Abundances(rounds 0 to 1: mafia 0.333 to 0.333, good 0.667 to 0.333)"
    )
    assert repr(GameState.at_start(next(play(Setup(300, 4), 1)))) == (
        "GameState(300 players, 4 mafia: round 0, phase start, 4 mafia and 296 good alive)"
    )


def test_the_repr_of_a_setup_can_be_pasted():
    setup = Setup(9, 2, 1, "uniform", start="day")
    assert eval(repr(setup)) == setup


def test_tables_hold_the_values():
    rounds = solve(Setup(6, 1)).to_pandas().set_index("round")
    assert rounds.loc[2].tolist() == pytest.approx([4 / 15, 8 / 15, 7 / 15])
    assert MeanField(Setup(512, 2)).to_pandas().extinction_power_law[64] == 1 / 64
    assert CURVES[0].to_pandas().set_index("players").good_probability[100] == 0.5
    middle = measure_collapse(CURVES).to_pandas().iloc[16]
    assert middle.tolist() == pytest.approx([1, 0.5, 0.5], rel=1e-3)
    drawn = plot(CURVES[0].points, "win", theory=False)
    assert repr(drawn).startswith("Plot(win: 1 mafia, even N: N_c = 100.0")
    assert drawn.to_pandas().set_index("x").y[100] == 0.5
