"""Results of the rare-event sampler: probabilities far too small to measure by playing games.

A replica's chances can be far below the smallest float, so each is stored as an integer mantissa
times a power of two. Python's integers add these without rounding, and grow only slowly with the
number of replicas.
"""

import math
from collections.abc import Sequence
from typing import Any, Self

import attrs
import numpy as np
from numpy.typing import NDArray

from mafia_engine.game.setup import Setup, has_night, longest_game, reaches_a_vote
from mafia_engine.game.vote import is_by_lot
from mafia_engine.results.columns import Columns, StudyTable, as_rows, repeated
from mafia_engine.support.arrays import SAME_ARRAY, Floats
from mafia_engine.support.statistics import student_95
from mafia_engine.support.tables import Table, TabularData
from mafia_engine.support.text import ROUNDING, counted, from_log10

# What a replica estimates for each round.
MEASURES = ("extinction", "mafia_wins", "mafia_wins_so_far")
_NO_EXPONENT = 2**40  # the exponent of a sum that is still 0

# With fewer, the mean is too skewed for reliable intervals. See docs/rare-event-sampler.md.
MIN_REPLICAS = 60


@attrs.frozen(hash=False)
class TailTally:
    """Arrays by [round, measure]. A sum is `totals` x 2^`exponents`, and likewise its `squares`."""

    games: int  # replicas are numbered, scheduled and stored like games
    exponents: NDArray[np.int64] = attrs.field(eq=SAME_ARRAY)
    totals: NDArray[np.object_] = attrs.field(eq=SAME_ARRAY)
    squares: NDArray[np.object_] = attrs.field(eq=SAME_ARRAY)

    @classmethod
    def empty(cls) -> Self:
        shape = 1, len(MEASURES)
        return cls(
            0, np.full(shape, _NO_EXPONENT), np.zeros(shape, object), np.zeros(shape, object)
        )

    @classmethod
    def of_replicas(cls, mantissas: NDArray[np.int64], exponents: NDArray[np.int64]) -> Self:
        """Both arrays are indexed by [replica, round, measure]."""
        exponents = np.where(mantissas > 0, exponents, _NO_EXPONENT)
        least = exponents.min(axis=0)
        values = mantissas.astype(object) << (exponents - least).astype(object)
        return cls(len(values), least, values.sum(axis=0), (values * values).sum(axis=0))

    def __add__(self, other: Self) -> Self:
        if not (self.games and other.games):
            return self if self.games else other
        least = np.minimum(self.exponents, other.exponents)
        mine, theirs = ((tally.exponents - least).astype(object) for tally in (self, other))
        totals = (self.totals << mine) + (other.totals << theirs)
        squares = (self.squares << 2 * mine) + (other.squares << 2 * theirs)
        return type(self)(self.games + other.games, least, totals, squares)

    def has(self, measure: str) -> bool:
        """Whether any replica found a chance above 0."""
        return bool(self.totals[:, MEASURES.index(measure)].any())

    def estimates(self, measure: str) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """By round, log10 of the mean and its relative standard error. A 0 gives -inf and NaN."""
        column, replicas = MEASURES.index(measure), self.games
        logs, errors = np.full(len(self.totals), -np.inf), np.full(len(self.totals), np.nan)
        for round in np.flatnonzero(self.totals[:, column]):
            total, squares = self.totals[round, column], self.squares[round, column]
            bits = total.bit_length()
            scale = (int(self.exponents[round, column]) + bits) * math.log10(2)
            logs[round] = min(math.log10(total / (replicas << bits)) + scale, 0)
            if replicas > 1:
                errors[round] = math.sqrt(
                    (replicas * squares - total**2) / (total**2 * (replicas - 1))
                )
        return logs, errors

    def as_record(self) -> dict[str, Any]:
        return {
            "exponents": self.exponents.astype("<i8").tobytes(),
            "totals": [f"{value:x}" for value in self.totals.flat],
            "squares": [f"{value:x}" for value in self.squares.flat],
        }

    @classmethod
    def from_record(cls, games: int, record: dict[str, Any]) -> Self:
        exponents = np.frombuffer(record["exponents"], "<i8").reshape(-1, len(MEASURES))
        totals, squares = (
            np.array([int(text, 16) for text in record[name]], object).reshape(exponents.shape)
            for name in ("totals", "squares")
        )
        return cls(games, exponents, totals, squares)


