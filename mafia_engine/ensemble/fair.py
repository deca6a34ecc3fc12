"""Finding the numbers of mafia and detectives that make the fairest game for a group of players."""

import logging
import math
from collections.abc import Callable, Iterable
from functools import partial
from itertools import chain
from typing import Any

import attrs

from mafia_engine.ensemble.grid import check_grid_keywords, grid
from mafia_engine.ensemble.runner import sweep
from mafia_engine.ensemble.schedule import OnRunProgress
from mafia_engine.game.setup import FIELDS, Execution, Setup, has_hook
from mafia_engine.game.stream import choose_seed
from mafia_engine.results.goal import MAX_GAMES
from mafia_engine.results.study import Point, Study, points_table
from mafia_engine.support.checks import check_integer
from mafia_engine.support.errors import UsageError, option, phrase
from mafia_engine.support.progress_bar import reporting
from mafia_engine.support.tables import Table
from mafia_engine.support.text import counted

FEWEST_PLAYERS, MOST_PLAYERS = 3, 100
MAX_CANDIDATES = 20_000

_FIRST_STAGE_GAMES = 100
_STAGE_GROWTH = 4
_STANDARD_ERRORS = 3  # how far behind a candidate must be to be eliminated
_MOST_IN_REPR = 3

_log = logging.getLogger(__name__)


@attrs.frozen(repr=False)
class FairGames(Study):
    """The fairest choices of roles, as returned by `fair_games`.

    It is a `Study`, so you can iterate over its points, index it and plot it.

    Attributes
    ----------
    seed : int
        The seed of the games.
    points : tuple of Point
        The fairest setups for each number of players and set of rules, with the fairest first.
    tails : tuple
        Always empty.
    shards : None
        Always None.
    candidates : int
        The number of setups that were compared.
    """

    candidates: int = 0

    @property
    def parties(self) -> list[list[Point]]:
        """The points, in a separate list for each number of players and set of rules."""
        groups: dict[Setup, list[Point]] = {}
        for point in self:
            groups.setdefault(attrs.evolve(point.setup, mafia=0, detectives=0), []).append(point)
        return list(groups.values())

    def as_dict(self) -> dict[str, Any]:
        """Return the result as ``mafia fair --json`` prints it."""
        ranks = [rank for group in self.parties for rank in range(1, len(group) + 1)]
        points = [{**p.as_dict(), "rank": rank} for p, rank in zip(self, ranks, strict=True)]
        return {"seed": self.seed, "candidates": self.candidates, "points": points}

    def __repr__(self) -> str:
        best = [group[0] for group in self.parties]
        shown = [
            f"{point.setup}: the good side wins {point.good_probability:.1%}"
            for point in best[:_MOST_IN_REPR]
        ]
        if len(best) > _MOST_IN_REPR:
            shown.append(f"and {len(best) - _MOST_IN_REPR:,} more")
        return f"FairGames({'; '.join(shown)}; seed {self.seed})"

    def _table(self) -> Table:
        caption = f"The fairest of {counted(self.candidates, 'setup')}; seed {self.seed}"
        return points_table(caption, self.points)


def fair_games(
    players: int | Iterable[int],
    mafia: int | Iterable[int] | None = None,
    detectives: int | Iterable[int] | None = None,
    *,
    top: int = 3,
    games: int = 10_000,
    seed: int | None = None,
    workers: int | None = None,
    progress: OnRunProgress | bool | None = None,
    **rules: Any,
) -> FairGames:
    """Find the numbers of mafia members and detectives that give the most even game.

    Candidates are eliminated in stages. The winners are then played on new games, so that luck in
    the selection does not bias their results. One call compares at most 20,000 setups.

    Parameters
    ----------
    players : int or list of int
        The number of players, from 3 to 100. Each number gets its own search.
    mafia, detectives : int or list of int, optional
        The numbers to consider. The default is all that fit, with at least one mafia member and
        fewer than half the players in the mafia. Under a ``winner`` hook, it may have more.
    top : int, default 3
        How many setups to return for each search, up to 100.
    games : int, default 10,000
        The number of games behind each result.
    seed : int, optional
        The default is random.
    workers : int, optional
        The number of threads. The default is one per core.
    progress : bool or callable, optional
        True shows a progress bar. A function is called with a `Progress`.
    **rules
        Other arguments of `grid`, such as ``accuracy``, ``rules`` and ``parameters``. Each
        combination of their values gets its own search.

    Returns
    -------
    FairGames
        The setups whose win probability is nearest to one half. Each point equals
        ``run(setup, games, seed=seed)``.

    See Also
    --------
    find_fair : Find the fair value of any one field, also for large games.

    Examples
    --------
    >>> from mafia_engine import fair_games
    >>> [best] = fair_games(12, detectives=[0, 1], top=1, seed=1)
    >>> best.setup.mafia, best.setup.detectives, best.good_probability
    (2, 1, 0.4823)
    """
    top = check_integer(option("top"), top, 1, 100)
    games = check_integer(option("games"), games, 1, MAX_GAMES)
    seed = choose_seed(seed)
    groups = _candidates(_groups(players, rules), mafia, detectives)
    with reporting(progress, "Playing") as report:
        play = partial(sweep, workers=workers, progress=report)
        # Select with another seed, or a setup that was chosen by luck would look fairer than it is.
        finalists = _eliminate(groups, top, games, partial(play, seed=seed ^ 1))
        final = play(list(chain(*finalists)), games, seed=seed)
    points = [final[setup] for group in finalists for setup in _fairest_first(group, final)]
    return FairGames(seed, tuple(points), candidates=sum(map(len, groups)))


