"""What a reader sees: the figures as matplotlib holds them."""

import math
from decimal import Decimal

import attrs
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from mafia_engine import Setup, Study, UsageError, game_scores, grid, plot, run
from mafia_engine.analysis import fits, scaling
from mafia_engine.figures.theory import log10_extinction
from tests.made_up import curve_of, exact_tail, point_with, sigmoid, uniform_points

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(autouse=True)
def fewer_resamples(monkeypatch):
    monkeypatch.setattr(fits, "RESAMPLES", 10)
    monkeypatch.setattr(scaling, "RESAMPLES", 20)


@pytest.fixture(scope="module")
def scored():
    return run(Setup(20, 3, 2), 300, seed=1, workers=1, suspicion=True)


def legend(axes):
    found = axes.get_legend()
    return dict(zip([t.get_text() for t in found.texts], found.legend_handles, strict=True))


def assert_fits_a_column(figure):
    drawn = figure.get_tightbbox()
    assert figure.get_figwidth() == 3.4
    assert (
        drawn.x0 >= 0 and drawn.x1 <= 3.4 and drawn.y0 >= 0 and drawn.y1 <= figure.get_figheight()
    )


def test_a_sweep_over_two_fields_gets_lettered_panels_with_distinct_curve_styles():
    sizes = [16 * 2**step for step in range(7)]
    points = [uniform_points(n, m, 5000, 1, seed=1)[0] for n in sizes for m in (1, 2)]
    drawn = plot(points, "extinction")
    assert_fits_a_column(drawn.figure)
    markers = []
    for axes, letter, mafia in zip(drawn.figure.axes, "ab", (1, 2), strict=True):
        assert f"m = {mafia}" in axes.get_title()
        assert f"({letter})" in [text.get_text() for text in axes.texts]
        curves = {name: line for name, line in legend(axes).items() if name.startswith("N = ")}
        slopes = [fit["slope"] for fit in drawn.as_dict()["fits"] if fit["mafia"] == mafia]
        printed = [float(name.split()[4]) for name in curves]
        assert printed == pytest.approx(slopes, abs=0.05)
        looks = [(line.get_marker(), line.get_color()) for line in curves.values()]
        assert len({marker for marker, _ in looks}) == len({colour for _, colour in looks}) == 7
        fitted = [line for line in axes.lines if line.get_linewidth() == 0.8]
        assert [line.get_color() for line in fitted] == [colour for _, colour in looks]
        assert sum(line.get_marker() != "None" for line in axes.lines) == 7  # only data has any
        markers.append(looks)
    assert markers[0] == markers[1]


def test_the_win_legend_has_critical_sizes_and_separate_even_and_odd_theory():
    even = curve_of(sigmoid(100), range(40, 200, 20), 10**6, mafia=2)
    odd = curve_of(sigmoid(140), range(41, 200, 20), 10**6, mafia=2)
    figure = plot([*even.points, *odd.points], "win", x_scale="log", y_scale="LOG").figure
    [axes] = figure.axes
    first, second, *theory = legend(axes)
    assert first.startswith("even N: $N_c$ = 100.0") and second.startswith("odd N: $N_c$ = 140.0")
    assert theory == [f"benchmark: uniform execution, {parity} N" for parity in ("even", "odd")]
    assert len({legend(axes)[name].get_linewidth() for name in theory}) == 2
    assert (axes.get_xscale(), axes.get_yscale()) == ("log", "log")
    assert_fits_a_column(figure)


def test_a_legend_omits_what_cannot_be_seen():
    won, lost = point_with(Setup(8, 1), [0, 0, 3, 6], 100), point_with(Setup(8, 2), [0], 100)
    [axes] = plot([won, lost], "extinction", theory=False).figure.axes
    assert list(legend(axes)) == ["m = 1"]
    [axes] = plot([won, lost], "extinction").figure.axes
    assert list(legend(axes))[:2] == ["m = 1", "m = 2: no data in view"]
    # The benchmark, at about one half, is far above these games.
    points = [point_with(Setup(players, 1), [0, 10], 1000) for players in (8, 10)]
    for scale, has_benchmark in ("linear", True), ("log", False):
        [axes] = plot(points, "win", y_scale=scale).figure.axes
        assert ("benchmark: uniform execution" in legend(axes)) == has_benchmark


def test_a_figure_says_what_its_intervals_are(scored):
    def captions(results, kind):
        return "".join(t.get_text() for axes in plot(results, kind).figure.axes for t in axes.texts)

    points = curve_of(sigmoid(100), range(40, 200, 20), 10**4, mafia=2).points
    assert captions(points, "win") == "Bars and ±: 95% intervals."
    assert captions(scored, "suspicion").count("Bands: 95% intervals.") == 1
    assert "95%" not in captions(scored, "scores")
    cells = [point_with(setup, [0, 50], 100) for setup in grid([7, 8], [1, 2])]
    assert "interval is within ±9.7 percentage points" in captions(cells, "heatmap")


def test_a_slope_is_listed_with_the_series_that_was_fitted():
    setup = Setup(40, 2, execution="uniform")
    point = attrs.evolve(uniform_points(40, 2, 5000, 1, seed=1)[0], setup=setup)
    [axes] = plot([point, exact_tail(setup)], "extinction").figure.axes
    games, sampler, *_ = legend(axes)
    assert games == "games" and sampler.startswith("rare-event sampler: slope")


