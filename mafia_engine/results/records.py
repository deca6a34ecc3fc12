"""What a rules file records, over many games: by name, winner and round."""

import math
from collections.abc import Iterable, Mapping
from typing import Any, Self

import attrs
import numpy as np
from numpy.typing import NDArray

from mafia_engine.game.setup import Faction
from mafia_engine.results.columns import Columns, as_rows, joined, repeated
from mafia_engine.results.measurement import Measurement, by_round_total
from mafia_engine.rules.names import COUNT
from mafia_engine.support.arrays import SAME_ARRAY, Floats
from mafia_engine.support.checks import check_choice, check_integer
from mafia_engine.support.errors import UsageError, option
from mafia_engine.support.statistics import student_95
from mafia_engine.support.tables import Table
from mafia_engine.support.text import ROUNDING, counted, rounded_interval

# A game has three factors: 1, its count of records, and their total. The sums are of these pairs.
FACTORS = (0, 0), (0, 1), (0, 2), (1, 1), (1, 2), (2, 2)
_TOTALS_IN = np.array([pair.count(2) for pair in FACTORS], object)
WHOLE_GAMES = 0  # their index in the sums, where round r has 1 + r
SIDES = Faction.GOOD, Faction.MAFIA
ANY_WINNER = "any"

FEWEST_GAMES = 30  # for an interval; with fewer, heavy tails go unnoticed too often
# How many more games like the most extreme one an interval allows for. It was chosen on the
# development cases of bench/record_coverage.py.
UNSEEN_GAMES = 10


@attrs.frozen(hash=False)
class RecordSums:
    """One name's sums, over the games that have such a record.

    `sums` has Python integers by [place, mafia won, `FACTORS`], with totals in units of 2^-`bits`.
    `least` has the minima of total, -total, total / count and -total / count in the same way.
    `examples` maps (mafia won, sign) to the least (sign x total, game, rounds) of all whole games.
    """

    bits: int
    sums: NDArray[np.object_] = attrs.field(eq=SAME_ARRAY)
    least: Floats = attrs.field(eq=SAME_ARRAY)
    examples: Mapping[tuple[int, int], tuple[float, int, int]]

    def __add__(self, other: Self) -> Self:
        both, bits = (self, other), max(self.bits, other.bits)
        sums = by_round_total([each.sums << (bits - each.bits) * _TOTALS_IN for each in both])
        least = by_round_total([self.least, other.least], np.minimum, np.inf)
        examples = {
            key: min(each.examples[key] for each in both if key in each.examples)
            for key in sorted({*self.examples, *other.examples})
        }
        return type(self)(bits, sums, least, examples)

    def as_record(self) -> dict[str, Any]:
        return {
            "bits": self.bits,
            "sums": [f"{value:x}" for value in self.sums.flat],
            "least": self.least.astype("<f8").tobytes(),
            "examples": [[*key, *found] for key, found in sorted(self.examples.items())],
        }

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> Self:
        least = np.frombuffer(record["least"], "<f8").reshape(-1, 2, 4)
        sums = np.array([int(text, 16) for text in record["sums"]], object)
        examples = {(side, sign): (*found,) for side, sign, *found in record["examples"]}
        return cls(record["bits"], sums.reshape(len(least), 2, len(FACTORS)), least, examples)


@attrs.frozen(hash=False)
class RecordsTally:
    """It has its own list of names, since rules with one fingerprint may differ in recording."""

    games: int
    mafia_wins: int
    kinds: Mapping[str, str]
    by_name: Mapping[str, RecordSums]

    @classmethod
    def empty(cls) -> Self:
        return cls(0, 0, {}, {})

    def __add__(self, other: Self) -> Self:
        if not (self.games and other.games):
            return self if self.games else other
        by_name = {name: sums + other.by_name[name] for name, sums in self.by_name.items()}
        mafia_wins = self.mafia_wins + other.mafia_wins
        return type(self)(self.games + other.games, mafia_wins, self.kinds, by_name)

    def as_record(self) -> dict[str, Any]:
        names = {n: {"kind": kind, **self.by_name[n].as_record()} for n, kind in self.kinds.items()}
        return {"mafia_wins": self.mafia_wins, "names": names}

    @classmethod
    def from_record(cls, games: int, record: dict[str, Any]) -> Self:
        names = dict(record["names"]).items()
        by_name = {name: RecordSums.from_record(each) for name, each in names}
        return cls(games, record["mafia_wins"], {n: each["kind"] for n, each in names}, by_name)


