"""Panels of survival: F(tau), survival time against rank, and the living by round."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from mafia_engine.analysis.estimates import UndeterminedError, plus_minus
from mafia_engine.analysis.fits import PowerLaw, fit_extinction, fit_ranks, until_last_win
from mafia_engine.exact.mean_field import MeanField
from mafia_engine.figures.chart import (
    Curve,
    Finding,
    Mark,
    Panel,
    Series,
    common,
    named,
    thinned,
    traits,
)
from mafia_engine.figures.theory import (
    benchmarks,
    has_mean_field,
    has_memoryless_chain,
    log10_extinction,
)
from mafia_engine.game.setup import Faction, Setup, is_open
from mafia_engine.results.study import Point
from mafia_engine.results.tail import Tail
from mafia_engine.support.progress_bar import OnProgress, tracked
from mafia_engine.support.statistics import Z_95, wilson_interval
from mafia_engine.support.text import counted, rounded_from_log10

# The first and last value of a fit. None means no upper limit.
Span = tuple[int, int | None]

ROUND = r"round $\tau$"
_MOST_POINTS = 18  # markers for games, along the rare-event sampler's curve

LABELS = {
    "good": r"living good, $\rho_g$",
    "mafia": r"living mafia, $\rho_m$",
    "detectives": r"living detectives, $\rho_d$",
}


def extinction_panel(
    points: Sequence[Point],
    spans: Sequence[Span] = (),
    *,
    tails: Sequence[Tail] = (),
    tail_spans: Sequence[Span] = (),
    given_good_win: bool = False,
    theory: bool = True,
    progress: OnProgress | None = None,
) -> Panel:
    """F(tau) from games and from tails, with pointwise intervals, and a fit over each span.

    If a setup has a fit from both, only the tail's is plotted.
    """
    games, tail_of = {p.setup: p for p in points}, {tail.setup: tail for tail in tails}
    setups = sorted({*games, *tail_of})
    title, curves = named([traits(setup) for setup in setups])
    series: list[Series] = []
    findings: list[Finding] = []
    for setup, curve in zip(tracked(setups, progress), curves, strict=True):
        measured, fits, log10_scale = [], [], 0.0
        if point := games.get(setup):
            total = point.good_wins if given_good_win else point.games
            measured.append(_games_series(point, curve, total, tail_of.get(setup)))
            fits = _fits(point, fit_extinction, spans, "rounds", findings)
            log10_scale = np.log10(point.games / (total or 1))
        tail = tail_of.get(setup)
        if tail and len(tail.extinction.rounds):
            shift = -tail.extinction.log10[-1] if given_good_win else 0
            measured.append(_tail_series(tail, curve, shift))
            findings.append(_tail_range(tail))
            if tail_fits := _fits(tail, fit_extinction, tail_spans, "rounds", findings):
                fits, log10_scale = tail_fits, shift
        series += _with_fits(measured, fits, log10_scale, log10_ceiling=0)
    if theory:
        series += _extinction_theory(setups, curves, given_good_win)
    y_label = rf"$F(\tau)$, share of {'good wins' if given_good_win else 'all games'}"
    caption = _fit_caption(findings, spans, "rounds")
    return Panel(title, ROUND, y_label, series, True, True, findings=findings, caption=caption)


def rank_panel(
    points: Sequence[Point],
    spans: Sequence[Span] = (),
    *,
    theory: bool = True,
    progress: OnProgress | None = None,
) -> Panel:
    """The good wins from quickest to slowest, with the bands of their order statistics."""
    title, curves = named([traits(point.setup) for point in points])
    series: list[Series] = []
    findings: list[Finding] = []
    for point, curve in zip(tracked(points, progress), curves, strict=True):
        extinct = np.cumsum(point.length_counts(Faction.GOOD))
        ranks = thinned(point.good_wins) + 1
        margin = Z_95 * np.sqrt(ranks * (1 - ranks / point.games))
        ends = np.array([np.floor(ranks - margin), np.ceil(ranks + margin)])
        band = np.searchsorted(extinct, ends.clip(1, max(1, point.good_wins))).astype(np.float64)
        band[:, ends[0] < 1] = np.nan  # the first few ranks have no lower bound
        line = Series(curve, Mark.LINE, ranks, np.searchsorted(extinct, ranks), band)
        series += _with_fits([line], _fits(point, fit_ranks, spans, "ranks", findings))
    # A rank depends on the number of games, so curves share a benchmark only if they share that.
    sizes = sorted({point.games for point in points})
    for games in sizes if theory else ():
        alike = [index for index, point in enumerate(points) if point.games == games]
        setups, their_curves = [points[i].setup for i in alike], [curves[i] for i in alike]
        for setup, curve in benchmarks(setups, their_curves, may_share=len(sizes) == 1):
            expected = games * 10 ** log10_extinction(setup)
            ranks = thinned(int(expected[-1])) + 1
            series.append(
                Series(curve, Mark.EXACT_UNIFORM, ranks, np.searchsorted(expected, ranks))
            )
    x_label, y_label = "rank among good wins", "mafia's survival time (rounds)"
    caption = _fit_caption(findings, spans, "ranks")
    return Panel(title, x_label, y_label, series, True, True, findings=findings, caption=caption)


def _games_series(point: Point, curve: Curve, total: int, tail: Tail | None) -> Series:
    extinct = np.cumsum(point.length_counts(Faction.GOOD))
    taus = _thinned_rounds(extinct > 0)
    if tail and len(taus) > _MOST_POINTS and len(tail.extinction.rounds):
        # Space them evenly along the tail. Choosing by the games would favour their lucky rounds.
        heights = np.interp(taus, tail.extinction.rounds, tail.extinction.log10)
        levels = np.linspace(heights[0], heights[-1], _MOST_POINTS)
        taus = taus[np.unique(np.searchsorted(heights, levels).clip(max=len(taus) - 1))]
    band = np.array([wilson_interval(int(n), total) for n in extinct[taus]]).reshape(-1, 2).T
    return Series(curve, Mark.POINTS if tail else Mark.LINE, taus, extinct[taus] / total, band)


def _tail_series(tail: Tail, curve: Curve, shift: float) -> Series:
    found = tail.extinction
    kept = thinned(int(until_last_win(tail).sum()))
    rows = np.array([found.log10, found.log10_low, found.log10_high])[:, kept] + shift
    return Series.from_log10(curve, Mark.TAIL, found.rounds[kept], rows.clip(max=0))


def _tail_range(tail: Tail) -> Finding:
    at = np.flatnonzero(until_last_win(tail))[[0, -1]]
    rounds, logs = tail.extinction.rounds[at].tolist(), tail.extinction.log10[at].tolist()
    lows, highs = tail.extinction.log10_low[at], tail.extinction.log10_high[at]
    chances = (chance for chance, _ in map(rounded_from_log10, logs, lows, highs))
    ends = (f"{chance} in round {r:,}" for r, chance in zip(rounds, chances, strict=True))
    words = f"F goes from {' to '.join(ends)}, estimated from {counted(tail.replicas, 'replica')}"
    values = {"replicas": tail.replicas, "rounds": rounds, "log10_extinction": logs}
    return Finding(f"{tail.setup}: {words}", "tails", tail.setup.as_dict() | values)


def _fits(
    result: Point | Tail,
    fitter: Callable[[Any, int, int | None], PowerLaw],
    spans: Sequence[Span],
    unit: str,
    findings: list[Finding],
) -> list[PowerLaw]:
    """The fits that succeed. The result for every span is also appended to `findings`."""
    fits, is_tail = [], isinstance(result, Tail)
    for span in spans:
        values: dict[str, Any] = result.setup.as_dict() | {"source": "tail" if is_tail else "games"}
        try:
            fit = fitter(result, *span)
        except UndeterminedError as error:
            words = str(error)
            values |= dict.fromkeys([*attrs.fields_dict(PowerLaw), "is_poor"]) | {"reason": words}
        else:
            fits.append(fit)
            source = "its tail" if is_tail else f"{fit.wins:,} good wins"
            words = f"{fit} over {unit} {fit.first:,} to {fit.last:,}, from {source}"
            if fit.is_poor:
                words += (
                    f"; the curve is not a power law there (the line is off by a factor of at "
                    f"least {fit.misfit:.3g}), so try a narrower range"
                )
            values |= fit.as_dict() | {"reason": None}
        findings.append(Finding(f"{result.setup}: {words}", "fits", values))
    return fits


def _fit_caption(findings: Sequence[Finding], spans: Sequence[Span], unit: str) -> str:
    """A caption that says what was fitted; empty for a fit to plain games over the full range."""
    sources = {f.values["source"] for f in findings if f.values.get("slope") is not None}
    words = ["from the rare-event sampler"] if "tail" in sources else []
    if sources and len(spans) == 1 and spans[0] != (1, None):
        first, last = spans[0]
        words.append(f"over {unit} {first:,} " + (f"to {last:,}" if last else "onwards"))
    return f"Slopes {', '.join(words)}" if words else ""


def _with_fits(
    measured: list[Series],
    fits: Sequence[PowerLaw],
    log10_scale: float = 0,
    log10_ceiling: float = np.inf,
) -> list[Series]:
    """One curve's series, and its fitted lines, which end at the ceiling if they reach it.

    The slope is printed with the series that was fitted.
    """
    if not fits:
        return measured
    lines = []
    for fit in fits:
        log10_intercept = log10_scale + fit.intercept / np.log(10)
        last = float(fit.last)
        if log10_intercept + fit.slope * np.log10(last) > log10_ceiling and fit.slope > 0:
            last = max(10 ** ((log10_ceiling - log10_intercept) / fit.slope), fit.first)
        # Two ends would not do, since the line is curved on a linear axis.
        x = np.geomspace(fit.first, last, 25)
        heights = np.minimum(log10_intercept + fit.slope * np.log10(x), log10_ceiling)
        curve = attrs.evolve(measured[0].curve, subject=f"{measured[0].subject}, to {fit.last:,}")
        lines.append(Series.from_log10(curve, Mark.FIT, x, heights))
    notes = [
        f"slope {plus_minus(fit.slope, fit.interval)}{' (poor fit)' if fit.is_poor else ''}"
        for fit in fits
    ]
    if len(fits) == 1:
        fitted = measured[0 if fits[0].wins else -1]  # a tail comes last, and has no wins to count
        return [attrs.evolve(s, note=notes[0]) if s is fitted else s for s in measured] + lines
    return [*measured, *(attrs.evolve(line, note=n) for line, n in zip(lines, notes, strict=True))]


def _extinction_theory(
    setups: Sequence[Setup], curves: Sequence[Curve], given_good_win: bool
) -> Iterator[Series]:
    chains = [(setup, curve, Mark.EXACT_UNIFORM) for setup, curve in benchmarks(setups, curves)]
    chains += [
        (setup, curve, Mark.EXACT_SUSPICION)
        for setup, curve in zip(setups, curves, strict=True)
        if has_memoryless_chain(setup)
    ]
    for setup, curve, mark in chains:
        logs = log10_extinction(setup)
        taus = _thinned_rounds(np.isfinite(logs))
        yield Series.from_log10(curve, mark, taus, logs[taus] - (logs[-1] if given_good_win else 0))
    if len(setups) == 1 and has_mean_field(setups[0]) and not given_good_win:
        formulas, power = MeanField(Setup(setups[0].players, 1)), setups[0].mafia
        for mark, for_one_member in (
            (Mark.CLOSED_FORM, formulas.extinction_closed_form()),
            (Mark.POWER_LAW, formulas.extinction_power_law()),
        ):
            # Each is one member's chance to the power m, which may be too small for a float.
            taus = _thinned_rounds(for_one_member > 0)
            yield Series.from_log10(
                common(curves), mark, taus, power * np.log10(for_one_member[taus])
            )


def _thinned_rounds(is_positive: NDArray[np.bool_]) -> NDArray[np.int64]:
    """Rounds that a log-log plot can show."""
    taus = np.flatnonzero(is_positive[1:]) + 1
    return taus[thinned(len(taus))]


def population_panels(points: Sequence[Point], *, theory: bool = True) -> list[Panel]:
    """Mean abundances of the good side, of the mafia, and of the detectives if there are any."""
    title, curves = named([traits(point.setup) for point in points])
    series: dict[str, list[Series]] = {side: [] for side in LABELS}
    for point, curve in zip(points, curves, strict=True):
        abundances = point.abundances()
        for side in LABELS:
            means = getattr(abundances, side)
            rounds = thinned(len(means))
            most_dead = 2 * rounds / point.setup.players  # an upper bound: fewer may die
            if is_open(point.setup):
                most_dead = np.minimum(rounds, 1.0)
            most_gained = 0 if point.conversions is None else most_dead
            band = _band(means[rounds], most_dead, most_gained, point.games)
            series[side].append(Series(curve, Mark.LINE, rounds, means[rounds], band))
    with_theory = [i for i, point in enumerate(points) if theory and has_mean_field(point.setup)]
    setups = [points[index].setup for index in with_theory]
    may_share = not any(point.setup.rules for point in points)
    for setup, curve in benchmarks(setups, [curves[i] for i in with_theory], may_share=may_share):
        shares = MeanField(setup).survival_limit() * setup.mafia / setup.players
        rounds = thinned(len(shares))
        series["mafia"].append(Series(curve, Mark.CLOSED_FORM, rounds, shares[rounds]))
    if not any(one.y.any() for one in series["detectives"]):
        del series["detectives"]
    *upper, last = (Panel(title, "round $t$", f"mean {LABELS[s]}", series[s]) for s in series)
    caption = "As shares of N. A finished game keeps its last values."
    return [*upper, attrs.evolve(last, caption=caption)]


def _band(
    means: NDArray[np.float64], most_dead: NDArray[np.float64], most_gained: Any, games: int
) -> NDArray[np.float64]:
    """A confidence band with at least 95% coverage.

    A study stores no variances. But a value between a floor and a ceiling has a variance of at most
    (mean - floor) * (ceiling - mean), by the Bhatia-Davis inequality.
    """
    floor, ceiling = (means[0] - most_dead).clip(0), np.minimum(means[0] + most_gained, 1)
    margin = Z_95 * np.sqrt(((means - floor) * (ceiling - means)).clip(0) / games)
    return np.array([means - margin, means + margin]).clip(floor, ceiling)
