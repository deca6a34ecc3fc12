"""What a search found, and the sentences that explain it."""

from collections.abc import Iterable, Iterator
from typing import Any

import attrs

from mafia_engine.analysis.estimates import with_interval
from mafia_engine.analysis.fair_value.axis import Axis
from mafia_engine.analysis.fair_value.search import Conclusion
from mafia_engine.game.field import Field
from mafia_engine.game.setup import Setup, fields_of, shown_fields
from mafia_engine.results.study import Study
from mafia_engine.support.tables import Table, Tabular, data_frame

_MOST_LISTED = 4


@attrs.frozen
class FairValue:
    """Where the good side wins half the games, for one combination of the other fields.

    Attributes
    ----------
    setup : Setup
        Its searched field has the possible value that is nearest to `value`, or else its lowest.
    value : float or None
        For a count, it is interpolated between the two counts on either side.
    interval : tuple of float, or None
        The 95% interval.
    games : int
        How many games the search used.
    reason : str
        Why there is no value. Empty if there is one.
    note : str
        Any caution about the value, such as that the chance jumps over one half.
    """

    setup: Setup
    value: float | None
    interval: tuple[float, float] | None
    games: int
    reason: str = ""
    note: str = ""


@attrs.frozen(repr=False)
class FairValues(Tabular):
    """The result of `find_fair`. It is a sequence of its `crossings`.

    Attributes
    ----------
    field : str
        The field or parameter that was searched.
    crossings : tuple of FairValue
        One for each combination of the other fields.
    study : Study
        Every point that the searches used, for `plot`.
    seed : int
    """

    field: str
    crossings: tuple[FairValue, ...]
    study: Study

    @property
    def seed(self) -> int:
        return self.study.seed

    def __iter__(self) -> Iterator[FairValue]:
        return iter(self.crossings)

    def __len__(self) -> int:
        return len(self.crossings)

    def __getitem__(self, index: int) -> FairValue:
        return self.crossings[index]

    def as_dict(self) -> dict[str, Any]:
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
        """A row for each crossing: the other fields, `value`, `low`, `high`, `games` and `note`."""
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
        caption = f"Where the good side wins half the games; seed {self.seed}"
        return Table(caption, columns | self._last_columns(), {"games": ","})

    def __repr__(self) -> str:
        shown = [_value_text(each) for each in self.crossings[:_MOST_LISTED]]
        more = f" and {len(self) - _MOST_LISTED:,} more" if len(self) > _MOST_LISTED else ""
        return f"FairValues({self.field} = {'; '.join(shown)}{more}; seed {self.seed})"


def _value_text(crossing: FairValue) -> str:
    if crossing.value is None or crossing.interval is None:
        return "none"
    return with_interval(crossing.value, crossing.interval)


def reason_for_none(found: Conclusion, field: Field, axis: Axis) -> str:
    samples = found.samples
    if not len(samples.values):
        return "no game in this range can be played, or lasts beyond its start"
    texts = [_text(field, axis, value) for value in samples.values]
    if found.brackets:
        places = [f"between {texts[a]} and {texts[b]}" for a, b in found.brackets[:_MOST_LISTED]]
        return (
            f"the chance crosses one half {len(found.brackets)} times: {', '.join(places)}; "
            "choose one with --between"
        )
    chances = samples.chances
    seen = f"{chances.min():.1%} to {chances.max():.1%} with {field.name} {texts[0]} to {texts[-1]}"
    if (samples.sides == 0).any():
        nearest = texts[abs(chances - 0.5).argmin()]
        return f"the chance is about one half at {nearest}, but no crossing shows: it is {seen}"
    return f"no crossing: the good side wins {seen}"


def note_on(found: Conclusion, field: Field, axis: Axis) -> str:
    samples, notes = found.samples, []
    if found.is_jump:
        ends = [
            f"{samples.chances[end]:.1%} at {_text(field, axis, samples.values[end])}"
            for end in found.brackets[0]
        ]
        notes.append(f"the chance jumps from {ends[0]} to {ends[1]}")
    if found.fell_short:
        notes.append("it stopped short of the precision; --games raises the cap")
    return "; ".join(notes)


def _text(field: Field, axis: Axis, value: float) -> str:
    return f"{int(value):,}" if axis.step else field.text(float(value))