@attrs.frozen(eq=False, repr=False)
class RareChances:
    """Probabilities by round, estimated by the rare-event sampler. A `Tail` has three of these.

    They are given as logarithms, since they can be too small for a float. The error and the
    interval are NaN where they cannot be estimated, for example from a single replica.

    Attributes
    ----------
    rounds : ndarray of int
        The rounds whose estimate is above 0. The other arrays have a value for each.
    log10 : ndarray of float
        The base-10 logarithm of the probability.
    relative_error : ndarray of float
        The standard error divided by the probability.
    log10_low : ndarray of float
        The lower end of the 95% confidence interval of ``log10``.
    log10_high : ndarray of float
        The upper end of that interval.
    """

    rounds: NDArray[np.int64]
    log10: Floats
    relative_error: Floats
    log10_low: Floats
    log10_high: Floats

    @property
    def widest(self) -> float:
        """The largest relative half-width of the 95% intervals, or 0 if there are no rounds."""
        return float(self._half_widths().max(initial=0))

    def _half_widths(self) -> Floats:
        halves = (10 ** (self.log10_high - self.log10) - 10 ** (self.log10_low - self.log10)) / 2
        return np.where(np.isnan(halves), np.inf, halves)

    def _columns(self, name: str) -> Columns:
        return {
            "round": self.rounds,
            f"log10_{name}": self.log10,
            "relative_error": self.relative_error,
            "log10_low": self.log10_low,
            "log10_high": self.log10_high,
        }

    def _last_log10(self) -> float | None:
        return float(self.log10[-1]) if len(self.rounds) else None

    def _range_text(self) -> str:
        rows = sorted({0, int(self.log10.argmax())}) if len(self.rounds) else []
        return " to ".join(f"{from_log10(self.log10[i])} in round {self.rounds[i]}" for i in rows)

    def __repr__(self) -> str:
        return f"RareChances({self._range_text()})"


