"""The replays, studies and subfolders in a folder."""

import os
import re
from enum import IntEnum
from pathlib import Path

import attrs

from mafia_engine.replay.reader import ReplaySummary, summarize
from mafia_engine.support.errors import FileError, MafiaError
from mafia_engine.support.files import REPLAY, STUDY, file_type, os_error_text
from mafia_engine.support.text import decode_text, printable

_MAX_README_BYTES = 2**20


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
