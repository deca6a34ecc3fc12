"""Suspicion scores over many games: by role at each vote, and at the end of the game."""

import math
from enum import IntEnum
from typing import Any, Self

import attrs
import numpy as np
from numpy.typing import NDArray

from mafia_engine.game.setup import Role, has_hook
from mafia_engine.results.columns import Columns, StudyTable, as_rows
from mafia_engine.results.measurement import Measurement, by_round_total
from mafia_engine.support.arrays import SAME_ARRAY, Floats
from mafia_engine.support.checks import check_choice
from mafia_engine.support.statistics import Z_95, student_95
from mafia_engine.support.tables import Table

SHARE_UNIT = 2.0**-32
# A sum can exceed 64 bits, so it is stored as low + high x 2^62. Adding two lows cannot overflow.
LOW_BITS = 62
LOW_MASK = 2**LOW_BITS - 1

Integers = NDArray[np.int64]

FATES = ("killed", "executed", "survived")
_LARGEST_PAPER_ACCUSATION = 2  # in half-points


class Sum(IntEnum):
    """Sums over the games with a vote. n is the role's number alive, S their total score."""

    PRESENT = 0  # 1 if n > 0
    ALIVE = 1  # n
    TOTAL = 2  # S
    SQUARES = 3  # the squares of their scores
    TOTAL_SQUARED = 4
    TOTAL_BY_ALIVE = 5
    ALIVE_SQUARED = 6
    # The chance that the executed player has this role, in SHARE_UNITs. An `execute` hook has no
    # known odds, so the mafia's then counts the votes instead.
    SHARE = 7
    EXECUTED = 8  # 1 if the executed player has this role


def split_sums(sums: NDArray[np.uint64]) -> Integers:
    """Add an axis for the low and high parts."""
    return np.stack([sums & LOW_MASK, sums >> LOW_BITS], -1).astype(np.int64)