@attrs.frozen(repr=False, hash=False)
class Tail(TabularData):
    """A setup's win probabilities by round, however small, as returned by `tail`.

    Attributes
    ----------
    setup : Setup
        The players and the rules.
    seed : int
        The seed of the replicas.
    finished : bool
        False if the run was interrupted, is still going on, or was merged without all its shards.
    gaps : tuple of range
        The replica numbers that were skipped. Only a shard, or a merged study with missing shards,
        has any.
    """

    setup: Setup
    seed: int
    _tally: TailTally
    finished: bool = True
    gaps: tuple[range, ...] = ()  # as in a `Point`
    _precision: float | None = attrs.field(default=None, eq=False)

    @property
    def replicas(self) -> int:
        """The number of independent runs of the sampler that the estimates average."""
        return self._tally.games

    @property
    def extinction(self) -> RareChances:
        """F(tau), the probability that no mafia is left by each round, as `RareChances`."""
        return self._chances("extinction")

    @property
    def mafia_wins(self) -> RareChances:
        """The probability that the mafia wins in each round, as `RareChances`."""
        return self._chances("mafia_wins")

    @property
    def mafia_wins_so_far(self) -> RareChances:
        """The probability that the mafia has won by each round, as `RareChances`."""
        return self._chances("mafia_wins_so_far")

    def _chances(self, measure: str) -> RareChances:
        logs, errors = self._tally.estimates(measure)
        rounds = np.flatnonzero(np.isfinite(logs))
        logs, errors = logs[rounds], errors[rounds]
        if reaches_a_vote(self.setup) and not is_by_lot(self.setup):
            # Identical replicas do not prove that a chance is exact. A few can agree by luck, and
            # all of them report a chance of 1 until one finds a win for the other side.
            other_side = "mafia_wins" if measure == "extinction" else "extinction"
            is_one = logs > -ROUNDING
            in_doubt = np.where(
                is_one, not self._tally.has(other_side), self.replicas < MIN_REPLICAS
            )
            errors[in_doubt & (errors < ROUNDING)] = np.nan
        # The estimates are right-skewed, so an interval symmetric in log space has better coverage.
        margin = student_95(np.float64(self.replicas - 1 or np.nan)) * errors / math.log(10)
        return RareChances(rounds, logs, errors, logs - margin, np.minimum(logs + margin, 0))

    @property
    def good_probability(self) -> float:
        """The probability that the good side wins.

        It is NaN if such a win may be possible, but no replica found one. Below about 1e-308 it
        becomes 0; the last value of ``extinction.log10`` has no such limit.
        """
        return self._overall_chance(self.extinction)

    @property
    def mafia_probability(self) -> float:
        """The probability that the mafia wins. It can be NaN or 0, like ``good_probability``."""
        return self._overall_chance(self.mafia_wins_so_far)

    def _overall_chance(self, chances: RareChances) -> float:
        if len(chances.rounds):
            return float(10 ** chances.log10[-1])
        # If games reach a vote, finding no win does not prove that a win is impossible.
        return math.nan if reaches_a_vote(self.setup) or not self.replicas else 0.0

    @property
    def unreached(self) -> range:
        """The early rounds in which the good side could win, but no replica found such a win.

        F is unknown in those rounds, rather than 0. This happens only at very high sharpness.
        """
        found, first = self.extinction.rounds, self.setup.mafia
        stop = int(found[0]) if len(found) else longest_game(self.setup)
        return range(first, stop if reaches_a_vote(self.setup) else first)

    @property
    def unreached_by_mafia(self) -> tuple[int, ...]:
        """The rounds in which the mafia could win, but no replica found such a win.

        The probability is unknown in those rounds, rather than 0. This happens only at very high
        sharpness.
        """
        setup, found = self.setup, set(self.mafia_wins.rounds.tolist())
        if not reaches_a_vote(setup):
            return ()
        # With k members left, the mafia wins at the death that leaves 2k players. That fixes the
        # round, because the sampler plays only games with a death every night and every day.
        last = (setup.players - has_night(setup, 1)) // 2
        return tuple(r for r in range(last - setup.mafia + 1, last + 1) if r not in found)

    @property
    def widest(self) -> float:
        """The precision reached: the largest relative half-width of the 95% intervals.

        It covers F in every round, and the mafia's overall probability. It is infinite if any of
        those is unknown.
        """
        if self.unreached or math.isnan(self.mafia_probability):
            return math.inf
        mafia_overall = self.mafia_wins_so_far._half_widths()[-1:]
        return max(self.extinction.widest, float(mafia_overall.max(initial=0)))

    @property
    def fell_short(self) -> bool:
        """Whether the run stopped before it reached the requested ``precision``."""
        return self.finished and self._precision is not None and self.widest > self._precision

    def by_round(self) -> Columns:
        """Return ``extinction`` as a table, which is also what ``to_pandas`` gives.

        Returns
        -------
        dict of str to ndarray
            The columns ``round``, ``log10_extinction``, ``relative_error``, ``log10_low`` and
            ``log10_high``.
        """
        return self.extinction._columns("extinction")

    def mafia_by_round(self) -> Columns:
        """Return ``mafia_wins`` as a table like ``by_round``, with ``log10_mafia_wins``."""
        return self.mafia_wins._columns("mafia_wins")

    def as_dict(self) -> dict[str, Any]:
        """Return the result as ``mafia tail --json`` prints it."""
        return {
            **self.setup.as_dict(),
            "replicas": self.replicas,
            "finished": self.finished,
            "fell_short": self.fell_short,
            "unreached_rounds": list(self.unreached),
            "unreached_mafia_rounds": list(self.unreached_by_mafia),
            "log10_good_probability": self.extinction._last_log10(),
            "log10_mafia_probability": self.mafia_wins_so_far._last_log10(),
            "rounds": as_rows(self.by_round()),
            "mafia_rounds": as_rows(self.mafia_by_round()),
        }

    def __repr__(self) -> str:
        found = self.extinction._range_text() or ("unknown" if self.unreached else "0")
        replicas = counted(self.replicas, "replica")
        return f"Tail({self.setup}; {replicas}; chance that the good side has won: {found})"

    def _table(self) -> Table:
        return Table(f"{self.setup}; {counted(self.replicas, 'replica')}", self.by_round())

    def _columns(self, table: StudyTable) -> Columns:
        columns = self.by_round() if table is StudyTable.TAIL else self.mafia_by_round()
        return repeated({"replicas": self.replicas}, len(columns["round"])) | columns


def last_good_win(setup: Setup) -> int:
    """The last round in which the good side can win, under the rules that the sampler plays."""
    return (setup.players - 1 - has_night(setup, 1)) // 2 if reaches_a_vote(setup) else 0


def pooled_tail(tails: Sequence[Tail]) -> Tail:
    """Combine results for one setup. The caller must make sure that they share no replica."""
    tally = sum((tail._tally for tail in tails), TailTally.empty())
    return Tail(tails[0].setup, tails[0].seed, tally, all(tail.finished for tail in tails))
