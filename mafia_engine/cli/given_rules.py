"""--rules for a command that reads replays: each takes the rules that it was played by."""

from typing import TYPE_CHECKING

from mafia_engine.rules.definition import Rules, origin_of
from mafia_engine.rules.loading.files import CodeAtHand
from mafia_engine.support.errors import UsageError

if TYPE_CHECKING:
    from mafia_engine.replay.reader import Replay


class RulesForReplays:
    def __init__(self, given: list[Rules | None], replays: int) -> None:
        self._given = list(filter(None, given))
        self._has_one_replay = replays == 1
        self._opened = self._matched = False

    def attach(self, replay: "Replay") -> None:
        """Raises UsageError for another version of its rules, or if the only replay fits none."""
        stored = replay.started.setup.rules
        fitting = self._given if self._has_one_replay else self._fitting(stored)
        self._opened = True
        self._matched |= bool(fitting)
        replay.attach_code(CodeAtHand(fitting))

    def _fitting(self, stored: Rules | None) -> list[Rules]:
        if stored is None:
            return []
        same_code = [rules for rules in self._given if rules.fingerprint == stored.fingerprint]
        if same_code or stored.has_code:
            return same_code
        return [rules for rules in self._given if rules.name == stored.name]

    def require_use(self) -> None:
        """Refuse rules that no replay took, since the user expects them to have had an effect."""
        if self._given and self._opened and not self._matched:
            names = " or ".join(map(origin_of, self._given))
            raise UsageError(f"none of these replays was played by {names}")