@attrs.frozen(repr=False)
class RecordEstimate:
    """The statistics of one record, as returned by `Records.of`.

    An interval is NaN if it is unknown: with fewer than 30 games, or if they all agree.

    Attributes
    ----------
    name : str
        The name given to ``game.record``.
    winner : str
        The games covered: those won by ``"good"`` or by ``"mafia"``, or ``"any"``.
    round : int or None
        The round covered, or None for whole games.
    games : int
        The number of games with this winner, however long they were.
    count : int
        The number of records.
    total : float
        The sum of their values.
    mean : float
        ``total / count``, or NaN if there were no records.
    low : float
        The lower end of its 95% confidence interval, with each game as one observation.
    high : float
        The upper end of that interval.
    per_game : float
        ``total / games``.
    per_game_low : float
        The lower end of its 95% confidence interval.
    per_game_high : float
        The upper end of that interval.
    """

    name: str
    winner: str
    round: int | None
    games: int
    count: int
    total: float
    mean: float
    low: float
    high: float
    per_game: float
    per_game_low: float
    per_game_high: float

    def as_dict(self) -> dict[str, Any]:
        """Return the attributes as a dictionary, ready for JSON. What is unknown is None."""
        return as_rows(repeated(attrs.asdict(self), 1))[0]

    def __repr__(self) -> str:
        when = "" if self.round is None else f", round {self.round}"
        mean = estimate_text(self.mean, self.low, self.high)
        per_game = estimate_text(self.per_game, self.per_game_low, self.per_game_high)
        return (
            f"RecordEstimate({self.name!r}, {self.winner} winner{when}: mean {mean}, "
            f"per game {per_game}, in {counted(self.games, 'game')})"
        )


def estimate_text(value: float, low: float, high: float) -> str:
    """'2.14 [2.03, 2.27]', without the interval if that is unknown."""
    if math.isnan(value):
        return "unknown"
    if not low < high:
        return rounded_interval(value, (value, value))[0]
    return "{} [{}, {}]".format(*rounded_interval(value, (low, high)))


@attrs.frozen(repr=False, hash=False)
class Records(Measurement):
    """Statistics of what the rules record with ``game.record``, as in `Point.records`.

    A notebook shows those of whole games. For a DataFrame with every round too, call
    ``point.to_pandas("records")``.

    Attributes
    ----------
    setup : Setup
        The players and the rules.
    """

    _tally: RecordsTally

    @property
    def kinds(self) -> dict[str, str]:
        """Each name's kind: ``"count"`` if its calls give no value, and otherwise ``"mean"``."""
        return dict(self._tally.kinds)

    def of(
        self, name: str, winner: Faction | str | None = None, round: int | None = None
    ) -> RecordEstimate:
        """Return the statistics of one record.

        Parameters
        ----------
        name : str
            The name given to ``game.record``.
        winner : {"good", "mafia"}, optional
            Use only this side's wins. The default is all games.
        round : int, optional
            Use only the records of this round, where 0 is ``begin``. The default is whole games.

        Returns
        -------
        RecordEstimate
            Its mean, and its total per game, with their intervals.
        """
        last = len(self._sums(name).sums) - 2
        at = WHOLE_GAMES if round is None else 1 + check_integer("round", round, 0, last)
        rows = self._rows(name, winner, slice(at, at + 1))
        return RecordEstimate(*(column.item() for column in rows.values()))

    def by_round(self, name: str, winner: Faction | str | None = None) -> Columns:
        """Return one record's statistics in each round, from 0.

        Parameters
        ----------
        name : str
            The name given to ``game.record``.
        winner : {"good", "mafia"}, optional
            Use only this side's wins. The default is all games.

        Returns
        -------
        dict of str to ndarray
            A column for each attribute of `RecordEstimate`.
        """
        rows = self._rows(name, winner, slice(1, None))
        return rows | {"round": rows["round"].astype(np.int64)}

    def as_dict(self) -> dict[str, Any]:
        """Return ``games``, ``kinds`` and the table's ``rows`` as a dictionary, ready for JSON."""
        return {"games": self.games, "kinds": self.kinds, "rows": as_rows(self._columns())}

    def __repr__(self) -> str:
        values = [
            f"{name} {headline(self, name)}{' per game' if kind == COUNT else ''}"
            for name, kind in self.kinds.items()
        ]
        return f"Records({self.setup}; {counted(self.games, 'game')}: {', '.join(values)})"

    def _table(self) -> Table:
        columns = self._columns(places=slice(1))
        del columns["round"]
        return Table(f"Records of whole games: {self.setup}", columns)

    def _columns(self, table: str = "", places: slice = slice(None)) -> Columns:
        winners = ANY_WINNER, *SIDES
        return joined(self._rows(name, side, places) for name in self.kinds for side in winners)

    def _sums(self, name: str) -> RecordSums:
        return self._tally.by_name[check_name(name, [self])]

    def _rows(self, name: str, winner: Faction | str | None, places: slice) -> Columns:
        own, sides = self._sums(name), _sides(winner)
        wins = self.games - self._tally.mafia_wins, self._tally.mafia_wins
        games, unit = sum(wins[side] for side in sides), 1 << own.bits
        present, count, total, *squares = own.sums[places, sides].sum(axis=1).T
        least = own.least[places, sides].min(axis=1).T
        mean = _ratio(present, count, total, squares, unit, least[2], -least[3])
        if self.kinds[name] == COUNT:
            mean = np.array([mean[0]] * 3)  # exactly 1
        # A game without such a record has a total of 0.
        lowest, highest = np.where(present < games, least[:2].clip(max=0), least[:2])
        n = np.full(len(total), games, object)
        per_game = _ratio(n, n, total, [n, total, squares[2]], unit, lowest, -highest)
        rounds = np.array([None, *range(len(own.sums) - 1)])[places]
        side = str(SIDES[sides[0]]) if len(sides) == 1 else ANY_WINNER
        labels = repeated({"name": name, "winner": side}, len(rounds)).values()
        sizes = n.astype(np.int64), count.astype(np.int64), (total / unit).astype(np.float64)
        values = *labels, rounds, *sizes, *mean, *per_game
        return dict(zip(attrs.fields_dict(RecordEstimate), values, strict=True))


