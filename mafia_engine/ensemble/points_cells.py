"""The value of a cell in a file of points, whichever decimal mark the file uses."""

import re
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

from mafia_engine.game.setup import FIELDS
from mafia_engine.support.errors import UsageError
from mafia_engine.support.spreadsheet import DECIMAL_MARKS, plain_number

_TWO_WAY = re.compile(r"\+?[1-9]\d{0,2}[.,]\d{3}(?!\d)[^.,]*")  # 1.024, or 20,000


class CellReader:
    """Most cells can be read in one way only. They show how to read those such as 1.024."""

    def __init__(self, cells: Iterable[tuple[str, str]], separator: str) -> None:
        self._readings = {(name, text): _readings(name, text) for name, text in cells}
        self._between_commas = separator == ","
        # Spreadsheets that group digits with points save with semicolons or tabs.
        self._point_is_usual = separator in ", "
        self._marks = {
            mark
            for (_, text), readings in self._readings.items()
            for mark in readings
            # Between commas, 11.314 players is likelier a slip than a German's thousands.
            if len(readings) == 1 and (mark == "." or "," in text or not self._between_commas)
        }

    def value(self, name: str, text: str) -> Any:
        readings = self._readings[name, text]
        if readings and not _TWO_WAY.fullmatch(text):
            return next(iter(readings.values()))
        if not readings:
            # The field says what is wrong, with the cell as it stands unless a comma would mislead.
            spelled = plain_number(text, ",") if "," in text and not _TWO_WAY.match(text) else None
            _parsed(name, spelled or text)
            raise UsageError(f"{text[:60]!r} is not one number")
        marks = self._marks or self._usual_marks(name, text)
        if len(marks) == 1 and (mark := next(iter(marks))) in readings:
            return readings[mark]
        either = " or ".join(str(plain_number(text, mark)) for mark in DECIMAL_MARKS)
        raise UsageError(
            f"{text[:60]!r} could be {either}; "
            "save it without grouping, or with other than three decimals"
        )

    def _usual_marks(self, name: str, text: str) -> set[str]:
        """The decimal mark if no other cell shows it: for "20,000", or sharpness 1.125."""
        if "," in text:
            return {"."} if self._between_commas else set()
        is_amount = isinstance(FIELDS[name].default, float)
        return {"."} if is_amount and self._point_is_usual else set()


def _readings(name: str, text: str) -> dict[str, Any]:
    """The field's value under each decimal mark that gives one."""
    readings = {}
    for mark in DECIMAL_MARKS:
        with suppress(UsageError):
            if (plain := plain_number(text, mark)) is not None:
                readings[mark] = _parsed(name, plain)
    return readings


def _parsed(name: str, text: str) -> Any:
    return FIELDS[name].check(FIELDS[name].parse(name, text))
