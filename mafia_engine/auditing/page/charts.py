"""The numbers behind the page's win-chance chart and its table of suspicion scores."""

import attrs
import numpy as np

from mafia_engine.auditing.page.findings import Findings
from mafia_engine.auditing.standings import Floats
from mafia_engine.game.setup import Role

_SHADES = 8  # the classes s0 to s7 in page.css
_MAX_TICKS = 5


@attrs.frozen
class Cell:
    text: str
    shade: int
    executed: bool


@attrs.frozen
class ScoreTable:
    """Each row has a cell for each of `rounds`, or None where nobody in that row was alive."""

    rounds: list[int]
    role_means: dict[Role, list[Cell | None]]
    players: dict[int, list[Cell | None]]


def round_ticks(round_positions: dict[int, float]) -> dict[int, float]:
    """The rounds to label on the time axis: multiples of 1, 2 or 5 times a power of ten."""
    last = max(round_positions, default=0)
    steps = (digit * 10**power for power in range(9) for digit in (1, 2, 5))
    step = next(step for step in steps if last // step <= _MAX_TICKS)
    return {round: position for round, position in round_positions.items() if round % step == 0}


def score_table(findings: Findings) -> ScoreTable:
    # Each round has its own scale: scores only grow, and the odds depend on the others' scores.
    highest = np.nanmax(np.vstack([findings.means, findings.scores]), axis=0)
    execution_rounds = {day.player: day.round for day in findings.game.days}

    def row(scores: Floats, executed_in: int | None = None) -> list[Cell | None]:
        columns = zip(scores, highest, findings.rounds, strict=True)
        return [_cell(score, top, round == executed_in) for score, top, round in columns]

    role_means = {
        role: row(means)
        for role, means in zip(Role, findings.means, strict=True)
        if role in findings.game.roles
    }
    players = {
        subject.player: row(scores, execution_rounds.get(subject.player))
        for subject, scores in zip(findings.featured, findings.scores, strict=True)
    }
    return ScoreTable(findings.rounds, role_means, players)


def _cell(score: float, highest: float, executed: bool) -> Cell | None:
    if np.isnan(score):
        return None
    decimals = 1 if score < 100 else 0
    text = f"{score:,.{decimals}f}".removesuffix(".0")
    return Cell(text, round((_SHADES - 1) * score / (highest or 1)), executed)