def _sides(winner: Faction | str | None) -> list[int]:
    if winner in (None, ANY_WINNER):
        return [0, 1]
    return [SIDES.index(check_choice(option("winner"), winner, Faction))]


def _ratio(
    games: Any, count: Any, total: Any, squares: list[Any], unit: int, least: Floats, most: Floats
) -> Floats:
    """Rows of total / count and the ends of its interval. `least` and `most` are a game's own."""
    divisor, n = np.maximum(count, 1), games.astype(np.float64)
    value = np.where(count > 0, total / (divisor * unit), np.nan).astype(np.float64)
    # The error comes from each game's residual: its total, minus the value times its count. Their
    # squares are summed in integers, since floats would cancel where the values are large.
    residuals = squares[2] * count**2 - 2 * squares[1] * count * total + squares[0] * total**2
    variance = (residuals / (divisor**2 * unit) ** 2).astype(np.float64)
    n[(n < FEWEST_GAMES) | ~(most - least > ROUNDING * abs(value))] = np.nan
    margin = student_95(n - 1) * np.sqrt(variance * n / (n - 1))
    # Rare or heavy-tailed values are usually underrepresented, which also narrows a t interval.
    # So extend it on the side where the games reach further.
    skew = UNSEEN_GAMES * ((most - value) - (value - least)) / n
    ends = np.array([value - margin + skew.clip(max=0), value + margin + skew.clip(min=0)])
    # If no game changed sign, or exceeded a share of 1, then neither does the interval.
    floor = np.where(least >= 0, 0, -np.inf)
    ceiling = np.where(most == 1, 1, np.where(most <= 0, 0, np.inf))
    return np.array([value, *ends.clip(floor, ceiling)])


def names_in(results: Iterable[Records | None]) -> list[str]:
    return sorted({name for records in filter(None, results) for name in records.kinds})


def check_name(name: str | None, results: Iterable[Records]) -> str:
    """The name may be omitted if there is only one."""
    names = names_in(results)
    if name is None and len(names) == 1:
        return names[0]
    if name is None or name not in names:
        problem = f"there is no record called {name!r:.60}"
        if name is None:
            problem = f"choose a record with {option('name', ...)}"
        raise UsageError(f"{problem}; the names are {', '.join(map(repr, names))}")
    return name


def shown_columns(*, is_count: bool) -> tuple[str, str, str]:
    """A count is shown per game, and any other record as a mean."""
    return ("per_game", "per_game_low", "per_game_high") if is_count else ("mean", "low", "high")


def headline(records: Records, name: str, winner: Faction | str | None = None) -> str:
    """The value that is shown for whole games, with its interval."""
    found, is_count = records.of(name, winner), records.kinds[name] == COUNT
    return estimate_text(*(getattr(found, column) for column in shown_columns(is_count=is_count)))


def winner_label(winner: Faction | None) -> str:
    return f"{winner} wins" if winner else "any winner"


def extreme_games(
    records: Records, name: str, winner: Faction | None, sign: int
) -> list[tuple[float, int, int, Faction]]:
    """For each winner, the least sign x total, the first game that has it, and its rounds."""
    examples = records._sums(name).examples
    return [(*examples[s, sign], SIDES[s]) for s in _sides(winner) if (s, sign) in examples]
