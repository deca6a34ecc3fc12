"""The columns that distinguish the setups in a list."""

from collections.abc import Sequence

from mafia_engine.game.field import Field
from mafia_engine.game.setup import FIELDS, Setup, shown_fields


class SetupColumns:
    def __init__(self, setups: Sequence[Setup], always: Sequence[str] = ()) -> None:
        shown = shown_fields(setups)
        self._widths = {
            field: max([len(_title(field)), *(len(_cell(field, setup)) for setup in setups)]) + 2
            for name, field in FIELDS.items()
            if field in shown or name in always
        }
        self.heading = "".join(_title(field).rjust(width) for field, width in self._widths.items())

    def row(self, setup: Setup) -> str:
        return "".join(_cell(field, setup).rjust(width) for field, width in self._widths.items())


def _title(field: Field) -> str:
    return f"{field.name[:3]}.".title() if len(field.name) > 9 else field.name.title()


def _cell(field: Field, setup: Setup) -> str:
    value = getattr(setup, field.name)
    return f"{value:,}" if field.symbol else field.text(value)
