"""The rules of a points file's rows. A cell only names rules: opening it as a path would run it."""

import logging
from collections.abc import Collection, Iterable
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from mafia_engine.game.setup import Setup, rules_by_name
from mafia_engine.rules.definition import Rules
from mafia_engine.rules.loading import BUNDLED, load_rules, optional_rules
from mafia_engine.rules.names import NO_RULES
from mafia_engine.support.checks import one_or_many
from mafia_engine.support.csv_cells import text_cell
from mafia_engine.support.errors import UsageError
from mafia_engine.support.interface import option
from mafia_engine.support.spreadsheet import tidy_cell

_log = logging.getLogger(__name__)


class RulesOfRows:
    """The rules that the caller gave, and the bundled ones."""

    def __init__(self, path: Path, given: object) -> None:
        listed: Iterable[Any] = () if given is None else one_or_many(given)
        self._path = path
        self._given = list(dict.fromkeys(map(optional_rules, listed)))
        self._by_name = rules_by_name(Setup(1, 0, rules=rules) for rules in self._given)
        # Each name as its cell is read, also if an export put an apostrophe before it.
        self._by_cell = {
            tidy_cell(text): rules
            for name, rules in self._by_name.items()
            for text in (name, text_cell(name))
        }

    @property
    def for_every_row(self) -> list[Rules | None]:
        """For a file without the column `rules`."""
        return self._given or [None]

    def named(self, text: str, *, is_blank: bool) -> Rules | None:
        """Given rules come before bundled rules of the same name."""
        if text in self._by_cell:
            return self._by_cell[text]
        if is_blank:
            return None
        alike = {rules for cell, rules in self._by_cell.items() if cell.lower() == text.lower()}
        if len(alike) == 1:
            return alike.pop()
        if text.lower() in BUNDLED:
            return load_rules(text.lower())
        close = get_close_matches(text.lower(), [*self._by_name, *BUNDLED, NO_RULES], 1, 0.7)
        hint = f" (is {close[0]} meant?)" if close else ""
        raise UsageError(
            f"{text[:100]!r} is not the name of bundled or given rules{hint}; give a rules file "
            f"with {option('rules', ...)}, and write its name here, without .py"
        )

    def check_use(self, in_use: Collection[Rules | None]) -> None:
        """Do not silently ignore rules that were given, or a file that may have been meant."""
        unused = [rules.name if rules else NO_RULES for rules in self._given if rules not in in_use]
        problem = f"{self._path} has a column rules, and no row names {' or '.join(unused)}"
        if unused and len(unused) == len(self._given):
            raise UsageError(f"{problem}; omit {option('rules', ...)}, or remove that column")
        if unused:
            _log.warning("%s.", problem)
        for rules in in_use:
            if rules and rules not in self._given and Path(f"{rules.name}.py").is_file():
                how = option("rules", f"{rules.name}.py")
                _log.warning("Using the bundled rules %s. For the file, give %s.", rules.name, how)
