"""The columns that distinguish the setups in a list."""

from collections.abc import Callable, Sequence

from rich.cells import cell_len

from mafia_engine.game.field import Field
from mafia_engine.game.setup import Setup, fields_of, shown_fields
from mafia_tui.model.lines import shortened

_MAX_WIDTH = 20
_MAX_PARAMETER_COLUMNS = 2  # more would push the results off a small screen


class SetupColumns:
    def __init__(self, setups: Sequence[Setup], always: Sequence[str] = ()) -> None:
        shown = shown_fields(setups)
        fields = [f for name, f in fields_of(setups).items() if f in shown or name in always]
        parameters = [field for field in fields if field.is_parameter]
        if len(parameters) > _MAX_PARAMETER_COLUMNS:
            # Leave out those that tell no two setups of the same rules apart.
            constant = [f for f in parameters if len(set(map(f.of, setups)) - {None}) <= 1]
            fields = [field for field in fields if field not in constant]
        self._widths = {
            field: max(map(cell_len, [_title(field), *(_cell(field, each) for each in setups)])) + 2
            for field in fields
        }
        self.heading = self._joined(_title)

    def row(self, setup: Setup) -> str:
        return self._joined(lambda field: _cell(field, setup))

    def _joined(self, text_of: Callable[[Field], str]) -> str:
        cells = ((text_of(field), width) for field, width in self._widths.items())
        return "".join(" " * (width - cell_len(text)) + text for text, width in cells)


def _title(field: Field) -> str:
    if field.is_parameter:
        return shortened(field.name, _MAX_WIDTH)
    return f"{field.name[:3]}.".title() if len(field.name) > 9 else field.name.title()


def _cell(field: Field, setup: Setup) -> str:
    value = field.of(setup)
    return f"{value:,}" if field.symbol else shortened(field.text(value), _MAX_WIDTH)
