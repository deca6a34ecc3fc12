"""Finding one game of a study by how it ended, or by what it recorded."""

from collections.abc import Sequence
from typing import Any, Literal

from mafia_engine.analysis.estimates import UndeterminedError
from mafia_engine.game.engine import GameResult
from mafia_engine.game.setup import MAX_PLAYERS, Faction
from mafia_engine.results.columns import StudyTable, require_table
from mafia_engine.results.records import check_name, extreme_games
from mafia_engine.results.study import Point, Study
from mafia_engine.storage.reader import as_study
from mafia_engine.support.checks import check_choice, check_integer
from mafia_engine.support.errors import MafiaError, UsageError, command, option, phrase
from mafia_engine.support.files import PathLike


def pick(
    study: Study | Point | PathLike,
    *,
    winner: Faction | str | None = None,
    length: int | Literal["shortest", "longest"] | None = None,
    most: str | None = None,
    least: str | None = None,
) -> GameResult:
    """Find one game of a study by how it ended, or by what it recorded.

    If several games match, this returns the lowest-numbered game of the first point that has one.

    Parameters
    ----------
    study : Study, Point, str or path
        The results to search, or the path of a study file.
    winner : {"good", "mafia"}, optional
        The side that won. The default is either.
    length : int, "shortest" or "longest", optional
        The round in which the game ended, or the shortest or longest game. The default is any.
    most, least : str, optional
        The name of a record. Pick the game with its largest or smallest total, which is 0 in a game
        without such a record. Give at most one of ``length``, ``most`` and ``least``.

    Returns
    -------
    GameResult
        The game. Pass it to `audit` or `view`, or call its ``events()`` to play it in full.

    Raises
    ------
    MafiaError
        If no game matches.

    Examples
    --------
    >>> from mafia_engine import Setup, pick, run
    >>> point = run(Setup(12, 2), 1000, seed=1)
    >>> quickest = pick(point, winner="good", length="shortest")
    >>> quickest.game, quickest.rounds
    (85, 2)
    """
    study = as_study(study)
    side = None if winner is None else check_choice(option("winner"), winner, Faction)
    if most is None and least is None:
        return _best(list(study), side, length)
    if [length, most, least].count(None) < 2:
        raise UsageError("give only one of length, most and least")
    name, sign = (least, 1) if most is None else (most, -1)
    name, points = recording(require_table(study, StudyTable.RECORDS), name, side)
    _, index, game, won, rounds = min(
        (total, index, game, won, rounds)
        for index, point in enumerate(points)
        for total, game, rounds, won in extreme_games(point.records, name, side, sign)
    )
    return GameResult(points[index].setup, points[index].seed, game, won, rounds)


def recording(
    points: Sequence[Any], name: str | None, winner: Faction | None
) -> tuple[str, list[Any]]:
    """The name, and the points whose records have it. Some game must have made such a record."""
    name = check_name(name, [point.records for point in points])
    named = [point for point in points if name in point.records.kinds]
    if not any(point.records.of(name, winner).count for point in named):
        kind = "game" if winner is None else f"{winner} win"
        raise UndeterminedError(f"no {kind} recorded {name!r}; play more with {command('run')}")
    return name, named


def _best(points: list[Point], winner: Faction | None, length: int | str | None) -> GameResult:
    sign = {"shortest": 1, "longest": -1}.get(str(length), 0)
    if isinstance(length, str) and not sign:
        raise UsageError(f'length must be a round, "shortest" or "longest", not {length!r}')
    round = None
    if length is not None and not sign:
        round = check_integer(phrase(python="length", cli="--round"), length, 0, MAX_PLAYERS)
    candidates = (
        (sign * outcome.round, index, outcome.example, outcome)
        for index, point in enumerate(points)
        for outcome in point.outcomes
        if winner in (None, outcome.winner) and round in (None, outcome.round)
    )
    best = min(candidates, default=None)
    if best is None:
        raise MafiaError(_no_match_message(points, winner, round))
    _, index, game, outcome = best
    return GameResult(points[index].setup, points[index].seed, game, outcome.winner, outcome.round)


def _no_match_message(points: list[Point], winner: Faction | None, round: int | None) -> str:
    kind = "game" if winner is None else f"{winner} win"
    rounds = [o.round for point in points for o in point.outcomes if winner in (None, o.winner)]
    if round is None or not rounds:
        return f"the study has no matching {kind}; play more games with {command('run')}"
    nearest = min(rounds, key=lambda other: abs(other - round))
    return f"no {kind} ended in round {round}; the nearest ended in round {nearest}"
