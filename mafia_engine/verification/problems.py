"""What a check of a replay can find."""

from enum import StrEnum

import attrs


class ReplayRule(StrEnum):
    """The checks that a replay can fail. FILE, SEED and UNFINISHED are made by `verify` itself."""

    FILE = "file"
    ROLES = "roles"
    SEQUENCE = "sequence"
    NIGHT_KILL = "night_kill"
    LAPSE = "lapse"
    PAIRING = "pairing"
    ACCUSERS = "accusers"
    TARGET = "target"
    AMOUNT = "amount"
    ODDS = "odds"
    EXECUTION = "execution"
    SCORES = "scores"
    FATAL_ACCUSATION = "fatal_accusation"
    ENDING = "ending"
    SEED = "seed"
    UNFINISHED = "unfinished"


@attrs.frozen
class Problem:
    """`position` is the event's index. It and `round` are None if no single event is at fault."""

    rule: ReplayRule
    message: str
    round: int | None = None
    position: int | None = None

    def __str__(self) -> str:
        if self.position is None:
            return self.message
        return f"round {self.round}, event {self.position:,}, rule {self.rule}: {self.message}"
