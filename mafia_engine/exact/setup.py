"""A setup as the exact solvers read it, and its reduction to simpler, equivalent rules."""

from fractions import Fraction
from typing import Self

import attrs

from mafia_engine.game.setup import FIELDS, Execution, Setup, Start, variants_of, winner_among
from mafia_engine.rules.definition import Rules
from mafia_engine.support.errors import UsageError, command
from mafia_engine.support.numbers import MILLION, millionths

_SUPPORTED_VARIANTS = {"accuracy", "fade", "sharpness", "start"}


@attrs.frozen
class SolverSetup:
    players: int
    mafia: int
    day_first: bool
    detectives: int = 0
    accuracy: Fraction = Fraction(1)
    kept: Fraction = Fraction(1)  # 1 - fade
    sharpness: float = 0  # 0 is uniform execution

    @classmethod
    def as_stated(cls, setup: Setup) -> Self:
        refuse_rules_file(setup.rules)
        if unknown := variants_of(setup).keys() - _SUPPORTED_VARIANTS:
            name = FIELDS[min(unknown)].option
            raise UsageError(f"no exact solver supports {name}; estimate it with {command('run')}")
        return cls(
            setup.players,
            setup.mafia,
            day_first=setup.start is Start.DAY,
            detectives=setup.detectives,
            accuracy=Fraction(millionths(setup.accuracy), MILLION),
            kept=1 - Fraction(millionths(setup.fade), MILLION),
            sharpness=0 if setup.execution is Execution.UNIFORM else setup.sharpness,
        )

    @classmethod
    def of(cls, setup: Setup) -> Self:
        """The simplest rules that give the same distribution of outcomes as the setup."""
        rules = cls.as_stated(setup)
        if not (rules.detectives and rules.accuracy):
            rules = attrs.evolve(rules, detectives=0, accuracy=Fraction(1))
        # A lone mafia member among civilians accuses as they do, so suspicion favours nobody.
        lone = rules.mafia == 1 and rules.detectives == 0
        if rules.is_uniform or lone or rules.decided:
            return cls(rules.players, rules.mafia, rules.day_first)
        return rules

    @property
    def decided(self) -> bool:
        """Whether the game is over before it starts."""
        return winner_among(self.mafia, self.players - self.mafia) is not None

    @property
    def is_uniform(self) -> bool:
        return self.sharpness == 0

    @property
    def is_memoryless(self) -> bool:
        """Whether an execution amounts to drawing one of that day's half-points at random."""
        return self.kept == 0 and self.sharpness == 1

    @property
    def alive_on_first_day(self) -> int:
        return self.players - (not self.day_first)


def refuse_rules_file(rules: Rules | None) -> None:
    if rules:
        raise UsageError(
            f"there is no exact solution or mean field for a rules file, such as {rules.name!r}; "
            f"estimate its win probabilities with {command('run')}"
        )


def benchmark(setup: Setup) -> Setup:
    """The game of the same size and the same start, with uniform execution."""
    refuse_rules_file(setup.rules)
    return Setup(setup.players, setup.mafia, execution=Execution.UNIFORM, start=setup.start)
