import math

import attrs
import pytest

from mafia_engine import Setup, UsageError, grid, measure_collapse, solve, win_curves
from mafia_engine.analysis import scaling
from mafia_engine.analysis.scaling import WinCurve
from mafia_engine.exact import setup as rules
from mafia_engine.figures.chart import Mark
from mafia_engine.figures.kinds import Choices, FigureKind, facets_of
from mafia_engine.figures.values import as_columns
from tests.made_up import curve_of, marked, point_with, sigmoid


@pytest.fixture(autouse=True)
def fewer_resamples(monkeypatch):
    monkeypatch.setattr(scaling, "RESAMPLES", 20)


def panels(kind, points, **choices):
    return [
        p for facet in facets_of(FigureKind(kind), points, [], Choices(**choices)) for p in facet
    ]


def any_games(setups):
    return [point_with(setup, [0] * setup.mafia + [1, 2], 10) for setup in setups]


def fading(centre, mafia, fade):
    points = curve_of(sigmoid(centre), [16, 32, 64, 128, 256, 512], 10**7, mafia=mafia).points
    return [attrs.evolve(point, setup=attrs.evolve(point.setup, fade=fade)) for point in points]


@pytest.mark.parametrize(
    ("setups", "label", "x"),
    [
        (grid(20, 4, 2, accuracy=[0, 0.5, 1]), "accuracy", [0, 0.5, 1]),
        (grid([20, 30], 4, fade=[0, 0.1, 0.2]), "fade", [0, 0.1, 0.2]),
        (grid([20, 30], [1, 2, 3], fade=[0, 0.1]), "players $N$", [20, 30]),
        (grid(20, 4, sharpness=[1, math.inf], start=["day", "night"]), "sharpness", [1, math.inf]),
        (grid(20, 4, start=["day", "night"]), "start", ["night", "day"]),
    ],
)
def test_win_runs_along_the_field_that_varies(setups, label, x):
    [panel] = panels("win", any_games(setups))
    assert panel.x_label == label
    assert as_columns([panel])["x"][: len(x)].tolist() == x
    assert len(marked(panel, Mark.DOTS)) == len(setups) // len(x)


def test_curves_sizes_and_gaps_keep_the_rules_apart():
    points = [p for m in (1, 2) for f in (0, 0.5) for p in fading(50 * m + 80 * f, m, f)]
    found = [f for panel in panels("collapse", points) for f in panel.findings]
    sizes = {
        (f.values["mafia"], f.values["fade"]): f.values["critical_size"]
        for f in found
        if f.topic == "critical_sizes"
    }
    assert sizes == pytest.approx({(1, 0): 50, (2, 0): 100, (1, 0.5): 90, (2, 0.5): 140}, rel=0.01)
    gaps = [f.words.partition(":")[0] for f in found if f.topic == "collapses"]
    assert [p.title for p in panels("collapse", points)] == [
        "d = 0, even N, fade = 0",
        "d = 0, fade = 0.5, even N",
    ]
    assert gaps == ["collapse of 2 curves", "collapse of 2 curves with fade 0.5"]
    with pytest.raises(UsageError, match="same mafia, detectives and rules"):
        WinCurve([points[0], points[7]])
    with pytest.raises(UsageError, match="different rules"):
        measure_collapse(win_curves(points))
    assert len(measure_collapse(win_curves(points), mix_rules=True).chances) == 4


def test_the_benchmark_has_the_same_start_and_the_exact_solution_has_the_same_rules():
    setups = grid([6, 40], 2, 1, fade=1, start="day")
    [panel] = panels("win", any_games(setups))
    [uniform], [exact] = marked(panel, Mark.EXACT_UNIFORM), marked(panel, Mark.EXACT_SUSPICION)
    by_night = [solve(Setup(n, 2, execution="uniform")).good_probability for n in (7, 41)]
    assert uniform.y == pytest.approx(by_night)
    assert exact.y == pytest.approx([solve(setup).good_probability for setup in setups])
    assert set(as_columns([panel])["start"]) == {"day"}


@pytest.mark.parametrize(
    ("variant", "marks"),
    [
        ({}, {"exact_uniform", "closed_form", "power_law"}),
        ({"sharpness": 0}, {"exact_uniform", "closed_form", "power_law"}),
        ({"start": "day"}, {"exact_uniform"}),
        ({"sharpness": 2}, {"exact_uniform"}),
        ({"fade": 1}, {"exact_uniform", "exact_suspicion"}),
    ],
)
def test_theory_is_drawn_only_where_it_applies(variant, marks):
    points = any_games([Setup(40, 2, **variant)])
    assert set(as_columns(panels("extinction", points))["source"]) == {"simulation", *marks}
    in_population = set(as_columns(panels("population", points))["source"]) - {"simulation"}
    assert in_population == marks & {"closed_form"}


@pytest.mark.parametrize("kind", ["win", "extinction", "rank", "population"])
def test_no_theory_is_drawn_if_disabled_or_if_a_rule_is_unsupported(kind, monkeypatch):
    points = any_games([Setup(7, 2, sharpness=0)])
    assert set(as_columns(panels(kind, points, theory=False))["source"]) == {"simulation"}
    monkeypatch.setattr(rules, "_SUPPORTED_VARIANTS", set())
    assert set(as_columns(panels(kind, points))["source"]) == {"simulation"}
