"""Telling the user's modules from libraries, and letting a rules file import its neighbours."""

import hashlib
import sys
import sysconfig
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module, invalidate_caches
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any

from mafia_engine.support.files import fork_safe_lock

_MODULE_NAME = "<rules file>"
BUNDLED_PACKAGE = "mafia_engine.rules.bundled."
# What these compute does not change between their releases, so they count only by name.
_WELL_KNOWN = {"numpy", "scipy", "numba", "pandas", "pyarrow", "networkx", "attr", "attrs"}
_WELL_KNOWN |= {"mafia_engine", *sys.stdlib_module_names, "None"}  # a built-in method has no module

LOADING = fork_safe_lock()  # held while the imported modules are changed or copied


def package_of(module_name: str) -> str:
    return module_name.partition(".")[0]


def module_name(defined: Any) -> str:
    """`functools.wraps` changes a function's `__module__`, but not its globals."""
    if isinstance(defined, FunctionType):
        return str(defined.__globals__.get("__name__", ""))
    return str(getattr(defined, "__module__", ""))


def is_well_known(module_name: str) -> bool:
    return package_of(module_name) in _WELL_KNOWN


def package_digest(package: str) -> str:
    """A hash of an installed package's source and data. Binaries differ between systems."""
    module, hashed = import_module(package), hashlib.sha256()
    folders = [Path(folder) for folder in getattr(module, "__path__", ())]
    files = [file for folder in folders for file in sorted(folder.rglob("*"), key=Path.as_posix)]
    for file in files or [Path(module.__file__ or "")]:
        is_binary = "__pycache__" in file.parts or file.name.endswith(tuple(EXTENSION_SUFFIXES))
        if file.is_file() and not is_binary:
            hashed.update(file.read_bytes().replace(b"\r\n", b"\n"))
    return hashed.hexdigest()


def is_library(module_name: str) -> bool:
    """Whether a module is part of Python, of mafia-engine or of an installed package."""
    package = package_of(module_name)
    if package in sys.stdlib_module_names or package == "mafia_engine":
        return True
    module = sys.modules.get(package)
    location = getattr(module, "__file__", None) or next(iter(getattr(module, "__path__", ())), "")
    return _is_installed(location) and package != "__main__"


def _is_installed(location: str) -> bool:
    return not {"site-packages", "dist-packages"}.isdisjoint(Path(location).parts)


@contextmanager
def script_module(path: Path) -> Iterator[ModuleType]:
    """A module in which to run the file. It imports the files beside it anew each time."""
    module, folder = ModuleType(_MODULE_NAME), path.absolute().parent
    module.__file__ = str(path)
    with LOADING:
        search_path, was_off = sys.path.copy(), sys.dont_write_bytecode
        hidden = _forget_modules(folder)
        sys.modules[_MODULE_NAME] = module
        # Libraries stay first, so that a rules file called random.py hides nothing.
        sys.path[:] = [*filter(holds_libraries, search_path), str(folder), *search_path]
        sys.dont_write_bytecode = True  # Python misses an edit within a second of caching a file
        invalidate_caches()
        try:
            yield module
        finally:
            sys.path[:], sys.dont_write_bytecode = search_path, was_off
            _forget_modules(folder)
            sys.modules.update(hidden)


def holds_libraries(entry: str) -> bool:
    return _is_installed(entry) or Path(entry).is_relative_to(sysconfig.get_path("stdlib"))


def _forget_modules(folder: Path) -> dict[str, ModuleType]:
    """Remove and return the imported modules for which the folder has a file of the same name."""
    names = list(sys.modules)
    packages = {
        package
        for package in set(map(package_of, names)) - {"__main__", _MODULE_NAME}
        if not is_library(package) and _has_module(folder, package)
    }
    packages.add(_MODULE_NAME)
    return {name: sys.modules.pop(name) for name in names if package_of(name) in packages}


def _has_module(folder: Path, name: str) -> bool:
    return (folder / f"{name}.py").is_file() or any((folder / name).glob("*.py"))
