"""One figure of a study, as `mafia plot` draws it."""

import os
from collections.abc import Iterable, Iterator, Sequence
from enum import StrEnum
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import attrs

from mafia_engine.analysis.fits import check_range
from mafia_engine.figures.chart import Finding, Mark, Panel, made_from, provenance_of
from mafia_engine.figures.kinds import Choices, Facets, FigureKind, facets_of
from mafia_engine.figures.values import as_columns, as_csv
from mafia_engine.figures.winning import possible_axes
from mafia_engine.game.field import Field
from mafia_engine.game.setup import Faction, Setup
from mafia_engine.results.study import Point, Study
from mafia_engine.results.tail import Tail
from mafia_engine.storage.reader import load_study
from mafia_engine.support.checks import check_choice, is_table, not_a_study, one_or_many
from mafia_engine.support.errors import UsageError, option
from mafia_engine.support.files import (
    PathLike,
    as_path,
    atomic_output,
    check_distinct,
    check_output,
)
from mafia_engine.support.progress_bar import ProgressOption, part_of, reporting
from mafia_engine.support.tables import data_frame
from mafia_engine.support.text import counted, listing

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from pandas import DataFrame

Source: TypeAlias = Study | Point | Tail | PathLike

_FORMATS = ("png", "svg", "pdf", "csv")
_MOST_IN_A_COLUMN, _MOST_COLUMNS = 3, 3


class Scale(StrEnum):
    LOG = "log"
    LINEAR = "linear"


@attrs.frozen(repr=False)
class Plot:
    """A figure and the results found while making it, as returned by `plot`.

    A notebook shows it as a picture.

    Attributes
    ----------
    figure : matplotlib.figure.Figure
        The figure, which you can change or save.
    findings : tuple of str
        A line of text for each fit, crossing or collapse in the figure.
    """

    figure: "Figure"
    findings: tuple[str, ...]
    _kind: FigureKind
    _panels: Sequence[Panel] = attrs.field(eq=False)
    _owns_figure: bool

    def as_dict(self) -> dict[str, Any]:
        """Return the findings, with their numbers, as ``mafia plot --json`` prints them."""
        topics: dict[str, list[Any]] = {"fits": [], "critical_sizes": [], "collapses": []}
        for finding in _findings(self._panels):
            if finding.topic:
                topics.setdefault(finding.topic, []).append(dict(finding.values))
        document = {"kind": self._kind.value, "findings": list(self.findings), **topics}
        return document | provenance_of(self._panels)

    def to_pandas(self) -> "DataFrame":
        """Return the plotted values as a DataFrame, with the same columns as a CSV of the plot."""
        return data_frame(as_columns(self._panels))

    def __repr__(self) -> str:
        others = len(self.findings) - 1
        more = f"; and {counted(others, 'more finding')}" if others > 0 else ""
        return f"Plot({': '.join([self._kind, *self.findings[:1]])}{more})"

    def _repr_png_(self) -> bytes | None:
        """The picture for a notebook. None on the caller's axes, which are shown anyway."""
        from mafia_engine.figures.drawing.page import rendered

        return rendered(self.figure, self._panels, "png", dpi=150) if self._owns_figure else None


