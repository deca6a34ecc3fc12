"""What a search found, and the sentences that explain it."""

from collections.abc import Iterable, Iterator
from typing import Any

import attrs
import numpy as np

from mafia_engine.analysis.estimates import with_interval
from mafia_engine.analysis.fair_value.search import Axis, Conclusion
from mafia_engine.analysis.local_fit import CERTAIN
from mafia_engine.game.field import Field
from mafia_engine.game.setup import Setup, fields_of, shown_fields
from mafia_engine.results.study import Study
from mafia_engine.support.errors import option
from mafia_engine.support.tables import Table, Tabular, data_frame

_MOST_LISTED = 4
_SMALLEST_JUMP = 0.03


@attrs.frozen
class FairValue:
    """The value of a field at which each side wins half the games: an item of `FairValues`.

    Attributes
    ----------
    setup : Setup
        The setup that was searched. The searched field has the valid value nearest to ``value``, or
        its lowest value if none was found.
    value : float or None
        The fair value, or None if the range has no single crossing. For a count, such as
        ``players``, it is interpolated between the counts on either side.
    interval : (float, float) or None
        The 95% confidence interval of ``value``.
    games : int
        The number of games that the search used.
    reason : str
        Why there is no value. It is empty if there is one.
    note : str
        Any warning about the value, such as that the win probability jumps past one half.
    """

    setup: Setup
    value: float | None
    interval: tuple[float, float] | None
    games: int
    reason: str = ""
    note: str = ""


@attrs.frozen(repr=False)
class FairValues(Tabular):
    """The result of `find_fair`. Iterate over it or index it to get each `FairValue`.

    Attributes
    ----------
    field : str
        The field or parameter that was searched.
    crossings : tuple of FairValue
        A result for each combination of the other fields.
    study : Study
        All the points that the searches played, which `plot` can show.
    """

    field: str
    crossings: tuple[FairValue, ...]
    study: Study

    @property
    def seed(self) -> int:
        """The seed of all the games."""
        return self.study.seed

    def __iter__(self) -> Iterator[FairValue]:
        return iter(self.crossings)

    def __len__(self) -> int:
        return len(self.crossings)

    def __getitem__(self, index: int) -> FairValue:
        return self.crossings[index]

    def as_dict(self) -> dict[str, Any]:
        """Return the result as ``mafia fair --find FIELD --json`` prints it."""
        crossings = [self._as_dict(crossing) for crossing in self]
        return {"seed": self.seed, "field": self.field, "crossings": crossings}

    def _as_dict(self, crossing: FairValue) -> dict[str, Any]:
        others = crossing.setup.as_dict()
        others.get("parameters", {}).pop(self.field, None)
        others.pop(self.field, None)
        return others | {
            "value": crossing.value,
            "interval": crossing.interval and list(crossing.interval),
            "games": crossing.games,
            "reason": crossing.reason or None,
            "note": crossing.note or None,
        }

    def to_pandas(self) -> Any:
        """Return a DataFrame with a row for each crossing.

        Its columns are the other fields, ``value``, ``low``, ``high``, ``games`` and ``note``.
        """
        fields = self._others(fields_of(each.setup for each in self).values())
        columns = {field.name: [field.of(each.setup) for each in self] for field in fields}
        low, high = zip(*(each.interval or (None, None) for each in self), strict=True)
        values = {"value": [each.value for each in self], "low": low, "high": high}
        return data_frame(columns | values | self._last_columns())

    def _others(self, fields: Iterable[Field]) -> list[Field]:
        return [field for field in fields if field.name != self.field]

    def _last_columns(self) -> dict[str, list[Any]]:
        notes = [each.reason or each.note for each in self]
        return {"games": [each.games for each in self], "note": notes}

    def _table(self) -> Table:
        fields = self._others(shown_fields(each.setup for each in self))
        columns = {f.name: [f.text(f.of(each.setup)) for each in self] for f in fields}
        columns[f"{self.field} [95% interval]"] = [_value_text(each) for each in self]
        caption = "Where the good side wins half the games"
        if self.field == "players" and self.study.points:
            caption += (
                f", among {'odd' if self.study.points[0].setup.players % 2 else 'even'} sizes"
            )
        caption += f"; seed {self.seed}"
        return Table(caption, columns | self._last_columns(), {"games": ","})

    def __repr__(self) -> str:
        shown = [_value_text(each) for each in self.crossings[:_MOST_LISTED]]
        more = f" and {len(self) - _MOST_LISTED:,} more" if len(self) > _MOST_LISTED else ""
        return f"FairValues({self.field} = {'; '.join(shown)}{more}; seed {self.seed})"


def _value_text(crossing: FairValue) -> str:
    if crossing.value is None or crossing.interval is None:
        return "none"
    return with_interval(crossing.value, crossing.interval)


def reason_for_none(found: Conclusion, setup: Setup, field: Field, axis: Axis) -> str:
    samples = found.samples
    if not len(samples.values):
        return (
            f"no game with {field.name} in this range is both possible and undecided at the start"
        )
    texts = [_text(field, axis, value) for value in samples.values]
    if found.brackets:
        places = [f"between {texts[a]} and {texts[b]}" for a, b in found.brackets[:_MOST_LISTED]]
        return (
            f"the chance crosses one half {len(found.brackets)} times: {', '.join(places)}; "
            f"choose one with {option('between', ...)}"
        )
    if field.name == "accuracy" and not setup.detectives:
        return "accuracy has no effect without detectives"
    span = f"among the {len(texts)} values played from {texts[0]} to {texts[-1]}"
    if not texts[1:]:
        return f"only {texts[0]} is possible, and there the good side wins {samples.chances[0]:.1%}"
    side = int(samples.sides.sum())
    if not side:
        return f"the chance is about one half {span}; try a wider range"
    # Among uncertain points, the one with the most games is measured best.
    is_near = samples.sides == 0
    at = (samples.games * is_near).argmax() if is_near.any() else (side * samples.chances).argmin()
    nearest = f"{samples.chances[at]:.1%}, at {texts[at]}"
    if is_near.any():
        others = "ahead" if side > 0 else "behind"
        return f"no clear crossing {span}: the good side is {others}, or about even ({nearest})"
    return f"no crossing {span}: the good side's {'worst' if side > 0 else 'best'} is {nearest}"


def note_on(found: Conclusion, field: Field, axis: Axis) -> str:
    samples, notes = found.samples, []
    if jump := _jump(found, axis):
        ends = [
            f"{samples.chances[i]:.1%} at {_text(field, axis, samples.values[i])}" for i in jump
        ]
        notes.append(f"the chance jumps from {ends[0]} to {ends[1]}")
    if found.fell_short:
        notes.append(f"it stopped before reaching the precision; raise {option('games')}")
    return "; ".join(notes)


def _jump(found: Conclusion, axis: Axis) -> list[int]:
    """The two points between which the chance passes one half in one large step, if it does."""
    assert found.value is not None and found.interval
    ends = axis.neighbours(found.value) if axis.step else found.interval
    indexes: list[int] = np.flatnonzero(np.isin(found.samples.values, ends)).tolist()
    if len(indexes) < 2 or indexes[1] - indexes[0] > 1:
        return []
    chances, games = found.samples.chances[indexes], found.samples.games[indexes]
    noise = CERTAIN * np.sqrt(np.sum(0.25 / games))
    return indexes if np.ptp(chances) > max(_SMALLEST_JUMP, noise) else []


def _text(field: Field, axis: Axis, value: float) -> str:
    return f"{int(value):,}" if axis.step else field.text(float(value))
