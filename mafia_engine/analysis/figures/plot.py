"""One figure of a study, as `mafia plot` draws it."""

import os
from collections.abc import Iterable, Sequence
from enum import StrEnum
from pathlib import Path

import attrs
from matplotlib.figure import Figure

from mafia_engine.analysis.estimates import UndeterminedError
from mafia_engine.analysis.figures.chart import Panel, as_csv
from mafia_engine.analysis.figures.drawing import METADATA, PALETTE, draw, rendered
from mafia_engine.analysis.figures.population import population_panels
from mafia_engine.analysis.figures.survival import Span, extinction_panel, rank_panel
from mafia_engine.analysis.figures.winning import collapse_panel, win_panel
from mafia_engine.analysis.fits import check_range
from mafia_engine.analysis.scaling import played, win_curves
from mafia_engine.study.reader import as_study
from mafia_engine.study.results import Point
from mafia_engine.support.checks import one_of
from mafia_engine.support.errors import UsageError
from mafia_engine.support.files import (
    PathLike,
    as_path,
    atomic_output,
    check_distinct,
    check_output,
)

MAX_CURVES = 500


class Kind(StrEnum):
    WIN = "win"
    COLLAPSE = "collapse"
    EXTINCTION = "extinction"
    RANK = "rank"
    POPULATION = "population"


_FITTED = (Kind.EXTINCTION, Kind.RANK)


@attrs.frozen
class Plot:
    """A matplotlib `figure`, and its `findings`: the fits, N_c or collapse, a line for each."""

    figure: Figure
    findings: tuple[str, ...]

    def _repr_png_(self) -> bytes:
        """A notebook shows the picture."""
        return rendered(self.figure, "png")


def plot(
    study: Iterable[Point] | Point | PathLike,
    kind: str,
    path: PathLike | None = None,
    *,
    fit: tuple[int, int | None] | None = None,
    given_good_win: bool = False,
    force: bool = False,
) -> Plot:
    """Draw a study, or some of its points, and save it if `path` names a PNG, SVG or PDF file.

    A CSV file gets the values drawn instead.
    `kind` is win, collapse, extinction, rank or population. `fit` is the first and last round, or
    rank, of the power laws. Left out, whole curves are fitted if there are at most seven.
    """
    chosen = one_of("the kind of plot", kind, Kind)
    _check_options(chosen, fit, given_good_win)
    target = None if path is None else _check_path(path, force=force)
    if target is not None and isinstance(study, (str, os.PathLike)):
        check_distinct(target, study)
    points = played(as_study(study) if isinstance(study, (Point, str, os.PathLike)) else study)
    _check_points(points, chosen)
    spans = [fit] if fit else [(1, None)] * (len(points) <= len(PALETTE))
    panels = _panels(points, chosen, spans, given_good_win)
    figure = draw(panels)
    if target is not None:
        is_table = _format(target) == "csv"
        content = as_csv(panels).encode() if is_table else rendered(figure, _format(target))
        with atomic_output(target, force=force) as file:
            file.write(content)
    findings = [finding for panel in panels for finding in panel.findings]
    if chosen in _FITTED and not spans:
        findings.append(f"{len(points)} curves are drawn without fits; --fit A..B fits them all")
    return Plot(figure, tuple(findings))


def _panels(
    points: Sequence[Point], kind: Kind, spans: Sequence[Span], given_good_win: bool
) -> list[Panel]:
    match kind:
        case Kind.WIN:
            return [attrs.evolve(win_panel(points), marks_even_odds=True)]
        case Kind.COLLAPSE:
            return [collapse_panel(points)]
        case Kind.EXTINCTION:
            return [extinction_panel(points, spans, given_good_win=given_good_win)]
        case Kind.RANK:
            return [rank_panel(points, spans)]
        case Kind.POPULATION:
            return population_panels(points)


def _check_options(kind: Kind, fit: Span | None, given_good_win: bool) -> None:
    if given_good_win and kind is not Kind.EXTINCTION:
        raise UsageError(f"--given-good-win is for an extinction plot, not a {kind} plot")
    if fit is None:
        return
    if kind not in _FITTED:
        raise UsageError(f"--fit is for an extinction or a rank plot, not a {kind} plot")
    if not isinstance(fit, Sequence) or len(fit) != 2:
        raise UsageError(f"fit must be a first and a last value, such as (1, 50), not {fit!r}")
    check_range(*fit)


def _check_path(path: PathLike, *, force: bool) -> Path:
    if _format(as_path(path)) not in (*METADATA, "csv"):
        raise UsageError(
            f"cannot tell the format of {path}; end its name in .png, .svg, .pdf or .csv"
        )
    return check_output(path, force=force)


def _format(path: Path) -> str:
    return path.suffix.lower().removeprefix(".")


def _check_points(points: Sequence[Point], kind: Kind) -> None:
    if not points:
        raise UndeterminedError("there are no games to draw yet; `mafia run` resumes a study")
    curves = len(points)
    if kind in (Kind.WIN, Kind.COLLAPSE):
        swept = len({point.setup.players for point in points}) > 1
        curves = len(win_curves(points) if swept else {point.setup.detectives for point in points})
    if curves > MAX_CURVES:
        raise UsageError(
            f"that is {curves:,} curves, and a figure holds {MAX_CURVES}; "
            "choose among them with -n, -m, -d or --execution"
        )
    if kind in _FITTED and not any(point.good_wins and point.setup.mafia for point in points):
        raise UndeterminedError(
            "the good never executed the last of the mafia in these games, so there is no "
            "survival time to draw; run more games, or a setup with fewer mafia"
        )