def plot(
    study: Source | Iterable[Source],
    kind: str,
    path: PathLike | None = None,
    *,
    fit: tuple[int, int | None] | None = None,
    given_good_win: bool = False,
    force: bool = False,
    against: str | Sequence[str] | None = None,
    x_scale: str | None = None,
    y_scale: str | None = None,
    theory: bool = True,
    stretch: bool = False,
    mix_rules: bool = False,
    winner: str | None = None,
    name: str | None = None,
    ax: "Axes | Iterable[Axes] | None" = None,
    progress: ProgressOption = None,
) -> Plot:
    """Plot the results of one or more studies.

    Parameters
    ----------
    study : Study, Point, Tail, str or path, or a list of them
        The results, or the paths of study files. Independent games of the same setup are pooled.
    kind : str
        What to plot:

        - ``"win"``: the good side's win probability against one field.
        - ``"heatmap"``: the same against two fields.
        - ``"collapse"``: win curves against N / N_c, as in `measure_collapse`.
        - ``"critical"``: the critical size N_c against one field, with a fitted exponent.
        - ``"extinction"``: F(tau), the fraction of games with no mafia left by round tau.
        - ``"rank"``: the mafia's survival time against its rank, as in `fit_ranks`.
        - ``"population"``: the living players of each role, by round.
        - ``"suspicion"``: each role's suspicion, by round. The run needs ``suspicion=True``.
        - ``"scores"``: the distribution of final suspicion. The run needs ``suspicion=True``.
        - ``"record"``: one of the rules' records by round, or for whole games ``against`` a field.
    path : str or path, optional
        Save the figure as a PNG, SVG or PDF file. A CSV file gets the plotted values instead.
    fit : (int, int or None), optional
        The first and last round, or rank, of the power-law fit in an extinction or rank plot. The
        default is the whole curve.
    given_good_win : bool, default False
        Plot extinction as a fraction of the good side's wins, instead of all games.
    force : bool, default False
        Replace the file if it exists. Otherwise an existing file is an error.
    against : str or list of str, optional
        The field on the x axis of a win, critical or record plot, or the two fields of a heatmap.
        ``"rules"`` and the parameters of rules also count as fields. The default is chosen from the
        fields that vary.
    x_scale, y_scale : {"log", "linear"}, optional
        The scale of each axis. The default depends on the plot.
    theory : bool, default True
        Add the exact and mean-field curves, where they apply.
    stretch : bool, default False
        Plot a collapse against ``(N / N_c)**beta``, with a fitted beta for each curve.
    mix_rules : bool, default False
        Measure one collapse across curves that have different rules.
    winner : {"good", "mafia"}, optional
        In a win plot, show this side's probability on a log axis, using tails where there are any.
        In an extinction plot, ``"mafia"`` shows the probability that the mafia has won by each
        round. A record plot uses only this side's wins.
    name : str, optional
        The record to plot. It may be omitted if there is only one.
    ax : matplotlib.axes.Axes or a list of them, optional
        Draw on these axes: either one, which is split if necessary, or one for each panel.
    progress : bool or callable, optional
        True shows a progress bar. A function is called with the fraction completed, from 0 to 1.

    Returns
    -------
    Plot
        The matplotlib ``figure``, and the ``findings`` behind it. A notebook shows it as a picture.

    Examples
    --------
    >>> from mafia_engine import grid, plot, sweep
    >>> study = sweep(grid([8, 16, 32, 64], 2), 2000, seed=1)
    >>> result = plot(study, "win", "win.png")
    >>> [critical] = result.as_dict()["critical_sizes"]
    >>> round(critical["critical_size"])
    26
    """
    from mafia_engine.figures.drawing.page import draw, draw_on

    chosen = check_choice("the kind of plot", kind, FigureKind)
    side = None if winner is None else check_choice(option("winner"), winner, Faction)
    choices = Choices(fit, given_good_win, (), theory, stretch, mix_rules, side, name=name)
    _check_options(chosen, choices, has_axes=against is not None)
    axis_names = [] if against is None else _axis_names(chosen, against)
    scales = _scales(chosen, x_scale, y_scale)
    target = None if path is None else _check_path(path, force=force)
    results = list(_results(study, target))
    points = [result for result in results if isinstance(result, Point)]
    tails = [result for result in results if isinstance(result, Tail)]
    axes = _axes(axis_names, [result.setup for result in results])
    with reporting(progress, "Plotting") as report:
        fitting = part_of(report, 0, 4, count=3)  # drawing is the last quarter
        choices = attrs.evolve(choices, against=axes, progress=fitting)
        facets: Facets = [
            made_from([_scaled(panel, scales) for panel in facet], results)
            for facet in facets_of(chosen, points, tails, choices)
        ]
        panels = list(chain(*facets))
        figure = draw(*_columns_of_panels(facets)) if ax is None else draw_on(ax, panels)
        if report:
            report(7 / 8)
        if target is not None:
            _save(figure, panels, target, force=force)
        if report:
            report(1.0)
    words = tuple(finding.words for finding in _findings(panels) if finding.words)
    return Plot(figure, words, chosen, panels, ax is None)


def _save(figure: "Figure", panels: Sequence[Panel], target: Path, *, force: bool) -> None:
    from mafia_engine.figures.drawing.page import rendered

    is_csv = _format(target) == "csv"
    content = as_csv(panels).encode() if is_csv else rendered(figure, panels, _format(target))
    with atomic_output(target, force=force) as file:
        file.write(content)


def _results(study: Source | Iterable[Source], target: Path | None) -> Iterator[Point | Tail]:
    is_one = isinstance(study, Study) or is_table(study)
    sources: Iterable[object] = [study] if is_one else one_or_many(study)
    for source in sources:
        if isinstance(source, (str, os.PathLike)):
            if target is not None:
                check_distinct(target, source)
            source = load_study(source)
        if isinstance(source, Study):
            yield from source.points
            yield from source.tails
        elif isinstance(source, (Point, Tail)):
            yield source
        else:
            raise not_a_study(source)


def _findings(panels: Sequence[Panel]) -> list[Finding]:
    return [finding for panel in panels for finding in panel.findings]


