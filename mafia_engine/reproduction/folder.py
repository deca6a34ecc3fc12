"""An output folder in which a run may replace what earlier runs wrote, and nothing else."""

import hashlib
import json
from collections.abc import Iterable, Mapping
from pathlib import Path

from mafia_engine.support.errors import UsageError
from mafia_engine.support.files import PathLike, as_path, atomic_output, check_output, os_error_text
from mafia_engine.support.interface import option

# The checksums of what was written, by file name.
MANIFEST = ".mafia-paper.json"


def prepare_folder(path: PathLike, names: Iterable[str], *, force: bool) -> Path:
    """Create the folder, and fail before any work if one of the user's files would be replaced."""
    folder = as_path(path)
    try:
        if folder.exists() and not folder.is_dir():
            raise UsageError(f"{folder} is a file; give the name of a folder")
        folder.mkdir(parents=True, exist_ok=True)
        _check_names(folder, names, force=force)
    except OSError as error:
        raise UsageError(f"cannot write in {folder}: {os_error_text(error)}") from None
    return folder


def write_files(folder: Path, contents: Mapping[str, bytes], *, force: bool) -> None:
    _check_names(folder, contents, force=force)
    new = {name: [_checksum(content)] for name, content in contents.items()}
    # Both versions count as ours until all is written, so that an interruption can be resumed.
    old = _read_manifest(folder)
    _write_manifest(folder, {name: new[name] + old.get(name, []) for name in new})
    for name, content in contents.items():
        with atomic_output(folder / name, force=True) as file:
            file.write(content)
    _write_manifest(folder, new)


def _check_names(folder: Path, names: Iterable[str], *, force: bool) -> None:
    ours = _read_manifest(folder)
    check_output(folder / MANIFEST, force=True)
    for name in names:
        path = check_output(folder / name, force=True)
        if not force and path.exists() and _checksum(path.read_bytes()) not in ours.get(name, []):
            raise UsageError(
                f"{path} was edited, or was not written by an earlier run; move it, choose "
                f"another folder, or overwrite it with {option('force', True)}"
            )


def _checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _read_manifest(folder: Path) -> dict[str, list[str]]:
    """Without a readable manifest, no file counts as ours."""
    try:
        manifest = json.loads((folder / MANIFEST).read_bytes())
        return {name: list(checksums) for name, checksums in manifest.items()}
    except (OSError, ValueError, TypeError, AttributeError):
        return {}


def _write_manifest(folder: Path, checksums: Mapping[str, list[str]]) -> None:
    with atomic_output(folder / MANIFEST, force=True) as file:
        file.write(json.dumps(checksums, indent=1).encode())
