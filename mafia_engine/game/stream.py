"""The random stream. It has no state: each value is a pure function of where it is used.

docs/sampler.md specifies the stream. Changing it would change the game that a seed gives.
"""

import secrets
from collections.abc import Sequence

from mafia_engine.game.setup import FIELDS, Execution, Setup, variants_of
from mafia_engine.support.checks import check_integer

STREAM_VERSION = 1
MAX_SEED = MAX_GAME_NUMBER = _MASK = 2**64 - 1
GAMMA = 0x9E3779B97F4A7C15

# The purposes of a random 64-bit word. NUMBERS shuffles the player numbers at the start.
NUMBERS, NIGHT, PAIR, TARGET, DRAW, LAPSE = range(6)


def choose_seed(seed: int | None) -> int:
    """Check a seed, or make a random one of up to 15 digits, which JSON and spreadsheets keep."""
    return secrets.randbelow(10**15) if seed is None else check_seed(seed)


def check_seed(seed: int) -> int:
    return check_integer("seed", seed, 0, MAX_SEED)


def check_game_number(game: int) -> int:
    return check_integer("game", game, 0, MAX_GAME_NUMBER)


def splitmix(key: int, position: int) -> int:
    """Output number `position`, from 0, of SplitMix64 seeded with `key`."""
    word = (key + (position + 1) * GAMMA) & _MASK
    word = ((word ^ word >> 30) * 0xBF58476D1CE4E5B9) & _MASK
    word = ((word ^ word >> 27) * 0x94D049BB133111EB) & _MASK
    return word ^ word >> 31


def ensemble_key(setup: Setup, seed: int) -> int:
    """The key of a setup's games. It depends on the setup, so a sweep's points are independent."""
    uniform = setup.execution is Execution.UNIFORM
    key = 0
    for part in (seed, setup.players, setup.mafia, setup.detectives, int(uniform)):
        key = splitmix(key, part)
    # Only options that differ from their default count, so adding an option changes no old game.
    for name in sorted(variants_of(setup)):
        for byte in f"{name}={FIELDS[name].text(getattr(setup, name))};".encode():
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
        return product >> 64, (product & _MASK) * bounds[1] >> 64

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
