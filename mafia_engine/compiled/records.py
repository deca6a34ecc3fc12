"""Summing the records of a batch of games without rounding.

A sum of floats depends on their order, and so on how the games were divided among workers. Instead
each value is scaled to an integer and split into digits, whose products are added without carrying.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from mafia_engine.results.records import FACTORS, WHOLE_GAMES, RecordSums
from mafia_engine.support.arrays import Floats

# A value has under 2^6 digits, and a chunk at most 2^16 games, so their products fit in 63 bits.
_DIGIT_BITS = 20
_BASE = 2.0**_DIGIT_BITS


def sum_records(values: Floats, endings: NDArray[np.int32], first_game: int) -> RecordSums:
    """`values` is the part of `Batch.records` that has one name."""
    from mafia_engine.compiled.compiler import compiled

    values = np.ascontiguousarray(values)
    bits, largest = compiled(_measure, (values,))(values)
    rounds = int(endings.max()) // 2 + 1
    width = int(largest * rounds).bit_length() // _DIGIT_BITS + 1  # enough for a whole game
    places = np.zeros((1 + rounds, 2, len(FACTORS), 2 * width), np.int64)
    least, totals = np.full((1 + rounds, 2, 4), np.inf), np.zeros(len(endings))
    scratch = np.zeros((3, width + 1), np.int64), np.zeros(3, np.int64)
    arguments = values, endings, 2.0**bits, *scratch, places, least, totals
    compiled(_add_games, arguments)(*arguments)

    sums, is_used = np.zeros(places.shape[:-1], object), places[:, :, 0, 0] > 0
    place_values = np.array([1 << _DIGIT_BITS * place for place in range(2 * width)], object)
    sums[is_used] = places[is_used].astype(object) @ place_values
    examples = {}
    for side in range(2):
        won = np.flatnonzero(endings % 2 == side)
        for sign in (1, -1) if len(won) else ():
            game = int(won[(sign * totals[won]).argmin()])
            found = sign * float(totals[game]), first_game + game, int(endings[game]) // 2
            examples[side, sign] = found
    return RecordSums(bits, sums, least, examples)


def _measure(values: Floats) -> tuple[int, float]:
    """The binary places that the totals need, and a bound on the counts and the scaled totals."""
    bits, scale, largest = 0, 1.0, 1.0
    for row in range(len(values)):
        count, total = values[row, 0], values[row, 1]
        while total * scale != np.trunc(total * scale):
            bits, scale = bits + 1, 2 * scale
        largest = max(largest, count, abs(total))
    return bits, largest * scale


def _add_games(
    values: Floats,
    endings: NDArray[np.int32],
    scale: float,
    digits: Any,
    lengths: Any,
    places: Any,
    least: Floats,
    totals: Floats,
) -> None:
    row = 0
    digits[0, 0] = lengths[0] = 1
    for game in range(len(endings)):
        rounds, side, game_count = endings[game] // 2 + 1, endings[game] % 2, 0.0
        for round in range(rounds + 1):
            at, count, total = WHOLE_GAMES, game_count, totals[game]
            if round < rounds:
                at, count, total = 1 + round, values[row, 0], values[row, 1]
                row, game_count, totals[game] = row + 1, game_count + count, totals[game] + total
            if not count:
                continue
            for index, value in enumerate((total, -total, total / count, -total / count)):
                least[at, side, index] = min(least[at, side, index], value)
            for factor in range(1, 3):
                rest, length = count if factor == 1 else total * scale, 0
                while rest:
                    higher = np.trunc(rest / _BASE)
                    digits[factor, length] = rest - higher * _BASE
                    rest, length = higher, length + 1
                lengths[factor] = length
            for index, (a, b) in enumerate(FACTORS):
                for i in range(lengths[a]):
                    for j in range(lengths[b]):
                        places[at, side, index, i + j] += digits[a, i] * digits[b, j]
