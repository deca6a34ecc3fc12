import csv
import math
import warnings

import attrs
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mafia_engine import (
    MafiaError,
    MeanField,
    Rules,
    Setup,
    UndeterminedError,
    UsageError,
    critical_size,
    fit_extinction,
    fit_ranks,
    grid,
    measure_collapse,
    plot,
    solve,
    win_curves,
)
from mafia_engine.analysis import fits, scaling
from mafia_engine.figures.chart import Mark
from mafia_engine.figures.kinds import Choices, FigureKind, facets_of
from mafia_engine.figures.values import as_columns, as_csv
from mafia_engine.figures.winning import possible_axes
from mafia_engine.rules import GOOD, NOBODY
from tests.made_up import curve_of, marked, point_with, sigmoid

MIXED = {"rules": ["herding", "doctor", None], "parameters": {"herding": [0, 0.5, 1]}}


def night(game, _bias=1.0, k=2):
    return game.choose(GOOD)


def no_night(game, K=3):  # noqa: N803
    return NOBODY


OWN = Rules("own", night=night)


@pytest.fixture(autouse=True)
def fewer_resamples(monkeypatch):
    monkeypatch.setattr(scaling, "RESAMPLES", 20)
    monkeypatch.setattr(fits, "RESAMPLES", 20)


def games(setups):
    """Each setup gets a chance of its own."""
    return [point_with(s, [0] * s.mafia + [1, 2 + i], 1000) for i, s in enumerate(setups)]


def panels(kind, points, *against):
    axes = possible_axes([point.setup for point in points])
    chosen = Choices(against=[axes[name] for name in against])
    return [p for facet in facets_of(FigureKind(kind), points, [], chosen) for p in facet]


def curve(centre, mafia, **rules):
    points = curve_of(sigmoid(centre), [16, 32, 64, 128, 256, 512], 10**7, mafia=mafia).points
    return [attrs.evolve(point, setup=attrs.evolve(point.setup, **rules)) for point in points]


def test_win_runs_along_a_parameter_and_other_rules_are_level_lines():
    points = games(grid(20, 4, **MIXED))
    [panel] = panels("win", points)
    [herding], levels = marked(panel, Mark.DOTS), marked(panel, Mark.LEVEL)
    assert (panel.x_label, herding.x.tolist()) == ("herding", [0, 0.5, 1])
    assert herding.y.tolist() == [point.good_probability for point in points[:3]]
    assert {level.subject: level.y[0] for level in levels} == {
        "rules = doctor": points[3].good_probability,
        "rules = none": points[4].good_probability,
    }
    rows = [(r["x"], r["rules"], r["herding"]) for r in csv.DictReader(as_csv([panel]).split("\n"))]
    assert rows[:3] == [("", "none", ""), ("", "doctor", ""), ("0", "herding", "0")]


def test_win_against_rules_has_one_series_for_rules_whose_parameters_are_not_swept():
    [panel] = panels("win", games(grid(20, 4, rules=["zealots", "herding", None])))
    [series] = marked(panel, Mark.DOTS)
    assert panel.x_names == ["none", "herding", "zealots"]
    assert series.y.tolist() == [0.005, 0.004, 0.003]
    assert panel.title.endswith("herding = 0.5, zealots = 2")
    assert list(as_columns([panel]))[10:13] == ["rules", "herding", "zealots"]


def test_a_heatmap_leaves_out_rules_without_its_parameter(caplog):
    [panel] = panels("heatmap", games(grid([20, 30], 4, **MIXED)), "herding", "players")
    assert [row.y.tolist() for row in panel.series] == [[0.003, 0.004, 0.005], [0.008, 0.009, 0.01]]
    assert caplog.messages == ["Skipped 4 setups whose rules do not have herding."]
    with pytest.raises(UsageError, match="no rules here have both"):
        panels("heatmap", games(grid(20, 4, rules=["herding", "misled"])), "herding", "error")


@pytest.mark.parametrize(
    ("values", "is_log"),
    [([1e-9, 1e-6, 1e-3], True), (range(1, 21), False), ([-math.inf, 1, 10, 100], False)],
)
def test_the_axis_of_a_parameter_is_logarithmic_if_its_values_are(values, is_log):
    [panel] = panels("win", games(grid(20, 4, rules=OWN, parameters={"_bias": values})))
    assert panel.log_x == is_log


def test_infinite_parameters_stand_beyond_the_others():
    values = [-math.inf, -8, -4, math.inf]
    drawn = plot(games(grid(20, 4, rules=OWN, parameters={"_bias": values})), "win")
    [axes] = drawn.figure.axes
    labels = [label.get_text() for label in axes.get_xticklabels()]
    ticks = dict(zip(labels, axes.get_xticks(), strict=True))
    assert axes.lines[0].get_xdata().tolist() == [ticks["-∞"], -8, -4, ticks["∞"]]
    assert ticks["-∞"] == min(ticks.values()) < -8 < -4 < max(ticks.values()) == ticks["∞"]
    assert drawn.to_pandas()["_bias"].tolist() == values


def test_against_tells_parameters_apart_by_case_and_lists_them():
    rules = [OWN, Rules("upper", night=no_night)]
    points = games(grid(20, 4, rules=rules, parameters={"k": [1, 2], "K": [5, 6]}))
    assert set(plot(points, "win", against="k").to_pandas()["x"].dropna()) == {1, 2}
    assert set(plot(points, "win", against="K").to_pandas()["x"].dropna()) == {5, 6}
    with pytest.raises(UsageError, match="start, rules, _bias, k, K; not 'herding'"):
        plot(points, "win", against="herding")


