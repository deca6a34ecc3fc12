"""Figures of rare win chances, from tails."""

import json

import numpy as np
import pytest

from mafia_engine import Setup, Tail, UndeterminedError, plot, solve, tail
from mafia_engine.results.tail import MEASURES, TailTally
from tests.made_up import exact_tail, point_with


def uniform(players, mafia):
    return Setup(players, mafia, execution="uniform")


def unreached(setup):
    return Tail(setup, 0, TailTally.of_replicas(*np.zeros((2, 60, 9, len(MEASURES)), np.int64)))


def test_tails_alone_are_plotted_against_a_field_on_a_log_axis():
    setups = [uniform(64, mafia) for mafia in (8, 16, 24)]
    drawn = plot(map(exact_tail, setups), "win")
    table = drawn.to_pandas()
    assert drawn.figure.axes[0].get_yscale() == "log"
    assert table.x.tolist() == [8, 16, 24] and set(table.source) == {"tail"}
    assert np.log(table.y.tolist()) == pytest.approx(
        np.log([solve(setup).good_probability for setup in setups])
    )


def test_an_unreached_tail_is_unknown_and_a_decided_game_is_zero():
    tails = [exact_tail(uniform(16, 2)), unreached(uniform(16, 4)), unreached(uniform(16, 8))]
    drawn = plot(tails, "win")
    assert drawn.to_pandas().x.tolist() == [2]
    assert "is unknown" in drawn.findings[1] and "is 0, since" in drawn.findings[2]
    rows = json.loads(json.dumps(drawn.as_dict(), allow_nan=False))["win_chances"]
    assert rows[1]["log10_probability"] is None
    with pytest.raises(UndeterminedError, match="is unknown"):
        plot(tails[1], "win")


def test_games_fill_in_where_there_is_no_tail(caplog):
    wins = {2: 40, 4: 5, 6: 0}
    study = [point_with(uniform(16, mafia), [0, won], 100) for mafia, won in wins.items()]
    study.append(exact_tail(uniform(16, 4)))
    assert "tail" not in set(plot(study, "win").to_pandas().source)
    assert "winner='good'" in caplog.text
    drawn = plot(study, "win", winner="good")
    assert drawn.to_pandas()[["x", "source"]].to_numpy().tolist() == [
        [2, "simulation"],
        [4, "tail"],
    ]
    assert any("unknown but below 0.037" in words for words in drawn.findings)


def test_the_mafia_has_a_tail_too():
    setup = uniform(40, 3)
    found, exact = tail(setup, 2, seed=1, workers=1), solve(setup)
    assert plot(found, "win", winner="mafia").to_pandas().y.tolist() == pytest.approx(
        [exact.mafia_probability]
    )
    table = plot(found, "extinction", winner="mafia").to_pandas()
    assert table.x.tolist() == [17, 18, 19]
    assert table.y.tolist() == pytest.approx(np.cumsum(exact.mafia_by_round)[17:20])