def _groups(players: int | Iterable[int], rules: dict[str, Any]) -> list[Setup]:
    """A setup without roles for each number of players and set of rules."""
    check_grid_keywords(rules)
    sizes = FIELDS["players"].check_list(players)
    for size in sizes:
        if not FEWEST_PLAYERS <= size <= MOST_PLAYERS:
            advice = (
                f"; for larger games, use {phrase(python='find_fair()', cli='--find')}"
                if size > MOST_PLAYERS
                else ""
            )
            raise UsageError(
                f"the search for fair roles supports {FEWEST_PLAYERS} to {MOST_PLAYERS} players, "
                f"not {size:,}{advice}"
            )
    return list(dict.fromkeys(grid(sizes, 0, **rules)))


def _candidates(groups: list[Setup], mafia: object, detectives: object) -> list[list[Setup]]:
    """Every choice of roles that is not decided at the start, with the fewest roles first."""
    mafia_counts, detective_counts = _counts("mafia", mafia), _counts("detectives", detectives)
    found, total = [], 0
    for group in groups:
        # Uniform execution ignores suspicion, so all numbers of detectives would tie. A rules file
        # may give them other powers.
        detectives_are_irrelevant = (
            detectives is None and group.execution is Execution.UNIFORM and not group.rules
        )
        undecided = range(1, (group.players + 1) // 2)
        if has_hook(group, "winner"):
            undecided = range(1 if mafia is None else 0, group.players)
        roles = [
            (m, d)
            for m in mafia_counts
            for d in ([0] if detectives_are_irrelevant else detective_counts)
            if m in undecided and m + d <= group.players
        ]
        total += len(roles)
        if total > MAX_CANDIDATES:
            raise UsageError(
                f"this search has more than the limit of {MAX_CANDIDATES:,} setups; list fewer "
                "numbers of players, mafia or detectives"
            )
        found.append([attrs.evolve(group, mafia=m, detectives=d) for m, d in roles])
    why = "the roles must fit among the players, with at least 1 good player"
    if not all(has_hook(group, "winner") for group in groups):
        why = (
            "the roles must fit among the players, with at least 1 mafia member and fewer than "
            "half the players in the mafia"
        )
    if not total:
        raise UsageError(f"no game can be played with these roles; {why}")
    left_out = {group.players for group, setups in zip(groups, found, strict=True) if not setups}
    if left_out:
        _log.warning("Skipped %s players: %s.", ", ".join(map(str, sorted(left_out))), why)
    return found


def _counts(name: str, given: object) -> list[int]:
    counts = range(MOST_PLAYERS) if given is None else FIELDS[name].check_list(given)
    return sorted({count for count in counts if count < MOST_PLAYERS})


def _eliminate(
    groups: list[list[Setup]], top: int, most_games: int, play: Callable[..., Study]
) -> list[list[Setup]]:
    """Eliminate candidates in stages of more and more games, until each group has `top` left."""
    games = min(_FIRST_STAGE_GAMES, most_games)
    while undecided := [setup for group in groups if len(group) > top for setup in group]:
        results = play(undecided, games)
        is_last = games == most_games
        groups = [
            group if len(group) <= top else _survivors(group, results, top, is_last=is_last)
            for group in groups
        ]
        games = min(games * _STAGE_GROWTH, most_games)
    return groups


def _survivors(group: list[Setup], results: Study, top: int, *, is_last: bool) -> list[Setup]:
    if is_last:
        return _fairest_first(group, results)[:top]
    points = [results[setup] for setup in group]
    cutoff = sorted(_unfairness(point) + _margin(point) for point in points)[top - 1]
    return [point.setup for point in points if _unfairness(point) - _margin(point) <= cutoff]


def _fairest_first(group: list[Setup], study: Study) -> list[Setup]:
    return sorted(group, key=lambda setup: (_unfairness(study[setup]), setup))


def _unfairness(point: Point) -> float:
    return abs(point.good_wins - point.mafia_wins) / (2 * point.games)


def _margin(point: Point) -> float:
    """Agresti and Coull's half-width, which does not vanish where one side won every game."""
    games = point.games + _STANDARD_ERRORS**2
    share = (point.good_wins + _STANDARD_ERRORS**2 / 2) / games
    return _STANDARD_ERRORS * math.sqrt(share * (1 - share) / games)