@attrs.frozen(hash=False)
class SuspicionTally:
    """`sums` is indexed by [round, role, `Sum`, low or high].

    A player's final state is coded as 9 x half-points + 3 x role + fate. `codes` is the sorted list
    of those that occurred, `counts` says how often, and `examples` gives the first game with each.
    """

    games: int
    sums: Integers = attrs.field(eq=SAME_ARRAY)
    codes: Integers = attrs.field(eq=SAME_ARRAY)
    counts: Integers = attrs.field(eq=SAME_ARRAY)
    examples: Integers = attrs.field(eq=SAME_ARRAY)

    @classmethod
    def empty(cls) -> Self:
        none = np.zeros(0, np.int64)
        return cls(0, np.zeros((1, 3, len(Sum), 2), np.int64), none, none, none)

    @classmethod
    def of_games(cls, sums: Integers, codes: Integers, first_game: int) -> Self:
        """From one batch of an engine. `codes` is indexed by [game, player]."""
        games, players = codes.shape
        if codes.max() < 4 * codes.size:  # then counting is faster than sorting
            counts = np.bincount(codes.reshape(-1))
            seen, firsts = np.flatnonzero(counts), np.full(len(counts), games, np.int64)
            np.minimum.at(firsts, codes.reshape(-1), np.arange(games).repeat(players))
            return cls(games, sums, seen, counts[seen], first_game + firsts[seen])
        seen, firsts, counts = np.unique(codes, return_index=True, return_counts=True)
        return cls(games, sums, seen, counts, first_game + firsts // players)

    def __add__(self, other: Self) -> Self:
        sums = by_round_total([self.sums, other.sums])
        codes = np.union1d(self.codes, other.codes)
        counts, examples = np.zeros_like(codes), np.full_like(codes, np.iinfo(np.int64).max)
        for tally in (self, other):
            at = np.searchsorted(codes, tally.codes)
            counts[at] += tally.counts
            examples[at] = np.minimum(examples[at], tally.examples)
        sums[..., 1] += sums[..., 0] >> LOW_BITS
        sums[..., 0] &= LOW_MASK
        return type(self)(self.games + other.games, sums, codes, counts, examples)

    def integers(self, name: Sum) -> Integers:
        """A sum that counts games or players, and so fits in its low part. By [round, role]."""
        return self.sums[:, :, name, 0]

    def floats(self, name: Sum) -> NDArray[np.float64]:
        """Any of the sums, rounded to a float. By [round, role]."""
        return self.integers(name) + self.sums[:, :, name, 1] * 2.0**LOW_BITS

    def as_record(self) -> dict[str, Any]:
        names = "sums", "codes", "counts", "examples"
        return {name: getattr(self, name).astype("<i8").tobytes() for name in names}

    @classmethod
    def from_record(cls, games: int, record: dict[str, Any]) -> Self:
        sums = np.frombuffer(record["sums"], "<i8").reshape(-1, 3, len(Sum), 2)
        scores = np.stack(
            [np.frombuffer(record[n], "<i8") for n in ("codes", "counts", "examples")]
        )
        return cls(games, sums, *scores)


@attrs.frozen(eq=False, repr=False)
class RoleSuspicion:
    """The suspicion of one role at each vote, as returned by `Suspicion.of`.

    Index i of each array is round i + 1, and covers the games that had a vote in that round.
    Suspicion is in points, and is NaN where no player of the role was alive.

    Attributes
    ----------
    role : Role
        The role described.
    alive : ndarray of int
        The number of living players of this role, summed over the games.
    mean : ndarray of float
        The mean suspicion of those players.
    sd : ndarray of float
        The standard deviation of their suspicion.
    low : ndarray of float
        The lower end of the mean's 95% confidence interval, with each game as one observation.
    high : ndarray of float
        The upper end of that interval.
    execution_chance : ndarray of float
        The mean probability that the vote falls on a player of this role. It is NaN if the rules
        have an ``execute`` hook.
    executed : ndarray of int
        The number of games in which it did.
    share_of_living : ndarray of float
        The role's fraction of the living, which would be its chance under uniform execution.
    """

    role: Role
    alive: NDArray[np.int64]
    mean: Floats
    sd: Floats
    low: Floats
    high: Floats
    execution_chance: Floats
    executed: NDArray[np.int64]
    share_of_living: Floats

    def __repr__(self) -> str:
        means = np.array2string(self.mean, threshold=6, precision=2)
        return f"RoleSuspicion({self.role}: mean by round {means})"


@attrs.frozen(repr=False, hash=False)
class Suspicion(Measurement):
    """Statistics of the suspicion scores over many games, as in `Point.suspicion`.

    Pass ``suspicion=True`` to `run` or `sweep` to collect them. The values for a round cover only
    the games that had a vote in that round. For a DataFrame, call
    ``point.to_pandas("suspicion")`` or ``point.to_pandas("scores")``.

    Attributes
    ----------
    setup : Setup
        The players and the rules.
    """

    _tally: SuspicionTally

    @property
    def votes(self) -> NDArray[np.int64]:
        """An array whose index i has the number of games with a vote in round i + 1.

        It equals ``executions``, unless an ``execute`` hook spares everyone on some days.
        """
        counted = Sum.SHARE if has_hook(self.setup, "execute") else Sum.EXECUTED
        games: NDArray[np.int64] = self._tally.integers(counted).sum(axis=1)
        return games[games > 0]

    @property
    def executions(self) -> NDArray[np.int64]:
        """An array whose index i has the number of games with an execution in round i + 1."""
        return np.asarray(self._tally.integers(Sum.EXECUTED)[self.rounds].sum(axis=1))

    @property
    def rounds(self) -> NDArray[np.int64]:
        """The rounds that the arrays cover: 1, 2, and so on."""
        return np.arange(1, len(self.votes) + 1)

    @property
    def roles(self) -> tuple[Role, ...]:
        """The roles that occur in the setup, or that players were converted to."""
        at_start = self.setup.mafia, self.setup.detectives, self.setup.civilians
        at_votes = self._tally.integers(Sum.ALIVE).sum(axis=0)
        counts = at_start + at_votes + np.bincount(self._tally.codes % 9 // 3, minlength=3)
        return tuple(role for role, count in zip(Role, counts, strict=True) if count)

    @property
    def mafia_ratio(self) -> float:
        """A mafia member's mean suspicion divided by a civilian's, over all the votes."""
        mafia, civilians = self.of(Role.MAFIA).mean, self.of(Role.CIVILIAN).mean
        weights = self.votes * ~np.isnan(mafia + civilians)
        above, below = (float(weights @ np.nan_to_num(means)) for means in (mafia, civilians))
        return above / (below or math.nan)

    def of(self, role: Role | str) -> RoleSuspicion:
        """Return the statistics of one role.

        Parameters
        ----------
        role : {"mafia", "detective", "civilian"}
            The role.

        Returns
        -------
        RoleSuspicion
            Arrays with a value for each round.
        """
        role = check_choice("role", role, Role)
        tally, games = self._tally, self.votes
        cells = slice(1, len(games) + 1), list(Role).index(role)
        alive, present = tally.integers(Sum.ALIVE)[cells], tally.integers(Sum.PRESENT)[cells]
        total, squares, total_squared, total_by_alive, alive_squared = (
            tally.floats(name)[cells]
            for name in (
                Sum.TOTAL,
                Sum.SQUARES,
                Sum.TOTAL_SQUARED,
                Sum.TOTAL_BY_ALIVE,
                Sum.ALIVE_SQUARED,
            )
        )
        players = np.where(alive > 0, alive, np.nan)
        mean = total / players
        # The mean is a ratio of two sums over games, so its error comes from each game's
        # residual: the role's total score, minus the mean times the number alive.
        residuals = (total_squared - 2 * mean * total_by_alive + mean**2 * alive_squared).clip(0)
        degrees_of_freedom = np.where(present > 1, present - 1, np.nan)
        spread = student_95(degrees_of_freedom) * np.sqrt(residuals * present / degrees_of_freedom)
        # Scores move in steps, so a few games can all agree by luck. As in Wilson's interval at
        # zero counts, allow for z^2 accusations that happened not to be seen.
        margin = np.hypot(spread, Z_95**2 * self._largest_accusation()) / players
        unit = math.nan if has_hook(self.setup, "execute") else SHARE_UNIT
        return RoleSuspicion(
            role=role,
            alive=alive,
            mean=mean / 2,
            sd=np.sqrt((squares / players - mean**2).clip(0)) / 2,
            low=(mean - margin).clip(0) / 2,
            high=(mean + margin) / 2,
            execution_chance=tally.floats(Sum.SHARE)[cells] * unit / games,
            executed=tally.integers(Sum.EXECUTED)[cells],
            share_of_living=alive / tally.integers(Sum.ALIVE)[cells[0]].sum(axis=1),
        )

    def _largest_accusation(self) -> int:
        """In half-points. A rules file's are not stored, but none exceeded the highest score."""
        if not (has_hook(self.setup, "meet") or has_hook(self.setup, "alone")):
            return _LARGEST_PAPER_ACCUSATION
        return max(_LARGEST_PAPER_ACCUSATION, int(self._tally.codes.max(initial=0)) // 9)

    def by_round(self) -> Columns:
        """Return a table with a row for each round and role.

        Returns
        -------
        dict of str to ndarray
            The columns ``round``, ``role`` and ``games``, and the arrays of `RoleSuspicion`.
        """
        roles = [self.of(role) for role in self.roles]
        measures = [name for name in attrs.fields_dict(RoleSuspicion) if name != "role"]
        return {
            "round": self.rounds.repeat(len(roles)),
            "role": np.tile([role.value for role in self.roles], len(self.rounds)),
            "games": self.votes.repeat(len(roles)),
            **{
                name: np.stack([getattr(role, name) for role in roles], 1).reshape(-1)
                for name in measures
            },
        }

    def final_scores(self) -> Columns:
        """Return the distribution of the players' suspicion at their death or the game's end.

        Returns
        -------
        dict of str to ndarray
            A row for each ``role``, ``fate`` (killed, executed or survived) and ``suspicion`` that
            occurred. ``count`` is the number of such players, and ``example`` is the number of a
            game that has one.
        """
        tally = self._tally
        order = np.argsort(tally.codes % 9, kind="stable")
        half_points, role_and_fate = np.divmod(tally.codes[order], 9)
        return {
            "role": np.array([role.value for role in Role])[role_and_fate // 3],
            "fate": np.array(FATES)[role_and_fate % 3],
            "suspicion": half_points / 2,
            "count": tally.counts[order],
            "example": tally.examples[order],
        }

    def as_dict(self) -> dict[str, Any]:
        """Return ``games``, ``mafia_ratio`` and both tables as a dictionary, ready for JSON."""
        ratio = self.mafia_ratio
        return {
            "games": self.games,
            "mafia_ratio": None if math.isnan(ratio) else ratio,
            "rounds": as_rows(self.by_round()),
            "scores": as_rows(self.final_scores()),
        }

    def __repr__(self) -> str:
        return (
            f"Suspicion({self.setup}: over {self.games:,} games, the mafia's mean is "
            f"{self.mafia_ratio:.3f} times the civilians')"
        )

    def _table(self) -> Table:
        return Table(f"Suspicion at each vote: {self.setup}", self.by_round())

    def _columns(self, table: str) -> Columns:
        return self.final_scores() if table == StudyTable.SCORES else self.by_round()
