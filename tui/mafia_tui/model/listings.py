"""The entries of a folder, and the columns that distinguish the setups in a list."""

import os
import re
from collections.abc import Callable, Sequence
from enum import IntEnum
from pathlib import Path

import attrs
from rich.cells import cell_len

from mafia_engine.game.field import Field
from mafia_engine.game.setup import RULES, Setup, fields_of, shown_fields
from mafia_engine.replay.reader import ReplaySummary, summarize
from mafia_engine.support.errors import FileError, MafiaError
from mafia_engine.support.files import REPLAY, STUDY, file_type, os_error_text
from mafia_engine.support.text import decode_text, printable
from mafia_tui.model.lines import shortened

_MAX_README_BYTES = 2**20

_MAX_WIDTH = 20
_MAX_PARAMETER_COLUMNS = 2  # more would push the results off a small screen


class EntryKind(IntEnum):
    """A folder's entries are listed in this order."""

    REPLAY = 0
    STUDY = 1
    FOLDER = 2


@attrs.define
class Entry:
    path: Path
    name: str
    kind: EntryKind
    story: str = ""
    summary: ReplaySummary | MafiaError | None = None  # None until a replay has been read

    def read(self) -> None:
        try:
            self.summary = summarize(self.path)
        except MafiaError as error:
            self.summary = error


def list_folder(folder: Path) -> list[Entry]:
    try:
        paths = [path for path in folder.iterdir() if not path.name.startswith(".")]
    except OSError as error:
        raise FileError(f"cannot read {folder}: {os_error_text(error)}") from None
    kinds = {path: _kind_of(path) for path in paths}
    stories = _stories(folder)
    entries = [
        Entry(path, path.name, kind, stories.get(path.name, ""))
        for path, kind in kinds.items()
        if kind is not None
    ]
    entries.sort(key=lambda entry: (entry.kind, _natural_sort_key(entry.name)))
    return [*entries, Entry(folder.resolve().parent, "..", EntryKind.FOLDER)]


def _stories(folder: Path) -> dict[str, str]:
    """By file name, from the rows of a table in the folder's README.md: | `name` | story |."""
    readme = folder / "README.md"
    try:
        is_short = readme.is_file() and readme.stat().st_size <= _MAX_README_BYTES
        text = decode_text(readme.read_bytes()) if is_short else ""
    except OSError:
        return {}
    rows = re.findall(r"^\| *`([^`|\n]+?)(?:\.mafia)?` *\|([^|\n]{1,300})\|", text, re.MULTILINE)
    return {f"{name}.mafia": printable(story.strip()) for name, story in rows}


def is_folder(path: Path) -> bool:
    return os.path.isdir(path)  # noqa: PTH112 (Path.is_dir raises on a name that is too long)


def is_study(path: Path) -> bool:
    """Other files go to the replay reader, which reports what is wrong with them."""
    return _file_type(path) == STUDY


def _kind_of(path: Path) -> EntryKind | None:
    if is_folder(path):
        return EntryKind.FOLDER
    if path.suffix.lower() == ".mafia" and (os.path.isfile(path) or not os.path.exists(path)):  # noqa: PTH110, PTH113
        return EntryKind.REPLAY
    return {REPLAY: EntryKind.REPLAY, STUDY: EntryKind.STUDY, None: None}[_file_type(path)]


def _file_type(path: Path) -> str | None:
    try:
        return file_type(path)
    except OSError:
        return None


def _natural_sort_key(name: str) -> tuple[str, str]:
    """Sorts game2 before game10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), name.casefold()), name


class SetupColumns:
    def __init__(
        self, setups: Sequence[Setup], always: Sequence[str] = (), is_brief: bool = False
    ) -> None:
        shown = shown_fields(setups)
        fields = [f for name, f in fields_of(setups).items() if f in shown or name in always]
        fields = [field for field in fields if not is_brief or field.symbol or field is RULES]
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
