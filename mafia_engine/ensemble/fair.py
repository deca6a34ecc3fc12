"""The host's question: among so many players, which roles make the fairest game?"""

import logging
import math
from collections.abc import Callable, Iterable
from functools import partial
from itertools import chain
from typing import Any

import attrs

from mafia_engine.ensemble.grid import grid
from mafia_engine.ensemble.progress import OnProgress, listener
from mafia_engine.ensemble.runner import sweep
from mafia_engine.game.setup import FIELDS, Execution, Setup
from mafia_engine.game.stream import choose_seed
from mafia_engine.results.columns import brief_columns
from mafia_engine.results.goal import MAX_GAMES
from mafia_engine.results.rows import as_html
from mafia_engine.results.study import Point, Study
from mafia_engine.support.checks import check_integer
from mafia_engine.support.errors import UsageError
from mafia_engine.support.tables import MAX_ROWS
from mafia_engine.support.text import counted

FEWEST_PLAYERS, MOST_PLAYERS = 3, 100
MAX_CANDIDATES = 20_000

_FIRST_HEAT_GAMES = 100
_HEAT_GROWTH = 4
_STANDARD_ERRORS = 3  # the benefit of the doubt that a candidate gets in a heat
_MOST_IN_REPR = 3

_log = logging.getLogger(__name__)


@attrs.frozen(repr=False)
class FairGames(Study):
    """For each number of players and set of rules, its fairest setups, the best first.

    `candidates` is how many setups were compared.
    """

    candidates: int = 0

    @property
    def parties(self) -> list[list[Point]]:
        """The points, grouped by their players and rules."""
        groups: dict[Setup, list[Point]] = {}
        for point in self:
            groups.setdefault(attrs.evolve(point.setup, mafia=0, detectives=0), []).append(point)
        return list(groups.values())

    def as_dict(self) -> dict[str, Any]:
        ranks = [rank for party in self.parties for rank in range(1, len(party) + 1)]
        points = [{**p.as_dict(), "rank": rank} for p, rank in zip(self, ranks, strict=True)]
        return {"seed": self.seed, "candidates": self.candidates, "points": points}

    def __repr__(self) -> str:
        best = [party[0] for party in self.parties]
        shown = [f"{p.setup}: the good win {p.good_probability:.1%}" for p in best[:_MOST_IN_REPR]]
        more = [f"and {len(best) - len(shown):,} more"] * (len(best) > len(shown))
        return f"FairGames({'; '.join([*shown, *more])}; seed {self.seed})"

    def _repr_html_(self) -> str:
        caption = f"The fairest of {counted(self.candidates, 'setup')}; seed {self.seed}"
        return as_html(caption, brief_columns(self.points[:MAX_ROWS]), len(self))


def fair_games(
    players: int | Iterable[int],
    mafia: int | Iterable[int] | None = None,
    detectives: int | Iterable[int] | None = None,
    *,
    top: int = 3,
    games: int = 10_000,
    seed: int | None = None,
    workers: int | None = None,
    progress: OnProgress | bool | None = None,
    **rules: Any,
) -> FairGames:
    """The `top` choices of roles whose chance is nearest to one half, for each number of players.

    `mafia` and `detectives` narrow the search, and `rules` are the other keywords of `grid`. Each
    point equals `run(setup, games, seed=seed)`.
    """
    top, games = check_integer("top", top, 1, 100), check_integer("games", games, 1, MAX_GAMES)
    seed = choose_seed(seed)
    parties = _candidates(_parties(players, rules), mafia, detectives)
    with listener(progress) as report:
        play = partial(sweep, workers=workers, progress=report)
        # The heats play other games: a setup that won them by luck would look fairer than it is.
        finalists = _heats(parties, top, games, partial(play, seed=seed ^ 1))
        final = play(list(chain(*finalists)), games, seed=seed)
    points = [final[setup] for party in finalists for setup in _fairest_first(party, final)]
    return FairGames(seed, tuple(points), candidates=sum(map(len, parties)))


