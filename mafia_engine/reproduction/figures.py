"""The figures of the paper, and the Markdown report that shows them beside the claims."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress

import attrs
import numpy as np

from mafia_engine.analysis.collapse import WINDOW
from mafia_engine.analysis.crossing import PLAYERS
from mafia_engine.analysis.estimates import UndeterminedError
from mafia_engine.analysis.fits import fit_extinction, until_last_win
from mafia_engine.compiled.games import population_paths
from mafia_engine.ensemble.runner import run
from mafia_engine.figures.chart import (
    Curve,
    Mark,
    Panel,
    Series,
    axis_label,
    made_from,
    named,
    traits,
)
from mafia_engine.figures.scaling import collapse_panel, gap_caption
from mafia_engine.figures.survival import LABELS, ROUND, Span, extinction_panel, rank_panel
from mafia_engine.figures.theory import uniform_chance
from mafia_engine.figures.winning import (
    dots,
    lines_along,
    win_panel,
)
from mafia_engine.game.setup import Setup, longest_game
from mafia_engine.reproduction import protocol
from mafia_engine.reproduction.claims import closed_form_slope
from mafia_engine.reproduction.protocol import flattened
from mafia_engine.reproduction.verdicts import RULES, Claim, claims_table, in_words
from mafia_engine.results.study import Point, Study
from mafia_engine.results.tail import Tail
from mafia_engine.support.statistics import Verdict, half_width
from mafia_engine.support.version import __version__

CAPTIONS = {
    "trajectories": "Figure 1. Games 0 to 4 of the seed. A finished game keeps its last values.",
    "rank": "Figure 2a. The mafia's survival times in rank order; below, 4 mafia with the fits.",
    "survival-by-mafia": (
        "Figure 2b. The share of games with no mafia left by round τ: the simulated games on top "
        "of the true curves, and below, the whole of those curves."
    ),
    "survival-by-detectives": "Figure 2c. The same for 32 mafia, by the number of detectives, and "
    "the local slope of each true curve.",
    "mean-field": "Figure 3. Two mafia among 512 players, and the slope by the end of the fit.",
    "win-by-mafia": "Figure 4a. The good side's chance by mafia size. Inset: against N / N_c.",
    "win-by-detectives": "Figure 4b. The same for 8 mafia, by the number of detectives.",
    "stretched-collapse": "Not in the paper. The curves of figure 4b against (N / N_c)^β.",
    "even-and-odd": "Not in the paper. Even against odd numbers of players.",
    "suspicion-and-uniform": "Not in the paper. Suspicion against exact uniform execution.",
}

_TRAJECTORY_COUNT = 5

ASSUMPTIONS = (
    "The paper gives N = 256 only for 4 mafia. We use it for every curve of figure 2.",
    "It gives no range for the slopes with 32 mafia, so we fit every round with F > 0.",
    "It gives no range for the rank fit, so we show three. They count ranks among 200,000 games, "
    "and are scaled to the games played. Only good wins have a rank.",
    "It lists neither the sizes of its win curves nor all their mafia and detective counts. We "
    "double the counts, and keep even and odd N apart. N_c comes from the log-odds, "
    "interpolated against log(N - 2m).",
    "It does not say how it fits. We take unweighted least squares in log-log, and F(τ) as a "
    "share of all games; the slope among good wins is the same.",
)
CSV_NOTE = (
    "Each CSV has a row for each plotted value. `x` and `y` are the axes of its `panel`; `low` "
    "and `high` bound the 95% interval of `y`; `source` says whether it comes from games, a tail, "
    "a fit or theory."
)


def paper_figures(study: Study, claims: Sequence[Claim]) -> dict[str, list[Panel]]:
    """The panels of each figure, under the names of `CAPTIONS`."""

    def points(setups: Iterable[Setup]) -> list[Point]:
        return [study[setup] for setup in setups]

    by_mafia = points(flattened(protocol.BY_MAFIA.values()))
    with_detectives = points(flattened(protocol.BY_DETECTIVES.values()))
    gaps = {claim.id: claim for claim in claims}
    both_parities = [*protocol.ODD.values(), *(protocol.BY_MAFIA[m] for m in protocol.ODD)]
    survival, four = points(protocol.SURVIVAL_BY_MAFIA), study[protocol.FOUR_MAFIA]
    by_detectives, tails = points(protocol.SURVIVAL_BY_DETECTIVES), study.tails
    local_slopes = [_local_slopes(_tails_of(by_detectives, tails))] if tails else []
    figures = {
        "trajectories": _trajectories(study.seed),
        "rank": _ranks(survival, four),
        "survival-by-mafia": _survival(survival, tails, (1, 100)),
        "survival-by-detectives": [*_survival(by_detectives, tails, (1, None)), *local_slopes],
        "mean-field": _mean_field(study[protocol.MEAN_FIELD], tails),
        "win-by-mafia": [_with_collapse(by_mafia, gaps["collapse_by_mafia"])],
        "win-by-detectives": [_with_collapse(with_detectives, gaps["collapse_by_detectives"])],
        "stretched-collapse": [collapse_panel(points(protocol.STRETCHED), stretch=True)],
        "even-and-odd": [win_panel(points(flattened(both_parities)), theory=False)],
        "suspicion-and-uniform": _against_uniform(by_mafia),
    }
    return {name: made_from(panels, [*study, *tails]) for name, panels in figures.items()}


def _trajectories(seed: int) -> list[Panel]:
    setup = protocol.TRAJECTORIES
    rounds = np.arange(longest_game(setup))
    good, mafia = [], []
    for game, path in enumerate(population_paths(setup, seed, range(_TRAJECTORY_COUNT))):
        shares = path[rounds.clip(max=len(path) - 1)] / setup.players
        curve = Curve(f"game {game}", game, traits(setup))
        good.append(Series(curve, Mark.LINE, rounds, shares[:, 1:].sum(axis=1)))
        mafia.append(Series(curve, Mark.LINE, rounds, shares[:, 0]))
    title, _ = named([traits(setup)])
    panels = [
        Panel(title, "round $t$", LABELS["good"], good),
        Panel(title, "round $t$", LABELS["mafia"], mafia),
    ]
    return made_from(panels, [run(setup, _TRAJECTORY_COUNT, seed=seed, workers=1)])


def _ranks(points: Sequence[Point], four: Point) -> list[Panel]:
    spans = [(1, protocol.scaled_rank(last, four.games)) for last in protocol.LAST_RANKS]
    alone = rank_panel([four], spans, theory=False)
    # The fits all belong to one curve, so each needs its own style to be told apart.
    styles = points.index(four), 0, 2, 4
    series = []
    for line, style in zip(alone.series, styles, strict=False):
        name = f"fit to rank {line.x[-1]:,.0f}" if line.mark is Mark.FIT else "m = 4"
        series.append(attrs.evolve(line, curve=attrs.evolve(line.curve, subject=name, style=style)))
    return [rank_panel(points), attrs.evolve(alone, series=series)]


def _tails_of(points: Sequence[Point], tails: Sequence[Tail]) -> list[Tail]:
    return [tail for point in points for tail in tails if tail.setup == point.setup]


def _survival(points: Sequence[Point], tails: Sequence[Tail], span: Span) -> list[Panel]:
    """A panel of the range that plain games reach, with fits, and one of the full true curves."""
    tails = _tails_of(points, tails)
    seen = extinction_panel(points, [span], tails=tails, theory=not tails)
    if not tails:
        return [seen]
    whole = extinction_panel(points, tails=tails)
    return [attrs.evolve(seen, framed_by_games=True), attrs.evolve(whole, findings=())]


def _local_slopes(tails: Sequence[Tail]) -> Panel:
    title, curves = named([traits(tail.setup) for tail in tails])
    series = []
    for tail, curve in zip(tails, curves, strict=True):
        rounds = tail.extinction.rounds[until_last_win(tail)]
        slopes = np.gradient(tail.extinction.log10[: len(rounds)], np.log10(rounds))
        series.append(Series(curve, Mark.TAIL, rounds, slopes))
    return Panel(title, ROUND, r"local slope, $d\ln F / d\ln\tau$", series, height=0.8)


def _mean_field(point: Point, tails: Sequence[Tail]) -> list[Panel]:
    lasts, fields = list(protocol.MEAN_FIELD_SLOPES), traits(point.setup)
    fits = {}
    for last in lasts:
        with suppress(UndeterminedError):
            fits[last] = fit_extinction(point, 1, last)
    band = np.array([fit.interval for fit in fits.values()]).reshape(-1, 2).T
    ours = [fit.slope for fit in fits.values()]
    closed_form = [closed_form_slope(point.setup, last) for last in lasts]
    printed = list(protocol.MEAN_FIELD_SLOPES.values())
    slopes = [
        Series(Curve("simulation", 0, fields), Mark.DOTS, list(fits), ours, band),
        Series(Curve("theory", None, fields), Mark.CLOSED_FORM, lasts, closed_form),
        Series(Curve("paper", None, fields), Mark.PAPER, lasts, printed),
    ]
    for tail in _tails_of([point], tails):
        true = [fit_extinction(tail, 1, last).slope for last in lasts]
        slopes.append(Series(Curve("simulation", 0, fields), Mark.TAIL, lasts, true))
    curve = extinction_panel([point], [(1, lasts[0])])
    return [curve, Panel(curve.title, "last round of the fit", r"slope of $F(\tau)$", slopes)]


def _with_collapse(points: Sequence[Point], gap: Claim) -> Panel:
    panel = attrs.evolve(win_panel(points, theory=False), log_y=True)
    collapse = collapse_panel(points)
    if not collapse.series:
        return panel
    inset = attrs.evolve(collapse, title="", y_label=r"$\Pi_g$")
    caption = gap_caption(gap.value, gap.interval, WINDOW) if gap.value and gap.interval else ""
    return attrs.evolve(panel, inset=inset, findings=collapse.findings, caption=caption)


def _against_uniform(points: Sequence[Point]) -> list[Panel]:
    title, lines = lines_along(points, PLAYERS)
    differences = []
    for line in lines:
        exact = np.array([uniform_chance(point.setup) for point in line.points])
        series = dots(line, [point.setup.players for point in line.points])
        band = np.array([point.interval for point in line.points]).T - exact
        differences.append(attrs.evolve(series, y=series.y - exact, band=band))
    label = r"$\Pi_g$(suspicion) $-$ $\Pi_g$(uniform)"
    return [
        attrs.evolve(win_panel(points), findings=()),
        Panel(title, axis_label(PLAYERS), label, differences, log_x=True),
    ]


def report(study: Study, claims: Sequence[Claim], figures: Mapping[str, Sequence[Panel]]) -> str:
    blocks = [
        "# The paper, reproduced",
        "E. V. Stock and R. da Silva, *Cumulative suspicion and absorption dynamics in an "
        f"agent-based Mafia game*. Simulated by mafia-engine {__version__} with seed {study.seed}.",
        _games_played(study),
        "## Claims",
        f"{summary(claims)} Numbers in brackets are 95% intervals.",
        _markdown_table(claims),
        "## How verdicts are computed",
        _bullets(RULES),
        "## What we assume",
        _bullets(ASSUMPTIONS),
        "## Figures",
        CSV_NOTE,
        *_figures(figures),
    ]
    return "\n\n".join(blocks) + "\n"


def summary(claims: Sequence[Claim]) -> str:
    counts = Counter(claim.verdict for claim in claims)
    verdicts = Verdict.AGREES, Verdict.DIFFERS, Verdict.INCONCLUSIVE, Verdict.NOT_GIVEN
    listed = ", ".join(f"{in_words(verdict)} {counts[verdict]}" for verdict in verdicts)
    return f"Verdicts: {listed}."


def _markdown_table(claims: Sequence[Claim]) -> str:
    table = claims_table(claims)
    header = [*table.header, "Note"]
    rows = [header, ["---"] * len(header)]
    rows += [[*row, claim.note] for row, claim in zip(table.text_rows(), claims, strict=True)]
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def _games_played(study: Study) -> str:
    """Counts from the study itself, which may hold more games than this run asked for."""
    scaling = [study[setup] for setup in protocol.SCALING]
    widest = max(half_width(point.interval) for point in scaling)
    replicas = min((tail.replicas for tail in study.tails), default=0)
    tails = f", and their true curves at least {replicas:,} replicas" if replicas else ""
    return (
        f"The survival curves have {_games(study[s] for s in protocol.SURVIVAL)} games each"
        f"{tails}. The "
        f"{len(scaling)} points of the win curves have {_games(scaling)} games each, and 95% "
        f"intervals of at most ±{widest:.4f}."
    )


def _games(points: Iterable[Point]) -> str:
    games = sorted({point.games for point in points})
    return f"{games[0]:,}" if len(games) == 1 else f"{games[0]:,} to {games[-1]:,}"


def _figures(figures: Mapping[str, Sequence[Panel]]) -> Iterator[str]:
    for name, panels in figures.items():
        yield f"### {name}"
        yield f"![{name}]({name}.png)"
        yield f"{CAPTIONS[name]} [PDF]({name}.pdf), [CSV]({name}.csv)"
        if findings := [finding.words for panel in panels for finding in panel.findings]:
            yield _bullets(findings)


def _bullets(lines: Iterable[str]) -> str:
    return "\n".join(f"- {line}" for line in lines)
