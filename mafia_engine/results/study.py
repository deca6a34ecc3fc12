"""The results of a run or a sweep: counts of games, and the observables computed from them."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import accumulate
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np
from numpy.typing import NDArray

from mafia_engine.game.setup import (
    RULES,
    STANDARD_FIELDS,
    Execution,
    Faction,
    Setup,
    Start,
    as_parameters,
    fields_of,
    has_hook,
    shown_fields,
)
from mafia_engine.results.columns import (
    Columns,
    StudyTable,
    default_table,
    field_values,
    joined,
    repeated,
    table_parts,
)
from mafia_engine.results.measurement import Measurement, TallyKind
from mafia_engine.results.provenance import with_provenance
from mafia_engine.results.records import Records
from mafia_engine.results.shards import ShardStatus
from mafia_engine.results.suspicion import Suspicion
from mafia_engine.results.tail import Tail
from mafia_engine.rules.definition import Rules
from mafia_engine.support.arrays import SAME_ARRAY
from mafia_engine.support.checks import check_choice, one_or_many
from mafia_engine.support.errors import UsageError, phrase
from mafia_engine.support.statistics import half_width, wilson_interval
from mafia_engine.support.tables import MAX_ROWS, Table, Tabular, data_frame
from mafia_engine.support.text import counted, rounded_interval

if TYPE_CHECKING:
    from pandas import DataFrame

_QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)  # of game length, in tables and JSON


@attrs.frozen
class Outcome:
    """The games that one side won in one round: an item of `Point.outcomes`.

    Attributes
    ----------
    winner : Faction
        The side that won.
    round : int
        The round in which the games ended.
    games : int
        The number of such games.
    example : int
        The lowest game number among them, which `play` or `view` can show.
    """

    winner: Faction
    round: int
    games: int
    example: int


@attrs.frozen(eq=False, repr=False)
class Abundances:
    """The mean number of living players of each role, as a fraction of all the players.

    `Point.abundances` returns it. Index r of each array is the end of round r, and index 0 is the
    start. A game that has ended keeps its last values.

    Attributes
    ----------
    mafia : ndarray of float
        The abundance of mafia members.
    detectives : ndarray of float
        The abundance of detectives.
    civilians : ndarray of float
        The abundance of civilians.
    """

    mafia: NDArray[np.float64]
    detectives: NDArray[np.float64]
    civilians: NDArray[np.float64]

    @property
    def good(self) -> NDArray[np.float64]:
        """The abundance of detectives and civilians together."""
        return self.detectives + self.civilians

    def __repr__(self) -> str:
        return (
            f"Abundances(rounds 0 to {len(self.mafia) - 1:,}: mafia {self.mafia[0]:.3g} to "
            f"{self.mafia[-1]:.3g}, good {self.good[0]:.3g} to {self.good[-1]:.3g})"
        )


def _frozen_array(values: Any) -> NDArray[np.int64]:
    array = np.array(values, dtype=np.int64)
    array.flags.writeable = False
    return array


@attrs.frozen(repr=False)
class Point(Tabular):
    """The results of many games of one setup, as returned by `run`.

    The name refers to a point on a graph. While a point has no games, its probabilities and means
    are NaN.

    Attributes
    ----------
    setup : Setup
        The players and the rules.
    seed : int
        The seed of the ensemble.
    games : int
        The number of games played. They are numbered from 0, skipping any ``gaps``.
    outcomes : tuple of Outcome
        The joint distribution of winner and length: the good side's wins by round, then the
        mafia's.
    deaths : ndarray of int
        Row r has the numbers of mafia members, detectives and civilians who died in round r, summed
        over the games.
    finished : bool
        False if the run was interrupted, is still going on, or was merged without all its shards.
    suspicion : Suspicion or None
        Statistics of the suspicion scores, if the run had ``suspicion=True``.
    gaps : tuple of range
        The game numbers that were skipped. Only a shard, or a merged study with missing shards, has
        any.
    records : Records or None
        Statistics of what the rules record with ``game.record``, if they record anything.
    conversions : ndarray of int or None
        Like ``deaths``, each role's net gain by ``game.convert``. None if the rules never call it.
    """

    setup: Setup
    seed: int
    games: int
    outcomes: tuple[Outcome, ...] = attrs.field(repr=False)
    deaths: NDArray[np.int64] = attrs.field(
        converter=_frozen_array, eq=SAME_ARRAY, hash=False, repr=False
    )
    finished: bool = True
    suspicion: Suspicion | None = attrs.field(default=None, hash=False)
    gaps: tuple[range, ...] = ()
    _precision: float | None = attrs.field(default=None, eq=False)
    records: Records | None = attrs.field(default=None, hash=False)
    conversions: NDArray[np.int64] | None = attrs.field(
        default=None, converter=attrs.converters.optional(_frozen_array), eq=SAME_ARRAY, hash=False
    )

    @property
    def fell_short(self) -> bool:
        """Whether the run reached its limit on games before the requested ``precision``."""
        if self._precision is None or not self.finished:
            return False
        return half_width(self.interval) > self._precision

    @property
    def good_wins(self) -> int:
        """The number of games that the good side won."""
        return sum(outcome.games for outcome in self.outcomes if outcome.winner is Faction.GOOD)

    @property
    def mafia_wins(self) -> int:
        """The number of games that the mafia won."""
        return self.games - self.good_wins

    @property
    def good_probability(self) -> float:
        """The fraction of the games that the good side won."""
        return self.good_wins / (self.games or math.nan)

    @property
    def mafia_probability(self) -> float:
        """The fraction of the games that the mafia won."""
        return self.mafia_wins / (self.games or math.nan)

    @property
    def interval(self) -> tuple[float, float]:
        """The 95% Wilson confidence interval of ``good_probability``, as (low, high)."""
        return wilson_interval(self.good_wins, self.games)

    @property
    def mafia_interval(self) -> tuple[float, float]:
        """The 95% Wilson confidence interval of ``mafia_probability``, as (low, high)."""
        return wilson_interval(self.mafia_wins, self.games)

    @property
    def mean_length(self) -> float:
        """The mean length of a game, in rounds."""
        rounds = sum(outcome.round * outcome.games for outcome in self.outcomes)
        return rounds / (self.games or math.nan)

    def length_counts(self, winner: Faction | str | None = None) -> NDArray[np.int64]:
        """Count the games by their length.

        Parameters
        ----------
        winner : {"good", "mafia"}, optional
            Count only this side's wins. The default is all games.

        Returns
        -------
        ndarray of int
            Index r has the number of games that ended in round r.
        """
        wanted = None if winner is None else check_choice("winner", winner, Faction)
        counts = np.zeros(len(self.deaths), np.int64)
        for outcome in self.outcomes:
            if wanted in (None, outcome.winner):
                counts[outcome.round] += outcome.games
        return counts

    def length_quantile(self, share: float) -> int:
        """Return a quantile of the game length.

        Parameters
        ----------
        share : float
            A fraction from 0 to 1, such as 0.5 for the median.

        Returns
        -------
        int
            The first round by which at least this fraction of the games has ended.
        """
        if not 0 <= share <= 1:
            raise UsageError(f"the quantile must be from 0 to 1, not {share!r}")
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
        """Return the extinction curve F(tau).

        Parameters
        ----------
        given_good_win : bool, default False
            Count only the games that the good side wins, so that the curve ends at 1.

        Returns
        -------
        ndarray of float
            Index tau has the fraction of games in which no mafia is left by round tau. It is
            NaN if the rules have a ``winner`` hook, since a good win then does not imply that.
        """
        extinct = np.cumsum(self.length_counts(Faction.GOOD))
        games = self.good_wins if given_good_win else self.games
        return extinct / (games if games and not has_hook(self.setup, "winner") else math.nan)

    def abundances(self) -> Abundances:
        """Return the mean fraction of players alive, by role and round, as `Abundances`."""
        setup = self.setup
        at_start = np.array([setup.mafia, setup.detectives, setup.civilians], np.float64)
        losses = self.deaths if self.conversions is None else self.deaths - self.conversions
        lost = np.cumsum(losses, axis=0, dtype=np.float64) / (self.games or math.nan)
        return Abundances(*((at_start - lost) / setup.players).T)

    def as_dict(self) -> dict[str, Any]:
        """Return the point as ``mafia run --json`` prints it. Missing estimates are None."""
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
                str(share): self.length_quantile(share) if played else None for share in _QUANTILES
            },
            "outcomes": [
                {"winner": o.winner.value, "round": o.round, "games": o.games, "example": o.example}
                for o in self.outcomes
            ],
            **{kind.value: result.as_dict() for kind, result in measurements(self).items()},
        }

    def to_pandas(self, table: str = "points") -> "DataFrame":
        """Return a table of the results as a DataFrame.

        Parameters
        ----------
        table : str, default "points"
            Which table. `study_table` lists them.
        """
        return Study(self.seed, (self,)).to_pandas(table)

    def __repr__(self) -> str:
        chance, low, high = rounded_interval(self.good_probability, self.interval)
        state = "" if self.finished else ", unfinished"
        return (
            f"Point({self.setup}: the good side wins {chance} "
            f"[{low}, {high}] of {counted(self.games, 'game')}, seed {self.seed}{state})"
        )

    def _table(self) -> Table:
        return points_table(f"Seed {self.seed}", [self])

    def _columns(self, table: StudyTable) -> Columns:
        if table is StudyTable.OUTCOMES:
            return self._outcome_columns()
        if table is StudyTable.ROUNDS:
            return self._round_columns()
        if table.measurement:
            return measurements(self)[table.measurement]._columns(table)
        return repeated(self._summary(), 1)

    def _summary(self) -> dict[str, float]:
        good_low, good_high = self.interval
        mafia_low, mafia_high = self.mafia_interval
        values = {
            "games": self.games,
            "good_wins": self.good_wins,
            "good_probability": self.good_probability,
            "good_low": good_low,
            "good_high": good_high,
            "mafia_wins": self.mafia_wins,
            "mafia_probability": self.mafia_probability,
            "mafia_low": mafia_low,
            "mafia_high": mafia_high,
            "mean_length": self.mean_length,
        }
        for share in _QUANTILES:
            rounds = self.length_quantile(share) if self.games else math.nan
            values[f"length_p{100 * share:02.0f}"] = float(rounds)
        return values

    def _outcome_columns(self) -> Columns:
        games = np.array([outcome.games for outcome in self.outcomes], np.int64)
        return {
            "winner": np.array([outcome.winner.value for outcome in self.outcomes], np.str_),
            "round": np.array([outcome.round for outcome in self.outcomes], np.int64),
            "games": games,
            "share": games / max(self.games, 1),
            "example": np.array([outcome.example for outcome in self.outcomes], np.int64),
        }

    def _round_columns(self) -> Columns:
        abundances = self.abundances()
        return {
            "round": np.arange(len(self.deaths)),
            "good_wins": self.length_counts(Faction.GOOD),
            "mafia_wins": self.length_counts(Faction.MAFIA),
            "extinction": self.extinction(),
            "extinction_given_good_win": self.extinction(given_good_win=True),
            "mafia_abundance": abundances.mafia,
            "detective_abundance": abundances.detectives,
            "civilian_abundance": abundances.civilians,
            "good_abundance": abundances.good,
        }


def measurements(point: Point) -> dict[TallyKind, Measurement]:
    values = {kind: getattr(point, kind, None) for kind in TallyKind}
    return {kind: value for kind, value in values.items() if isinstance(value, Measurement)}


@attrs.frozen(repr=False)
class Study(Tabular):
    """Results for several setups that share one seed, as returned by `sweep` and `load_study`.

    Iterate over a study to get its points, and use ``len`` to count them. Look one up by its setup,
    as ``study[Setup(20, 4)]`` or just ``study[20, 4]``.

    Attributes
    ----------
    seed : int
        The seed of all the results.
    points : tuple of Point
        The results of ordinary games, one for each setup.
    tails : tuple of Tail
        The results of the rare-event sampler, from `tail` or `sweep_tails`.
    shards : ShardStatus or None
        None unless the study is one shard of a run, or a merged study that lacks some shards.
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
                f"to index by position, use study.points[{setup!r}]"
            )
        if setup not in self._by_setup:
            self._refuse_other_version(setup.rules)
            hint = ""
            if any(tail.setup == setup for tail in self.tails):
                hint = "; it has only a tail, in study.tails"
            elif not setup.rules and self.points and all(point.setup.rules for point in self):
                hint = (
                    "; its setups have a rules file, so give the Setup the same rules, or use "
                    "study.select"
                )
            raise UsageError(f"the study has no result for {setup}{hint}")
        return self._by_setup[setup]

    def _refuse_other_version(self, given: Rules | None) -> None:
        stored = dict.fromkeys(point.setup.rules for point in self)
        for rules in filter(None, stored):
            if given and given.name == rules.name and given not in stored:
                raise UsageError(
                    f"the study used another version of the rules {rules.name!r} (fingerprint "
                    f"{rules.fingerprint}, not {given.fingerprint}); "
                    f"study.select(rules={rules.name!r}) has its results"
                )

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
        rules: Rules | str | Iterable[Rules | str | None] | None = None,
        parameters: Mapping[str, float | Iterable[float]] | None = None,
    ) -> "Study":
        """Return the part of the study whose setups have the given values.

        Each argument is one value or a list of values. A result is kept if it matches every
        argument that is given.

        Parameters
        ----------
        players, mafia, detectives : int or list of int, optional
            The numbers of players, mafia members and detectives to keep.
        execution, start : str or list of str, optional
            The values of these `Setup` fields to keep.
        accuracy, fade, sharpness : float or list of float, optional
            The values of these `Setup` fields to keep.
        rules : str or Rules, or a list of them, optional
            The rules to keep, by name. ``"none"`` selects the results without a rules file.
        parameters : dict, optional
            The values to keep for each parameter of the rules. A result whose rules lack the
            parameter is kept only if ``rules`` selects it.

        Returns
        -------
        Study
            The matching points and tails.

        Raises
        ------
        UsageError
            If nothing matches.
        """
        given: dict[str, object] = {
            "players": players,
            "mafia": mafia,
            "detectives": detectives,
            "execution": execution,
            "accuracy": accuracy,
            "fade": fade,
            "sharpness": sharpness,
            "start": start,
        }
        fields = {**fields_of(point.setup for point in self), RULES.name: RULES}
        chosen = as_parameters(parameters)
        known = [name for name, field in fields.items() if field.is_parameter]
        if unknown := [name for name in chosen if name not in known]:
            listing = f"its parameters are {', '.join(known)}" if known else "it has none"
            raise UsageError(f"the study has no parameter {unknown[0]!s:.60}; {listing}")
        if rules is not None:
            given["rules"] = listed = list(one_or_many(rules))
            for each in listed:
                self._refuse_other_version(each if isinstance(each, Rules) else None)
        wanted = {
            fields[name]: set(map(fields[name].check, one_or_many(values)))
            for name, values in {**given, **chosen}.items()
            if values is not None
        }

        def is_wanted(result: Point | Tail) -> bool:
            return all(
                field.of(result.setup) in values
                or (field.is_parameter and RULES in wanted and field.of(result.setup) is None)
                for field, values in wanted.items()
            )

        points, tails = tuple(filter(is_wanted, self)), tuple(filter(is_wanted, self.tails))
        if wanted and not (points or tails):
            names = " and ".join(field.name for field in wanted)
            raise UsageError(
                f"no result in the study matches the given {names}; "
                f"{phrase(python='study.points', cli='`mafia report`')} lists them"
            )
        return Study(self.seed, points, tails, self.shards)

    def as_dict(self) -> dict[str, Any]:
        """Return the study as ``mafia report --json`` prints it."""
        document = {
            "seed": self.seed,
            "points": [point.as_dict() for point in self.points],
            **({"tails": [tail.as_dict() for tail in self.tails]} if self.tails else {}),
            **({"shards": attrs.asdict(self.shards)} if self.shards else {}),
        }
        return with_provenance(document, [*self.points, *self.tails])

    def to_pandas(self, table: str | None = None) -> "DataFrame":
        """Return a table of the results as a DataFrame.

        Parameters
        ----------
        table : str, optional
            Which table. `study_table` lists them. The default is ``"points"``, or ``"tail"`` if the
            study has only tails.
        """
        chosen = default_table(self) if table is None else check_choice("table", table, StudyTable)
        columns = joined(table_parts(self, chosen)).items()
        # Only a column of integers with blanks holds objects, and pandas prefers NaN to None.
        return data_frame({n: c.astype(float) if c.dtype == object else c for n, c in columns})

    def __repr__(self) -> str:
        points = counted(len(self), "point")
        if chances := [point.good_probability for point in self if point.games]:
            points += f", the good side wins {min(chances):.4g} to {max(chances):.4g}"
        contents = [points] if self.points or not self.tails else []
        if self.tails:
            contents.append(counted(len(self.tails), "tail"))
        return f"Study({'; '.join(contents)}; seed {self.seed})"

    def _table(self) -> Table:
        if default_table(self) is StudyTable.TAIL:
            return Table(f"Seed {self.seed}", joined(table_parts(self, StudyTable.TAIL)))
        return points_table(f"Seed {self.seed}", self.points)


def points_table(caption: str, points: Sequence[Point]) -> Table:
    """The main columns of the table `points`, few enough to fit a screen."""
    shown = points[:MAX_ROWS]
    fields = shown_fields(point.setup for point in shown)
    header = [field.name for field in fields]
    header += ["games", "good_probability", "good_low", "good_high", "mean_length"]
    values = [field_values(point.setup, fields) | point._summary() for point in shown]
    columns = {name: [row[name] for row in values] for name in header}
    in_full = {field.name: field.text for field in fields if field.is_parameter}
    return Table(caption, columns, in_full, total_rows=len(points))
