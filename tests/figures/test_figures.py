import csv
import io

import numpy as np
import pytest

from mafia_engine import Setup, UndeterminedError, UsageError, plot, read_points, run, solve, sweep
from mafia_engine.analysis import fits, scaling
from mafia_engine.figures.chart import MAX_VALUES, Mark, thinned
from mafia_engine.figures.kinds import FigureKind
from mafia_engine.figures.scaling import collapse_panel
from mafia_engine.figures.survival import extinction_panel, population_panels, rank_panel
from mafia_engine.figures.values import as_csv
from mafia_engine.figures.winning import win_panel
from tests.made_up import curve_of, marked, point_with, sigmoid


@pytest.fixture(autouse=True)
def fewer_resamples(monkeypatch):
    monkeypatch.setattr(fits, "RESAMPLES", 40)
    monkeypatch.setattr(scaling, "RESAMPLES", 40)


@pytest.fixture(scope="module")
def point():
    return run(Setup(40, 2, 1), 5000, seed=1, workers=1)


@pytest.mark.parametrize("given", [False, True])
def test_extinction_draws_the_point_its_fit_and_the_exact_chain(point, given):
    panel = extinction_panel([point], [(1, 15)], given_good_win=given)
    [line], [fit], [exact] = (marked(panel, m) for m in (Mark.LINE, Mark.FIT, Mark.EXACT_UNIFORM))
    assert line.y == pytest.approx(point.extinction(given_good_win=given)[2:])
    assert (line.band[0] < line.y).all() and (line.y <= line.band[1]).all()
    assert fit.y[-1] == pytest.approx(line.y[15 - 2], rel=0.2)
    uniform = solve(Setup(40, 2, execution="uniform")).extinction(given_good_win=given)
    assert exact.y == pytest.approx(uniform[2:])
    assert ("good wins" in panel.y_label) == given


def test_ranks_are_the_sorted_survival_times(point):
    [line] = marked(rank_panel([point]), Mark.LINE)
    counts = point.length_counts("good")
    times = np.repeat(np.arange(len(counts)), counts)
    assert (line.y == times[line.x.astype(int) - 1]).all()
    assert (line.x[0], line.x[-1]) == (1, point.good_wins)


def test_win_keeps_parities_apart_and_overlays_both_exact_solutions():
    study = sweep([Setup(players, 2) for players in range(6, 12)], 200, seed=1, workers=1)
    panel = win_panel(study.points)
    even, odd = marked(panel, Mark.DOTS)
    assert (even.subject, even.x.tolist(), odd.x.tolist()) == ("even N", [6, 8, 10], [7, 9, 11])
    assert tuple(odd.band[:, 0]) == study[Setup(7, 2)].interval
    assert marked(panel, Mark.EXACT_SUSPICION)[0].y[1] == solve(Setup(8, 2)).good_probability
    uniform = solve(Setup(6, 2, execution="uniform")).good_probability
    assert marked(panel, Mark.EXACT_UNIFORM)[0].y[0] == pytest.approx(uniform)


def test_win_runs_along_the_detectives_when_only_they_vary():
    panel = win_panel([point_with(Setup(20, 4, d), [0, 10 * d], 100) for d in range(4)])
    [dots] = marked(panel, Mark.DOTS)
    assert "detectives" in panel.x_label
    assert (dots.x.tolist(), dots.y.tolist()) == ([0, 1, 2, 3], [0, 0.1, 0.2, 0.3])


def test_collapse_rescales_and_names_the_curve_that_it_leaves_out():
    sizes = [16, 32, 64, 128, 256, 512]
    curves = [curve_of(sigmoid(c), sizes, 10**6, mafia=m) for m, c in enumerate([50, 90, 9e9], 1)]
    panel = collapse_panel([point for curve in curves for point in curve.points])
    assert [series.x[0] for series in panel.series] == pytest.approx([16 / 50, 16 / 90], rel=0.01)
    assert "3 mafia, even N: no N_c, since the curve never crosses" in panel.findings[2].words
    assert panel.findings[3].words.startswith("collapse of 2 curves: gap")


