"""What an ensemble found: counts, and the observables that follow from them."""

import math
from collections.abc import Iterable, Iterator
from itertools import accumulate
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np
from numpy.typing import NDArray

from mafia_engine.game.setup import FIELDS, STANDARD_FIELDS, Execution, Faction, Setup, Start
from mafia_engine.results.columns import (
    QUANTILES,
    StudyTable,
    brief_columns,
    default_table,
    table_parts,
)
from mafia_engine.results.rows import as_html, joined
from mafia_engine.results.shards import ShardStatus
from mafia_engine.results.suspicion import Suspicion
from mafia_engine.results.tail import Tail
from mafia_engine.support.checks import check_choice, one_or_many
from mafia_engine.support.errors import UsageError
from mafia_engine.support.intervals import half_width, wilson_interval
from mafia_engine.support.tables import MAX_ROWS, data_frame
from mafia_engine.support.text import counted

if TYPE_CHECKING:
    from pandas import DataFrame


@attrs.frozen
class Outcome:
    """`games` games were won by `winner` in `round`; `example` is the lowest-numbered of them."""

    winner: Faction
    round: int
    games: int
    example: int


@attrs.frozen(eq=False)
class Abundances:
    """The living as a share of all the players at the start; index r is the end of round r."""

    mafia: NDArray[np.float64]
    detectives: NDArray[np.float64]
    civilians: NDArray[np.float64]

    @property
    def good(self) -> NDArray[np.float64]:
        return self.detectives + self.civilians


def _frozen_array(values: Any) -> NDArray[np.int64]:
    array = np.array(values, dtype=np.int64)
    array.flags.writeable = False
    return array


@attrs.frozen(repr=False)
class Point:
    """The tally of games 0 to `games - 1` of one setup and seed.

    `outcomes` lists the good wins by round, then the mafia's. `deaths[r]` counts the mafia,
    detectives and civilians who died in round r, over all the games. `finished` is false where a
    run was stopped short; with no games yet, the shares and means are NaN.

    `suspicion` is None unless it was asked for. A shard, or a merger that lacks some, leaves out
    the games in `gaps`, and counts as many later ones.
    """

    setup: Setup
    seed: int
    games: int
    outcomes: tuple[Outcome, ...] = attrs.field(repr=False)
    deaths: NDArray[np.int64] = attrs.field(
        converter=_frozen_array, eq=attrs.cmp_using(eq=np.array_equal), hash=False, repr=False
    )
    finished: bool = True
    suspicion: Suspicion | None = attrs.field(default=None, hash=False)
    gaps: tuple[range, ...] = ()
    _precision: float | None = attrs.field(default=None, eq=False)

    @property
    def fell_short(self) -> bool:
        """Whether it stopped at its cap on games before it reached its precision."""
        if self._precision is None or not self.finished:
            return False
        return half_width(self.good_wins, self.games) > self._precision

    @property
    def good_wins(self) -> int:
        return sum(outcome.games for outcome in self.outcomes if outcome.winner is Faction.GOOD)

    @property
    def mafia_wins(self) -> int:
        return self.games - self.good_wins

    @property
    def good_probability(self) -> float:
        return self.good_wins / (self.games or math.nan)

    @property
    def mafia_probability(self) -> float:
        return self.mafia_wins / (self.games or math.nan)

    @property
    def interval(self) -> tuple[float, float]:
        """The 95% Wilson interval of `good_probability`."""
        return wilson_interval(self.good_wins, self.games)

    @property
    def mafia_interval(self) -> tuple[float, float]:
        return wilson_interval(self.mafia_wins, self.games)

    @property
    def mean_length(self) -> float:
        rounds = sum(outcome.round * outcome.games for outcome in self.outcomes)
        return rounds / (self.games or math.nan)

    def length_counts(self, winner: Faction | str | None = None) -> NDArray[np.int64]:
        """Index r counts the games that ended in round r: all of them, or one faction's wins."""
        wanted = None if winner is None else check_choice("winner", winner, Faction)
        counts = np.zeros(len(self.deaths), np.int64)
        for outcome in self.outcomes:
            if wanted in (None, outcome.winner):
                counts[outcome.round] += outcome.games
        return counts

    def length_quantile(self, share: float) -> int:
        """The first round by which at least this share of the games has ended."""
        if not 0 <= share <= 1:
            raise UsageError(f"a quantile is a share from 0 to 1, not {share!r}")
        if not self.games:
            raise UsageError(f"{self.setup} has no games yet")
        ordered = sorted((outcome.round, outcome.games) for outcome in self.outcomes)
        ended = accumulate(games for _, games in ordered)
        return next(
            round
            for (round, _), games in zip(ordered, ended, strict=True)
            if games / self.games >= share
        )

    def extinction(self, *, given_good_win: bool = False) -> NDArray[np.float64]:
        """F(tau) at index tau: the share of all games, or of good wins, with no mafia by then."""
        extinct = np.cumsum(self.length_counts(Faction.GOOD))
        return extinct / ((self.good_wins if given_good_win else self.games) or math.nan)

    def abundances(self) -> Abundances:
        """The mean abundances by round. A finished game keeps its last values."""
        setup = self.setup
        at_start = np.array([setup.mafia, setup.detectives, setup.civilians], np.float64)
        dead = np.cumsum(self.deaths, axis=0, dtype=np.float64) / (self.games or math.nan)
        return Abundances(*((at_start - dead) / setup.players).T)

    def as_dict(self) -> dict[str, Any]:
        """The point as `mafia run --json` prints it. What no game has measured yet is None."""
        played = self.games > 0
        return {
            **self.setup.as_dict(),
            "games": self.games,
            "finished": self.finished,
            "fell_short": self.fell_short,
            "good_wins": self.good_wins,
            "good_probability": self.good_probability if played else None,
            "interval": list(self.interval),
            "mafia_wins": self.mafia_wins,
            "mafia_probability": self.mafia_probability if played else None,
            "mafia_interval": list(self.mafia_interval),
            "mean_length": self.mean_length if played else None,
            "length_quantiles": {
                str(share): self.length_quantile(share) if played else None for share in QUANTILES
            },
            "outcomes": [
                {"winner": o.winner.value, "round": o.round, "games": o.games, "example": o.example}
                for o in self.outcomes
            ],
            **({"suspicion": self.suspicion.as_dict()} if self.suspicion else {}),
        }

    def to_pandas(self, table: str = "points") -> "DataFrame":
        """One of the tables of `study_table`."""
        return Study(self.seed, (self,)).to_pandas(table)

    def __repr__(self) -> str:
        (low, high), state = self.interval, "" if self.finished else ", unfinished"
        return (
            f"Point({self.setup}: the good win {self.good_probability:.4g} [{low:.4g}, {high:.4g}] "
            f"of {counted(self.games, 'game')}, seed {self.seed}{state})"
        )

    def _repr_html_(self) -> str:
        return as_html(f"Seed {self.seed}", brief_columns([self]))


