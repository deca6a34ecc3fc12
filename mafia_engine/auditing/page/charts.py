"""The numbers behind the page's win-chance chart and its table of suspicion scores."""

from collections.abc import Callable

import attrs
import numpy as np

from mafia_engine.auditing.page.findings import Findings
from mafia_engine.game.setup import Role
from mafia_engine.support.arrays import Floats
from mafia_engine.support.text import percent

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
    role_means = {
        role: [_cell(mean, top, False, _score) for mean, top in zip(means, highest, strict=True)]
        for role, means in zip(Role, findings.means, strict=True)
        if role in findings.game.roles
    }
    players = _player_rows(findings, findings.scores, highest, _score)
    return ScoreTable(findings.rounds, role_means, players)


def chance_table(findings: Findings) -> ScoreTable | None:
    """The chances of execution, where a rules file set odds that the scores do not show."""
    if findings.chances is None:
        return None
    highest = np.nan_to_num(findings.chances).max(axis=0, initial=0)
    players = _player_rows(findings, findings.chances, highest, percent)
    return ScoreTable(findings.rounds, {}, players)


def _player_rows(
    findings: Findings, values: Floats, highest: Floats, as_text: Callable[[float], str]
) -> dict[int, list[Cell | None]]:
    execution_rounds = {day.player: day.round for day in findings.days.executions}
    return {
        subject.player: [
            _cell(value, top, round == execution_rounds.get(subject.player), as_text)
            for value, top, round in zip(row, highest, findings.rounds, strict=True)
        ]
        for subject, row in zip(findings.featured, values, strict=True)
    }


def _cell(
    value: float, highest: float, executed: bool, as_text: Callable[[float], str]
) -> Cell | None:
    if np.isnan(value):
        return None
    return Cell(as_text(value), round((_SHADES - 1) * value / (highest or 1)), executed)


def _score(score: float) -> str:
    decimals = 1 if score < 100 else 0
    return f"{score:,.{decimals}f}".removesuffix(".0")