def test_population_shows_each_side(point):
    good, mafia, detectives = (marked(p, Mark.LINE)[0] for p in population_panels([point]))
    assert (good.y[0], mafia.y[0], detectives.y[0]) == pytest.approx((38 / 40, 2 / 40, 1 / 40))
    assert mafia.y == pytest.approx(point.abundances().mafia)


def test_the_csv_holds_what_is_drawn(point):
    panel = extinction_panel([point], [(1, None)])
    rows = list(csv.DictReader(io.StringIO(as_csv([panel]))))
    assert len(rows) == sum(len(series.x) for series in panel.series)
    last = [row for row in rows if row["source"] == "simulation"][-1]
    values = [float(last[column]) for column in ("y", "low", "high")]
    assert values == pytest.approx([point.good_probability, *point.interval])


def test_the_csv_of_a_uniform_study_reads_back_as_uniform_setups(tmp_path):
    setup = Setup(12, 2, execution="uniform", start="day")
    drawn = plot(point_with(setup, [0, 0, 3, 4], 10), "extinction", tmp_path / "a.csv")
    assert list(drawn.to_pandas())[9:12] == ["detectives", "start", "execution"]
    assert list(read_points(tmp_path / "a.csv")) == [setup]


def test_the_csv_has_no_execution_column_by_default(point):
    header = as_csv([extinction_panel([point])]).splitlines()[0]
    assert header.startswith("panel,series,source,x,y,low,high,players,mafia,detectives,seed,")


def test_long_lines_keep_their_ends():
    kept = thinned(10**9)
    assert len(kept) <= MAX_VALUES
    assert {0, 1, 10**9 - 2, 10**9 - 1} <= set(kept.tolist())


@pytest.mark.parametrize(
    ("name", "start"), [("a.png", b"\x89PNG"), ("a.SVG", b"<?xml"), ("a.pdf", b"%PDF")]
)
def test_each_format_is_written_the_same_every_time(point, tmp_path, name, start):
    path = tmp_path / name
    plot(point, "win", path)
    first = path.read_bytes()
    plot(point, "win", path, force=True)
    assert first.startswith(start)
    assert path.read_bytes() == first


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "kind", [kind for kind in FigureKind if kind not in ("collapse", "critical")]
)
def test_decided_hopeless_and_unplayed_points_can_be_drawn(kind, tmp_path):
    rules, name = ("doctor", "saves") if kind == "record" else (None, None)
    setups = [Setup(n, m, rules=rules) for n in (4, 7, 30) for m in (0, 1, 3)] + [Setup(30, 14)]
    played = sweep(setups, 50, seed=1, workers=1, suspicion=kind in ("suspicion", "scores"))
    points = [*played, point_with(Setup(9, 1), [0], 0)]
    axes = plot(points, kind, tmp_path / "a.svg", name=name).figure.axes[0]
    assert axes.get_xlabel() and axes.get_ylabel()
    assert axes.collections if kind is FigureKind.HEATMAP else axes.lines


@pytest.mark.parametrize("kind", ["extinction", "rank", "collapse"])
def test_nothing_to_draw_is_an_error_and_leaves_no_file(kind, tmp_path):
    with pytest.raises(UndeterminedError):
        plot([point_with(Setup(30, 14), [0, 0], 50)], kind, tmp_path / "a.png")
    assert not list(tmp_path.iterdir())


def test_too_many_curves_and_arguments_of_the_wrong_type_are_refused():
    with pytest.raises(UsageError, match="501 curves"):
        plot([point_with(Setup(n, 1), [0, 1], 1) for n in range(4, 505)], "rank")
    with pytest.raises(UsageError, match="load_study"):
        plot([7], "win")
