"""The random stream. It has no state: each value is a pure function of where it is used.

docs/sampler.md specifies the stream. Changing it would change the game that a seed gives.
"""

import secrets
from collections.abc import Sequence

from mafia_engine.game.setup import FIELDS, Execution, Setup, variants_of
from mafia_engine.support.checks import check_integer
from mafia_engine.support.numbers import format_parameter
from mafia_engine.support.splitmix import MASK, splitmix

STREAM_VERSION = 1
MAX_SEED = MAX_GAME_NUMBER = MASK

# The purposes of a random 64-bit word. NUMBERS shuffles the player numbers at the start.
NUMBERS, NIGHT, PAIR, TARGET, DRAW, LAPSE = range(6)


def choose_seed(seed: int | None) -> int:
    """Check a seed, or make a random one of up to 15 digits, which JSON and spreadsheets keep."""
    return secrets.randbelow(10**15) if seed is None else check_seed(seed)


def check_seed(seed: int) -> int:
    return check_integer("seed", seed, 0, MAX_SEED)


def check_game_number(game: int) -> int:
    return check_integer("game", game, 0, MAX_GAME_NUMBER)


def ensemble_key(setup: Setup, seed: int) -> int:
    """The key of a setup's games. It depends on the setup, so a sweep's points are independent."""
    uniform = setup.execution is Execution.UNIFORM
    key = 0
    for part in (seed, setup.players, setup.mafia, setup.detectives, int(uniform)):
        key = splitmix(key, part)
    # Only options that differ from their default count, so adding an option changes no old game.
    options = [
        (name, FIELDS[name].text(getattr(setup, name))) for name in sorted(variants_of(setup))
    ]
    if setup.rules:  # by name and not by fingerprint, so that tidying a file keeps its games
        parameters = sorted(setup.parameters.items())
        options += [("rules", setup.rules.name), *((n, format_parameter(v)) for n, v in parameters)]
    for name, text in options:
        for byte in f"{name}={text};".encode():
            key = splitmix(key, byte)
    return key


class Stream:
    """The random values of one game."""

    def __init__(self, setup: Setup, seed: int, game: int) -> None:
        self._key = splitmix(ensemble_key(setup, seed), game)

    def word(self, purpose: int, index: int) -> int:
        return splitmix(self._key, 8 * index + purpose)

    def integer(self, purpose: int, index: int, bound: int) -> int:
        """An integer in [0, bound)."""
        return self.word(purpose, index) * bound >> 64

    def unit_float(self, purpose: int, index: int) -> float:
        """A float in [0, 1), in steps of 2^-53."""
        return (self.word(purpose, index) >> 11) * 2.0**-53

    def two_integers(self, purpose: int, index: int, bounds: tuple[int, int]) -> tuple[int, int]:
        """Two independent integers from one word. The second uses the low half of the product."""
        product = self.word(purpose, index) * bounds[0]
        return product >> 64, (product & MASK) * bounds[1] >> 64

    def shuffled(self, purpose: int, first_index: int, items: Sequence[int]) -> list[int]:
        """A Fisher-Yates shuffle from the front. Each word fills two places."""
        order = list(items)
        for place in range(0, len(order) - 1, 2):
            left = len(order) - place
            first, second = self.two_integers(purpose, first_index + place // 2, (left, left - 1))
            order[place], order[place + first] = order[place + first], order[place]
            after = place + 1
            order[after], order[after + second] = order[after + second], order[after]
        return order