@attrs.frozen(repr=False)
class Study:
    """The points of a sweep, all from one seed. Iterate over it, or index it by `Setup`.

    `tails` are its rare outcomes. `shards` is None unless it is a shard, or lacks some.
    """

    seed: int
    points: tuple[Point, ...]
    tails: tuple[Tail, ...] = attrs.field(default=(), hash=False)
    shards: ShardStatus | None = None
    _by_setup: dict[Setup, Point] = attrs.field(init=False, eq=False, repr=False)

    @_by_setup.default
    def _index(self) -> dict[Setup, Point]:
        return {point.setup: point for point in self.points}

    def __iter__(self) -> Iterator[Point]:
        return iter(self.points)

    def __len__(self) -> int:
        return len(self.points)

    def __contains__(self, setup: object) -> bool:
        return setup in self._by_setup

    def __getitem__(self, setup: Setup | tuple[Any, ...]) -> Point:
        if isinstance(setup, tuple) and 2 <= len(setup) <= len(STANDARD_FIELDS):
            setup = Setup(*setup)
        if not isinstance(setup, Setup):
            raise UsageError(
                f"a study is indexed by Setup, or as in study[20, 4]; "
                f"study.points[{setup!r}] goes by position"
            )
        if setup not in self._by_setup:
            has_tail = any(tail.setup == setup for tail in self.tails)
            hint = "; its tail is among study.tails" if has_tail else ""
            raise UsageError(f"the study has no point with {setup}{hint}")
        return self._by_setup[setup]

    def select(
        self,
        *,
        players: int | Iterable[int] | None = None,
        mafia: int | Iterable[int] | None = None,
        detectives: int | Iterable[int] | None = None,
        execution: Execution | str | Iterable[Execution | str] | None = None,
        accuracy: float | Iterable[float] | None = None,
        fade: float | Iterable[float] | None = None,
        sharpness: float | Iterable[float] | None = None,
        start: Start | str | Iterable[Start | str] | None = None,
    ) -> "Study":
        """The points with one of the values given for each keyword. It is an error if none is."""
        given = locals().copy()  # the arguments, by field
        wanted = {
            name: set(map(FIELDS[name].check, one_or_many(given[name])))
            for name in FIELDS
            if given[name] is not None
        }

        def is_wanted(result: Point | Tail) -> bool:
            return all(getattr(result.setup, name) in values for name, values in wanted.items())

        points, tails = tuple(filter(is_wanted, self)), tuple(filter(is_wanted, self.tails))
        if wanted and not (points or tails):
            names = " and ".join(wanted)
            raise UsageError(f"no point of the study has such {names}; `mafia report` lists them")
        return Study(self.seed, points, tails, self.shards)

    def as_dict(self) -> dict[str, Any]:
        return {
            "seed": self.seed,
            "points": [point.as_dict() for point in self.points],
            **({"tails": [tail.as_dict() for tail in self.tails]} if self.tails else {}),
            **({"shards": attrs.asdict(self.shards)} if self.shards else {}),
        }

    def to_pandas(self, table: str | None = None) -> "DataFrame":
        """One of the tables of `study_table`: by default the points, or else the tails."""
        chosen = default_table(self) if table is None else check_choice("table", table, StudyTable)
        return data_frame(joined(list(table_parts(self, chosen))))

    def __repr__(self) -> str:
        held = [counted(len(self.tails), "tail")] if self.tails else []
        if self.points or not held:
            held.insert(0, counted(len(self), "point"))
        if chances := [point.good_probability for point in self if point.games]:
            held[0] += f", the good win {min(chances):.4g} to {max(chances):.4g}"
        return f"Study({'; '.join(held)}; seed {self.seed})"

    def _repr_html_(self) -> str | None:
        if self.points:
            return as_html(f"Seed {self.seed}", brief_columns(self.points[:MAX_ROWS]), len(self))
        if self.tails:
            return as_html(f"Seed {self.seed}", joined(list(table_parts(self, StudyTable.TAIL))))
        return None
