"""The Markdown report: the claims, how they are judged, what is assumed, and the figures."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence

from mafia_engine.figures.chart import Panel
from mafia_engine.reproduction import protocol
from mafia_engine.reproduction.figures import CAPTIONS
from mafia_engine.reproduction.verdicts import RULES, Claim, claims_table, in_words
from mafia_engine.results.study import Point, Study
from mafia_engine.results.verdict import Verdict
from mafia_engine.support.intervals import half_width
from mafia_engine.support.version import __version__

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
