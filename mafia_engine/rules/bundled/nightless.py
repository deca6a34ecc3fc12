"""Nobody is killed at night, so players die only by execution.

This is the Nightless setup of the MafiaScum wiki. Under uniform execution, T good players beat M
mafia with probability (T - M) / (T + M).
"""

from mafia_engine.rules import NOBODY, Game


def night(game: Game) -> int:
    return NOBODY
