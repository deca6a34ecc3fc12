"""A setup's rules as the exact solvers read them, and the identities between them."""

from fractions import Fraction
from typing import Self

import attrs

from mafia_engine.game.setup import FIELDS, Execution, Setup, Start, variants_of, winner_among
from mafia_engine.support.errors import UsageError
from mafia_engine.support.numbers import MILLION, millionths

_STATED_HERE = {"accuracy", "fade", "sharpness", "start"}


@attrs.frozen
class SolverSetup:
    players: int
    mafia: int
    day_first: bool
    detectives: int = 0
    informed: Fraction = Fraction(1)  # a detective's daily chance of it
    kept: Fraction = Fraction(1)  # of a weight, from one day to the next
    power: float = 0  # of the weights, in the odds of execution

    @classmethod
    def as_stated(cls, setup: Setup) -> Self:
        if unknown := variants_of(setup).keys() - _STATED_HERE:
            flag = FIELDS[min(unknown)].flag
            raise UsageError(f"no exact solver knows {flag}; estimate it with `mafia run`")
        return cls(
            setup.players,
            setup.mafia,
            day_first=setup.start is Start.DAY,
            detectives=setup.detectives,
            informed=Fraction(millionths(setup.accuracy), MILLION),
            kept=1 - Fraction(millionths(setup.fade), MILLION),
            power=0 if setup.execution is Execution.UNIFORM else setup.sharpness,
        )

    @classmethod
    def of(cls, setup: Setup) -> Self:
        """The simplest rules that have the setup's law."""
        rules = cls.as_stated(setup)
        if not (rules.detectives and rules.informed):
            rules = attrs.evolve(rules, detectives=0, informed=Fraction(1))
        # A lone mafia member among civilians accuses as they do, so suspicion favours nobody.
        lone = rules.mafia == 1 and rules.detectives == 0
        if rules.by_lot or lone or rules.decided:
            return cls(rules.players, rules.mafia, rules.day_first)
        return rules

    @property
    def decided(self) -> bool:
        """Whether the game is over before it starts."""
        return winner_among(self.mafia, self.players - self.mafia) is not None

    @property
    def by_lot(self) -> bool:
        return self.power == 0

    @property
    def forgetful(self) -> bool:
        """Whether an execution draws one of that day's half-points."""
        return self.kept == 0 and self.power == 1

    @property
    def first_meeting(self) -> int:
        """How many are alive on the first day."""
        return self.players - (not self.day_first)


def benchmark(setup: Setup) -> Setup:
    """The game of the same size and the same start, with uniform execution."""
    return Setup(setup.players, setup.mafia, execution=Execution.UNIFORM, start=setup.start)
