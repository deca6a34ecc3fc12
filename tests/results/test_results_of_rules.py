import math

import numpy as np
import pytest

from mafia_engine import Rules, Setup, Study, UsageError, grid, run
from mafia_engine.results import suspicion
from mafia_engine.results.suspicion import Suspicion
from mafia_engine.rules import EVERYONE
from mafia_engine.rules.bundled import doctor
from tests.made_up import point_with

SETUPS = grid(20, 4, rules=["herding", "doctor", None], parameters={"herding": [0.12345, 1]})
STUDY = Study(0, tuple(point_with(setup, [0, 0, 0, 0, 3], 10) for setup in SETUPS))


@pytest.mark.parametrize(
    ("keywords", "chosen"),
    [
        ({"rules": "none"}, [3]),
        ({"rules": iter([SETUPS[2].rules, None])}, [2, 3]),
        ({"parameters": {"herding": 1}}, [1]),
        ({"rules": ["herding", "doctor"], "parameters": {"herding": [1, 7]}}, [1, 2]),
    ],
)
def test_select(keywords, chosen):
    assert [SETUPS.index(point.setup) for point in STUDY.select(**keywords)] == chosen


@pytest.mark.parametrize("name", ["herd", "rules", "fade"])
def test_select_lists_the_parameters(name):
    with pytest.raises(UsageError, match=f"no parameter {name}; its parameters are herding"):
        STUDY.select(parameters={name: 1})


def test_edited_rules_do_not_find_the_results_of_the_earlier_version():
    edited = Rules("doctor", night=doctor.night)
    with pytest.raises(UsageError, match="another version"):
        STUDY.select(rules=edited)
    with pytest.raises(UsageError, match="another version"):
        STUDY[Setup(20, 4, rules=edited)]
    assert STUDY[Setup(20, 4, rules="doctor")] is STUDY.points[2]


def test_a_notebook_shows_parameters_in_full_and_names_as_text():
    assert "<td>herding</td><td>0.12345</td>" in STUDY._repr_html_()
    assert "<td>doctor</td><td></td>" in STUDY._repr_html_()
    point = point_with(Setup(20, 4, rules=Rules("<b>")), [0], 1)
    assert "<b>" not in point._repr_html_()


def test_json_has_the_rules_only_where_there_are_some():
    point = point_with(Setup(9, 1, rules="herding", parameters={"herding": math.inf}), [0], 1)
    assert (point.as_dict()["rules"], point.as_dict()["parameters"]) == (
        "herding",
        {"herding": "inf"},
    )
    assert "rules" not in STUDY.points[3].as_dict()


def meet(game, a, b):
    game.accuse(game.choose(EVERYONE), 100 if game.chance(0.01) else 1)


def test_the_interval_of_suspicion_allows_for_rare_large_accusations(monkeypatch):
    """Of 12 players on the first day, 6 pairs each give 1.99 points on average, to anyone."""
    setup, truth = Setup(12, 2, start="day", rules=Rules("rare", meet=meet)), 6 * 1.99 / 12
    results = [run(setup, 100, seed=seed, suspicion=True, workers=1) for seed in range(200)]

    def coverage():
        mafia = [result.suspicion.of("mafia") for result in results]
        return np.mean([each.low[0] <= truth <= each.high[0] for each in mafia])

    assert coverage() >= 0.95
    # In 37% of the runs, no mafia member gets a large accusation on that day.
    monkeypatch.setattr(suspicion, "has_hook", lambda *_: False)
    assert coverage() < 0.8


def test_rules_with_the_papers_accusations_keep_the_papers_interval():
    tally = run(Setup(12, 2), 100, seed=1, suspicion=True).suspicion._tally
    paper, doctor, herding = (
        Suspicion(Setup(12, 2, rules=rules), tally).of("mafia").high[0]
        for rules in (None, "doctor", "herding")
    )
    assert paper == doctor < herding