def _columns_of_panels(facets: Facets) -> tuple[Facets, int]:
    """Stacks of panels, and how many go side by side. A few panels share a single column."""
    if sum(map(len, facets)) <= _MOST_IN_A_COLUMN:
        return [list(chain(*facets))], 1
    return facets, min(len(facets), 2 if len(facets) == 4 else _MOST_COLUMNS)


def _scales(kind: FigureKind, x_scale: str | None, y_scale: str | None) -> dict[str, Any]:
    given = {axis: scale for axis, scale in (("x", x_scale), ("y", y_scale)) if scale is not None}
    if given and kind is FigureKind.HEATMAP:
        raise UsageError(
            f"{option('x_scale')} and {option('y_scale')} do not apply to a heatmap, which has a "
            "cell for each value"
        )
    return {
        f"log_{axis}": check_choice(option(f"{axis}_scale"), scale, Scale) is Scale.LOG
        for axis, scale in given.items()
    }


def _scaled(panel: Panel, scales: dict[str, Any]) -> Panel:
    scaled = attrs.evolve(panel, **scales)
    if scaled.log_x and panel.x_names:
        raise UsageError(f"{panel.x_label} is not a number, so its axis cannot be logarithmic")
    measured = [series for series in panel.series if series.mark.measured and len(series.x)]
    placed = [series for series in measured if series.mark is not Mark.LEVEL]
    if placed and scaled.log_x and not any(series.x.max() > 0 for series in placed):
        values = "0 or less" if any(series.x.any() for series in placed) else "0"
        raise UsageError(f"every x here is {values}, which a logarithmic axis cannot show")
    if measured and scaled.log_y and not any(s.log10 is not None or s.y.any() for s in measured):
        raise UsageError("every y here is 0, which a logarithmic axis cannot show")
    return scaled


def _axis_names(kind: FigureKind, against: str | Sequence[str]) -> list[str]:
    if kind is FigureKind.RECORD and against == "round":
        return []
    most = 2 if kind is FigureKind.HEATMAP else 1
    names = [name.strip() for one in one_or_many(against) for name in str(one).split(",")]
    if len(names) > most or len(set(names)) < len(names):
        wanted = "one field" if most == 1 else "two different fields at most"
        raise UsageError(f"for a {kind} plot, {option('against')} takes {wanted}")
    return names


def _axes(names: Sequence[str], setups: Sequence[Setup]) -> list[Field]:
    """Case matters only if some rules have `k`, say, and others `K`."""
    fields = possible_axes(setups)
    in_any_case = {name.lower(): field for name, field in fields.items()}
    axes: list[Field] = []
    for name in names:
        field = fields.get(name) or in_any_case.get(name.lower().replace("-", "_"))
        if field is None:
            raise UsageError(
                f"{option('against')} must be one of {', '.join(fields)}; not {name[:60]!r}"
            )
        if field in axes:
            raise UsageError(f"{option('against')} names {field.name} twice")
        axes.append(field)
    return axes


def _check_options(kind: FigureKind, chosen: Choices, *, has_axes: bool) -> None:
    fit = chosen.fit
    for name, is_given, kinds in (
        (option("stretch", True), chosen.stretch, ["collapse"]),
        (option("mix_rules", True), chosen.mix_rules, ["collapse"]),
        (option("winner"), chosen.winner, ["win", "extinction", "record"]),
        (option("given_good_win", True), chosen.given_good_win, ["extinction"]),
        (option("fit"), fit is not None, ["extinction", "rank"]),
        (option("name"), chosen.name is not None, ["record"]),
        (option("against"), has_axes, ["win", "critical", "heatmap", "record"]),
    ):
        if is_given and kind not in kinds:
            raise UsageError(f"{name} is for {_a_plot(kinds)}, not {_a_plot([kind])}")
    if chosen.winner is Faction.MAFIA and (fit or chosen.given_good_win):
        raise UsageError(
            f"{option('fit')} and {option('given_good_win')} apply only to the good side's wins, "
            f"so omit them with {option('winner', 'mafia')}"
        )
    if fit is None:
        return
    if not isinstance(fit, Sequence) or len(fit) != 2:
        raise UsageError(f"fit must be a first and a last value, such as (1, 50), not {fit!r}")
    check_range(*fit)


def _a_plot(kinds: Sequence[str]) -> str:
    return f"{'an' if kinds[0] == FigureKind.EXTINCTION else 'a'} {listing(kinds, 'or')} plot"


def _check_path(path: PathLike, *, force: bool) -> Path:
    if _format(as_path(path)) not in _FORMATS:
        raise UsageError(
            f"cannot tell the format of {path}; end its name in .png, .svg, .pdf or .csv"
        )
    return check_output(path, force=force)


def _format(path: Path) -> str:
    return path.suffix.lower().removeprefix(".")
