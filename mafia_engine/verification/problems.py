"""What a check of a replay can find."""

from enum import StrEnum

import attrs


class ReplayRule(StrEnum):
    """A check that `verify` makes, as in `Problem.rule`.

    Each member equals its lowercase name as a string. Below is what each check requires.

    Attributes
    ----------
    FILE
        The file is an undamaged replay.
    ROLES
        The roles dealt are those of the setup.
    SEQUENCE
        Each round has its night, its meetings and its execution, in that order.
    NIGHT_KILL
        The night's victim is a living good player.
    LAPSE
        Only living detectives lapse, in a way that the setup's accuracy allows.
    PAIRING
        Each living player has exactly one meeting a day, or is the one left alone.
    ACCUSERS
        Each accusation comes from the players whose turn it is.
    TARGET
        The accused is alive, and someone whom these accusers may choose.
    AMOUNT
        Each accusation has the right number of points.
    ODDS
        Each vote has logged odds if the rules have an ``odds`` hook, and otherwise none has.
    EXECUTION
        The executed player is alive, and had a chance of being chosen.
    SCORES
        The logged suspicion equals the sum of the accusations.
    FATAL_ACCUSATION
        The fatal accusation is one that the executed player received.
    ENDING
        The game ends exactly when a side has won, and names that side.
    SEED
        The setup, seed and game number produce exactly these events.
    UNFINISHED
        The replay reaches the end of the game.

    Examples
    --------
    >>> from mafia_engine import ReplayRule, Setup, play, verify, write_replay
    >>> write_replay(list(play(Setup(12, 2), seed=1))[:-1], "short.mafia")
    >>> verify("short.mafia").problems[0].rule is ReplayRule.UNFINISHED
    True
    """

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
    """A check that a replay failed: an item of `Verification.problems`.

    Attributes
    ----------
    rule : ReplayRule
        The check.
    message : str
        What is wrong.
    round : int or None
        The round of the event at fault, or None if no single event is at fault.
    position : int or None
        The index of that event in the replay, counting from 0.

    Examples
    --------
    >>> from mafia_engine import PlayerKilled, Setup, play, verify, write_replay
    >>> events = list(play(Setup(12, 2), seed=1))
    >>> events[1] = PlayerKilled(round=1, player=events[0].roles.index("mafia"))
    >>> write_replay(events, "forged.mafia")
    >>> [problem] = verify("forged.mafia").problems
    >>> print(problem.rule, problem.round, problem.position)
    night_kill 1 1
    """

    rule: ReplayRule
    message: str
    round: int | None = None
    position: int | None = None

    def __str__(self) -> str:
        if self.position is None:
            return self.message
        return f"round {self.round}, event {self.position:,}, rule {self.rule}: {self.message}"