@pytest.mark.parametrize(
    ("kind", "against"),
    [("win", "players"), ("win", "rules"), ("heatmap", "players,rules"), ("population", None)],
)
def test_names_stay_text(kind, against, tmp_path):
    name = r"=$\inf$"  # as a formula, matplotlib would drop its dollars
    rules = [Rules(name, night=night), None][: 1 if kind == "population" else 2]
    points = games(grid([20, 30], 4, rules=rules))
    with warnings.catch_warnings(action="error"):
        figure = plot(points, kind, tmp_path / "f.csv", against=against).figure
    texts = [t.get_text() for t in figure.findobj(lambda artist: hasattr(artist, "get_text"))]
    assert any(r"=\$\inf\$" in text for text in texts)
    rows = list(csv.reader((tmp_path / "f.csv").read_text().splitlines()))
    assert any(f"'{name}" in row for row in rows)
    assert not any(cell.startswith("=") for row in rows for cell in row)


@pytest.mark.parametrize("kind", ["win", "extinction", "rank", "population"])
@pytest.mark.parametrize("options", [{}, {"execution": "uniform"}, {"fade": 1}])
def test_theory_is_drawn_only_for_games_without_a_rules_file(kind, options):
    alone = panels(kind, games(grid(7, 2, rules="paper", **options)))
    assert set(as_columns(alone)["source"]) == {"simulation"}
    mixed = panels(kind, games(grid([7, 9][: 1 + (kind == "win")], 2, rules=["paper", None])))
    theory = [s for panel in mixed for s in panel.series if not s.mark.measured]
    assert theory
    assert {(s.curve.style, s.curve.fields.get("rules")) for s in theory} == {(0, None)}


@pytest.mark.parametrize("theory", [solve, MeanField])
@pytest.mark.parametrize("players", [2, 7])
def test_theory_refuses_a_rules_file(theory, players):
    with pytest.raises(UsageError, match="no exact solution or mean field for a rules file"):
        theory(Setup(players, 1, execution="uniform", rules="nightless"))


@pytest.mark.parametrize("fit", [fit_extinction, fit_ranks])
def test_no_tail_is_suggested(fit):
    with pytest.raises(UndeterminedError) as caught:
        fit(*games([Setup(40, 2, rules="doctor")]))
    assert "tail" not in str(caught.value)


def test_a_fit_reaches_rounds_that_the_papers_games_cannot():
    point = point_with(Setup(40, 1, rules="nightless"), [0] + [10**5] * 38, 40 * 10**5)
    fit = fit_extinction(point)
    assert (fit.slope, fit.last) == (pytest.approx(1), 38)


def test_curves_and_collapses_keep_rules_and_parameters_apart():
    kinds = [{}, *({"rules": "herding", "parameters": {"herding": h}} for h in (0, 1))]
    points = [p for i, k in enumerate(kinds) for m in (1, 2) for p in curve(50 * m + 9 * i, m, **k)]
    sizes = [critical_size(each).players for each in win_curves(points)]
    assert sizes == pytest.approx([50, 100, 59, 109, 68, 118], rel=0.01)
    with pytest.raises(UsageError, match="different rules"):
        measure_collapse(win_curves(points)[2:])
    found = panels("collapse", points)
    assert ["rules = none" in panel.title for panel in found] == [True, False, False]
    gaps = [f.values for panel in found for f in panel.findings if f.topic == "collapses"]
    assert [gap.get("parameters") for gap in gaps] == [None, {"herding": 0}, {"herding": 1}]


def test_two_versions_of_the_same_rules_are_never_combined():
    old, new = curve(50, 1, rules=OWN), curve(60, 1, rules=Rules("own", night=no_night))
    with pytest.raises(UsageError, match="two versions"):
        plot(old + new, "win")
    with pytest.raises(UsageError, match="two versions"):
        measure_collapse(win_curves(old) + win_curves(new), mix_rules=True)


_DESIGN = grid(
    [12, 13, 20],
    [1, 2],
    rules=["herding", "doctor", "zealots", OWN, None],
    parameters={"herding": [0, 1], "_bias": [-math.inf, -1, 1e300]},
)


@settings(max_examples=60)
@given(
    st.lists(st.sampled_from(_DESIGN), min_size=1, max_size=40, unique=True),
    st.sampled_from(["win", "heatmap", "population"]),
    st.data(),
)
def test_any_mix_of_rules_shows_each_point_under_its_own_setup(setups, kind, data):
    names = st.sampled_from(list(possible_axes(setups)))
    most = {"win": 1, "heatmap": 2}.get(kind, 0)
    against = data.draw(st.lists(names, max_size=most, unique=True))
    points = games(setups)
    try:
        columns = as_columns(panels(kind, points, *against))
    except MafiaError:
        assert kind == "heatmap"
        return
    if kind == "population" or "rules" not in columns:
        return
    by_chance = {point.good_probability: point.setup for point in points}
    rows = [i for i, source in enumerate(columns["source"]) if source == "simulation"]
    assert kind == "heatmap" or len(rows) == len(points)
    for row in rows:
        setup = by_chance[columns["y"][row]]
        assert columns["rules"][row] == (setup.rules.name if setup.rules else "none")
        assert {name: columns[name][row] for name in setup.parameters} == setup.parameters