def _parties(players: int | Iterable[int], rules: dict[str, Any]) -> list[Setup]:
    """A setup without roles for each number of players and set of rules."""
    if unknown := [name for name in rules if name not in FIELDS]:
        raise UsageError(f"{unknown[0]} is no field of a setup; they are {', '.join(FIELDS)}")
    sizes = FIELDS["players"].check_list(players)
    for size in sizes:
        if not FEWEST_PLAYERS <= size <= MOST_PLAYERS:
            advice = "; for more, sweep with `mafia run`" * (size > MOST_PLAYERS)
            raise UsageError(
                f"fair games are found for {FEWEST_PLAYERS} to {MOST_PLAYERS} players, "
                f"not {size:,}{advice}"
            )
    return list(dict.fromkeys(grid(sizes, 0, **rules)))


def _candidates(parties: list[Setup], mafia: object, detectives: object) -> list[list[Setup]]:
    """Every choice of roles that is not decided at the start, with the fewest roles first."""
    mafia_counts, detective_counts = _counts("mafia", mafia), _counts("detectives", detectives)
    found, total = [], 0
    for party in parties:
        # Where nobody heeds suspicion, all numbers of detectives would tie.
        is_moot = detectives is None and party.execution is Execution.UNIFORM
        roles = [
            (m, d)
            for m in mafia_counts
            for d in ([0] if is_moot else detective_counts)
            if 0 < 2 * m < party.players and m + d <= party.players
        ]
        if (total := total + len(roles)) > MAX_CANDIDATES:
            raise UsageError(
                f"this search has more than the limit of {MAX_CANDIDATES:,} setups; "
                "take fewer numbers of players, or narrow the mafia or the detectives"
            )
        found.append([attrs.evolve(party, mafia=m, detectives=d) for m, d in roles])
    why = "the roles must fit, and the mafia be at least 1 and fewer than half"
    if not total:
        raise UsageError(f"no such roles make a game; {why}")
    if left_out := {party.players for party, own in zip(parties, found, strict=True) if not own}:
        _log.warning("Skipped %s players: %s.", ", ".join(map(str, sorted(left_out))), why)
    return found


def _counts(name: str, given: object) -> list[int]:
    counts = range(MOST_PLAYERS) if given is None else FIELDS[name].check_list(given)
    return sorted({count for count in counts if count < MOST_PLAYERS})


def _heats(
    parties: list[list[Setup]], top: int, most_games: int, play: Callable[..., Study]
) -> list[list[Setup]]:
    """Play ever more games of ever fewer candidates, until `top` of each party are left."""
    games = min(_FIRST_HEAT_GAMES, most_games)
    while crowded := [setup for party in parties if len(party) > top for setup in party]:
        heat = play(crowded, games)
        is_last = games == most_games
        parties = [
            party if len(party) <= top else _survivors(party, heat, top, is_last=is_last)
            for party in parties
        ]
        games = min(games * _HEAT_GROWTH, most_games)
    return parties


def _survivors(party: list[Setup], heat: Study, top: int, *, is_last: bool) -> list[Setup]:
    if is_last:
        return _fairest_first(party, heat)[:top]
    at_worst = sorted(_unfairness(heat[setup]) + _doubt(heat[setup]) for setup in party)[top - 1]
    return [setup for setup in party if _unfairness(heat[setup]) - _doubt(heat[setup]) <= at_worst]


def _fairest_first(party: list[Setup], study: Study) -> list[Setup]:
    return sorted(party, key=lambda setup: (_unfairness(study[setup]), setup))


def _unfairness(point: Point) -> float:
    return abs(point.good_wins - point.mafia_wins) / (2 * point.games)


def _doubt(point: Point) -> float:
    """Agresti and Coull's half-width, which does not vanish where one side won every game."""
    games = point.games + _STANDARD_ERRORS**2
    share = (point.good_wins + _STANDARD_ERRORS**2 / 2) / games
    return _STANDARD_ERRORS * math.sqrt(share * (1 - share) / games)