def test_infinite_sharpness_gets_a_tick_and_a_long_legend_still_fits():
    setups = grid(1000, [100, 200], 10, accuracy=[0.123456, 1], sharpness=[0, 1, 2, math.inf])
    figure = plot([point_with(s, [0, 5], 10) for s in setups], "win", theory=False).figure
    [axes] = figure.axes
    assert axes.get_xticklabels()[-1].get_text() == "∞"
    assert axes.lines[0].get_xdata()[-1] == axes.get_xticks()[-1] > 2
    assert_fits_a_column(figure)


def test_a_heatmap_has_the_chances_and_the_edges_where_the_favourite_changes():
    wins = {(1, 0): 70, (2, 0): 30, (1, 5): 90, (2, 5): 60, (4, 0): 1}
    points = [point_with(Setup(7, *roles), [0, won], 100) for roles, won in wins.items()]
    drawn = plot(points, "heatmap")
    [axes] = drawn.figure.axes
    cells, _, fair = axes.collections
    assert cells.get_array().tolist() == [[0.7, 0.3, 0.01], [0.9, 0.6, None]]
    edges = [edge.tolist() for edge in fair.get_segments()]
    assert edges == [[[0.5, -0.5], [0.5, 0.5]], [[0.5, 0.5], [1.5, 0.5]]]
    assert [label.get_text() for label in axes.get_yticklabels()] == ["0", "5"]
    table = drawn.to_pandas().query("source == 'simulation'")
    assert dict(zip(zip(table.x, table.detectives, strict=True), 100 * table.y, strict=True)) == (
        pytest.approx(wins)
    )
    assert_fits_a_column(drawn.figure)


def test_a_tail_is_drawn_and_saved_below_the_smallest_float(tmp_path):
    setup = Setup(2000, 400, execution="uniform")
    study, deepest = Study(0, (), (exact_tail(setup),)), log10_extinction(setup)[400]
    drawn = plot(study, "extinction", tmp_path / "a.csv")
    assert deepest < -330
    assert drawn.figure.axes[0].lines[0].get_ydata()[0] == pytest.approx(deepest)
    assert drawn._repr_png_().startswith(b"\x89PNG")
    table = pd.read_csv(tmp_path / "a.csv", dtype={"y": str}).query("x == 400")
    for source in ("tail", "exact_uniform"):
        assert float(Decimal(table.set_index("source").y[source]).log10()) == pytest.approx(deepest)


@pytest.mark.parametrize("given", [False, True])
def test_games_lie_on_their_tail(given):
    [point] = uniform_points(64, 2, 10**9, 1, seed=1)
    table = plot([point, exact_tail(point.setup)], "extinction", given_good_win=given).to_pandas()
    games, tail = (table[table.source == s].set_index("x").y for s in ("simulation", "tail"))
    # The fewest wins are half a million, so 1% is seven standard errors.
    assert games.tolist() == pytest.approx(tail[games.index].tolist(), rel=0.01)


def test_suspicion_shows_the_tallies_and_says_how_many_games_lasted(scored):
    drawn, found = plot(scored, "suspicion"), scored.suspicion
    table, mafia = drawn.to_pandas(), found.of("mafia")

    def column(name, query):
        return table.query(query)[name].to_numpy()

    assert column("y", "series == 'mafia' & source == 'simulation'") == pytest.approx(mafia.mean)
    assert column("high", "series == 'mafia' & source == 'simulation'") == pytest.approx(mafia.high)
    at = column("x", "series == 'mafia' & source == 'spread'").astype(int) - 1
    tops = (mafia.mean + mafia.sd)[at]
    assert column("high", "series == 'mafia' & source == 'spread'") == pytest.approx(tops)
    assert column("y", "series == 'by the vote'") == pytest.approx(mafia.execution_chance)
    assert column("y", "source == 'pure_chance'")[0] == pytest.approx(3 / 19)
    assert column("y", "panel == 'c'").tolist() == found.executions.tolist()
    caption = " ".join(text.get_text() for text in drawn.figure.axes[2].texts)
    assert f"only games that lasted: {found.executions[-1]} of 300" in caption
    assert_fits_a_column(drawn.figure)


def test_the_example_games_of_pooled_seeds_have_the_reported_scores(scored):
    drawn = plot([scored, run(scored.setup, 300, seed=2, workers=1, suspicion=True)], "scores")
    rows = drawn.as_dict()["scores"]
    assert {row["seed"] for row in rows} == {1, 2}
    for row, words in zip(rows, drawn.findings, strict=True):
        game = game_scores(scored.setup, row["seed"], row["example"])
        has_role = [role == row["role"] for role in game.roles]
        assert row["highest"] in np.nanmax(game.suspicion_matrix(), axis=0)[has_role]
        assert words.endswith(f"view -n 20 -m 3 -d 2 --seed {row['seed']} --game {row['example']}")
    assert drawn.to_pandas().groupby("series").y.sum().tolist() == pytest.approx([1, 1, 1])


def test_the_callers_axes_are_drawn_on_and_split_if_need_be(scored):
    figure = Figure()
    left, right = figure.subplots(1, 2)
    assert plot(scored, "win", ax=left).figure is figure
    assert left.lines[0].get_ydata().tolist() == [scored.good_probability] and not right.lines
    plot(scored, "suspicion", ax=right)
    assert len(figure.axes) == 4 and "Later rounds use only" in figure.axes[-1].get_xlabel()
    with pytest.raises(UsageError, match="needs 3 axes, and ax has 2"):
        plot(scored, "suspicion", ax=Figure().subplots(2))
    with pytest.raises(UsageError, match=r"plt\.subplots"):
        plot(scored, "win", ax=figure)
