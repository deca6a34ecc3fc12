"""When a run stops: after a fixed number of games or replicas, or at a given precision."""

import math
from bisect import bisect_left
from numbers import Real
from typing import Any, Self

import attrs

from mafia_engine.game.setup import Execution, Setup
from mafia_engine.results.shards import Shard, read_shard
from mafia_engine.results.tail import MIN_REPLICAS, Tail
from mafia_engine.support.checks import check_integer, scalar
from mafia_engine.support.errors import UsageError, option
from mafia_engine.support.statistics import Z_95, half_width, wilson_interval

MAX_POINTS = 100_000  # in a sweep or a study
DEFAULT_GAMES = 200_000
MAX_GAMES = 10**12
MIN_PRECISION = 1e-6  # within reach of MAX_GAMES at any win probability
MIN_RELATIVE_PRECISION = 1e-4  # of a tail, or of a search for a fair value
CHECK_EVERY = 100

DEFAULT_TAIL_PRECISION = 0.2
MAX_REPLICAS = 10**9
# Give up if the relative half-width is still above 1 after this many replicas. A few replicas then
# dominate the estimate, and converging would take a hundred times as many.
GIVE_UP_REPLICAS = 2000
_HOPELESS_WIDTH = 1.0
_REPLICA_GROWTH = 1.25  # the factor between successive checks of the precision


@attrs.frozen
class Goal:
    """Stop after `games`, or at the first multiple of `CHECK_EVERY` that reaches `precision`.

    With a `shard`, only that shard's games are played. The methods take the tally of the
    consecutive games from `span.start`, and count from there.
    """

    games: int
    precision: float | None
    shard: Shard | None = None

    @classmethod
    def checked(cls, games: int | None, precision: float | None, shard: object = None) -> Self:
        if games is None:
            games = DEFAULT_GAMES if precision is None else MAX_GAMES
        games = check_integer(option("games"), games, 1, MAX_GAMES)
        if precision is not None and not _is_within(precision, MIN_PRECISION, 0.5):
            raise UsageError(
                f"{option('precision')}, the half-width of the 95% interval, must be from "
                f"{MIN_PRECISION:f} to below 0.5, not {repr(precision)[:40]}"
            )
        return cls._sharded(games, precision, shard, "games")

    @classmethod
    def _sharded(cls, count: int, precision: float | None, shard: object, unit: str) -> Self:
        if shard is not None and precision is not None:
            raise UsageError(
                f"a shard needs a fixed number of {unit}, since it cannot see the results of the "
                f"other shards; give {option(unit, ...)} without {option('precision', ...)}"
            )
        part = None if shard is None else read_shard(shard)
        return cls(count, None if precision is None else float(precision), part)

    @property
    def span(self) -> range:
        return self.shard.span(self.games) if self.shard else range(self.games)

    def horizon(self, tally: Any, setup: Setup) -> int:
        """The fewest games at which the run could stop, whatever the remaining games give.

        Every game before the horizon is needed, and no stopping point is skipped. So where a run
        stops does not depend on how its games were divided among workers.
        """
        games: int = tally.games
        if self.precision is None or games >= self.games:
            return max(len(self.span), games)
        return min(self._earliest_stop(tally, setup, self.precision), self.games)

    def forecast(self, tally: Any, setup: Setup) -> float:
        """An estimate of the final number of games, for the progress bar."""
        needed = (
            len(self.span) if self.precision is None else self._needed(tally, setup, self.precision)
        )
        return float(max(min(needed, self.games), tally.games))

    def _earliest_stop(self, tally: Any, setup: Setup, precision: float) -> int:
        # The interval is narrowest if the rarer outcome never happens again.
        good_wins = tally.good_wins
        rarer = min(good_wins, tally.games - good_wins)
        first: int = max(-(-tally.games // CHECK_EVERY), 1) * CHECK_EVERY
        enough = math.ceil((Z_95 / (2 * precision)) ** 2)
        stops = range(first, max(first, enough) + CHECK_EVERY, CHECK_EVERY)
        index = bisect_left(
            stops, True, key=lambda stop: half_width(wilson_interval(rarer, stop)) <= precision
        )
        return first + index * CHECK_EVERY

    def _needed(self, tally: Any, setup: Setup, precision: float) -> float:
        share: float = (tally.good_wins + 2) / (tally.games + 4)
        return (Z_95 / precision) ** 2 * share * (1 - share)


@attrs.frozen
class TailGoal(Goal):
    """`games` counts replicas. The precision is relative, and is checked only at fixed counts."""

    @classmethod
    def checked(cls, games: int | None, precision: float | None, shard: object = None) -> Self:
        if games is None and precision is None:
            precision = DEFAULT_TAIL_PRECISION
        replicas = (
            MAX_REPLICAS
            if games is None
            else check_integer(option("replicas"), games, 1, MAX_REPLICAS)
        )
        if precision is not None:
            check_relative_precision(precision)
        return cls._sharded(replicas, precision, shard, "replicas")

    def _earliest_stop(self, tally: Any, setup: Setup, precision: float) -> int:
        # Under uniform execution every replica is exact.
        stop = 2 if setup.execution is Execution.UNIFORM else MIN_REPLICAS
        while stop < tally.games or (
            stop == tally.games and self._should_continue(tally, setup, precision)
        ):
            stop = math.ceil(stop * _REPLICA_GROWTH)
        return stop

    def _should_continue(self, tally: Any, setup: Setup, precision: float) -> bool:
        widest = Tail(setup, 0, tally).widest
        has_cap = self.games < MAX_REPLICAS
        gives_up = not has_cap and tally.games >= GIVE_UP_REPLICAS and widest > _HOPELESS_WIDTH
        return widest > precision and not gives_up

    def _needed(self, tally: Any, setup: Setup, precision: float) -> float:
        # Until there are enough replicas, assume the smallest spread that we have observed.
        spread = 0 if setup.execution is Execution.UNIFORM else Z_95 * 0.3
        if tally.games >= MIN_REPLICAS // 4:
            spread = min(Tail(setup, 0, tally).widest, 2) * math.sqrt(tally.games)
        return max((spread / precision) ** 2, self._earliest_stop(tally, setup, precision))


def check_relative_precision(precision: Any) -> float:
    if not _is_within(precision, MIN_RELATIVE_PRECISION, 1):
        raise UsageError(
            f"{option('precision')}, the relative half-width of the 95% interval, must be from "
            f"{MIN_RELATIVE_PRECISION:g} to below 1, not {repr(precision)[:40]}"
        )
    return float(precision)


def _is_within(precision: object, lowest: float, below: float) -> bool:
    number: Any = scalar(precision)
    return isinstance(number, Real) and bool(number >= lowest and number < below)  # type: ignore[operator]
