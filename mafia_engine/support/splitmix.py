"""SplitMix64, the generator behind every game."""

MASK = 2**64 - 1
GAMMA = 0x9E3779B97F4A7C15


def mix(word: int) -> int:
    """The output function."""
    word = ((word ^ word >> 30) * 0xBF58476D1CE4E5B9) & MASK
    word = ((word ^ word >> 27) * 0x94D049BB133111EB) & MASK
    return word ^ word >> 31


def splitmix(key: int, position: int) -> int:
    """Output number `position`, from 0, of SplitMix64 seeded with `key`."""
    # `mix` is written out, since the reference engine spends much of its time here.
    word = (key + (position + 1) * GAMMA) & MASK
    word = ((word ^ word >> 30) * 0xBF58476D1CE4E5B9) & MASK
    word = ((word ^ word >> 27) * 0x94D049BB133111EB) & MASK
    return word ^ word >> 31
