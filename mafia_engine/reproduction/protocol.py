"""Which games the paper's figures need, and how many of each."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Self

import attrs

from mafia_engine.game.setup import Setup

PAPER_GAMES = 200_000
DEFAULT_SEED = 1

MAFIA_SIZES = (2, 4, 8, 16, 32)
DETECTIVE_COUNTS = (0, 1, 2, 4, 8, 16)

TRAJECTORIES = Setup(128, 2)
MEAN_FIELD = Setup(512, 2)
# The paper names N = 256 for 4 mafia alone. We assume it for the other survival curves too.
FOUR_MAFIA = Setup(256, 4)
SURVIVAL_BY_MAFIA = tuple(Setup(256, mafia) for mafia in MAFIA_SIZES)
SURVIVAL_BY_DETECTIVES = tuple(Setup(256, 32, count) for count in DETECTIVE_COUNTS)
SURVIVAL = tuple(dict.fromkeys((MEAN_FIELD, *SURVIVAL_BY_MAFIA, *SURVIVAL_BY_DETECTIVES)))

# The paper's slopes at N = 512, by the last round of the fit.
MEAN_FIELD_SLOPES = {50: 2.03, 70: 2.06, 90: 2.08, 100: 2.10}
# The paper gives no range for its rank fit, so three are shown. None is every rank.
LAST_RANKS = (1_000, 10_000, None)

SMALL_GAME = 512  # players
GAMES_PER_REPLICA = 1_000
_QUICK_REPLICAS = 20


def _curve(mafia: int, detectives: int, largest: int, *, odd: bool = False) -> tuple[Setup, ...]:
    """Sizes from the smallest that the good side can win: 4 per doubling up to 128, then 2."""
    smallest = max(2 * mafia + 2, mafia + detectives)
    steps = [*range(8, 28), *range(28, 60, 2)]
    sizes = {smallest, *(2 * round(2 ** (step / 4 - 1)) for step in steps)}
    return tuple(
        Setup(size + odd, mafia, detectives)
        for size in sorted(sizes)
        if smallest <= size <= largest
    )


# Each curve reaches past twice its N_c, the end of the range of a collapse.
_LARGEST = {2: 512, 4: 1024, 8: 1448, 16: 4096, 32: 11586}
BY_MAFIA = {mafia: _curve(mafia, 0, _LARGEST[mafia]) for mafia in MAFIA_SIZES}
BY_DETECTIVES = {count: _curve(8, count, _LARGEST[8]) for count in DETECTIVE_COUNTS}
# With 16 detectives no game is as small as N_c / 2, so that curve is in no collapse.
STRETCHED = tuple(setup for count in DETECTIVE_COUNTS[:-1] for setup in BY_DETECTIVES[count])
ODD = {mafia: _curve(mafia, 0, _LARGEST[mafia], odd=True) for mafia in MAFIA_SIZES[:3]}
SCALING = tuple(
    sorted({s for curves in (BY_MAFIA, BY_DETECTIVES, ODD) for c in curves.values() for s in c})
)


@attrs.frozen
class SetupBatch:
    """Setups to play `games` times each, or until their intervals are within `precision`."""

    setups: tuple[Setup, ...]
    games: int | None = None
    precision: float | None = None

    @property
    def cost(self) -> float:
        """Roughly in proportion to the time: a chance near a half needs 1 / precision^2 games."""
        games = self.precision**-2 if self.precision else self.games or 0
        return games * sum(setup.players for setup in self.setups)


class TailBatch(SetupBatch):
    """Setups for the rare-event sampler. Its `games` are replicas."""

    @property
    def cost(self) -> float:
        return (self.games or 0) * sum(setup.mafia * setup.players**2 for setup in self.setups) / 2


@attrs.frozen
class Protocol:
    """`precision` is the half-width of the 95% interval at every size of a win curve.

    Small games are cheap, and the low end of a log axis needs many, so they get `small_games`. If
    `precision` is None, large games get that number too. The rare-event sampler runs `replicas` for
    each survival curve.
    """

    survival_games: int
    small_games: int
    precision: float | None
    replicas: int

    @classmethod
    def of_games(cls, games: int) -> Self:
        replicas = games // GAMES_PER_REPLICA
        # Very few games mean a trial run, which the rare-event sampler would only slow down.
        if replicas:
            replicas = min(max(replicas, _QUICK_REPLICAS), 10_000)
        return cls(games, games, None, replicas)

    def batches(self) -> list[SetupBatch]:
        large = {s for s in SCALING if self.precision and s.players > SMALL_GAME}
        games = {setup: self.small_games for setup in SCALING if setup not in large}
        games |= dict.fromkeys(SURVIVAL, self.survival_games)
        by_games = defaultdict(list)
        for setup in sorted(games):
            by_games[games[setup]].append(setup)
        batches = [SetupBatch(tuple(setups), count) for count, setups in by_games.items()]
        return (
            [*batches, SetupBatch(tuple(sorted(large)), None, self.precision)] if large else batches
        )


QUICK = Protocol(PAPER_GAMES, 10_000, 0.01, _QUICK_REPLICAS)
DEFAULT = Protocol(PAPER_GAMES, PAPER_GAMES, 0.003, PAPER_GAMES // GAMES_PER_REPLICA)


def flattened(curves: Iterable[Iterable[Setup]]) -> list[Setup]:
    return [setup for curve in curves for setup in curve]


def scaled_rank(rank: int | None, games: int) -> int | None:
    """The rank among `games` games that corresponds to `rank` among the paper's 200,000."""
    return None if rank is None else max(2, rank * games // PAPER_GAMES)
