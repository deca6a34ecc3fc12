"""Known answers. If one of these fails, a seed no longer gives the games that it used to."""

import hashlib
from pathlib import Path

import pytest

from mafia_engine import Setup, game_outcomes, play
from mafia_engine.game.stream import (
    DRAW,
    NIGHT,
    NUMBERS,
    PAIR,
    TARGET,
    Stream,
    ensemble_key,
)
from mafia_engine.support.splitmix import splitmix

GOLDEN = Path(__file__).parents[1] / "data" / "playthrough.txt"


def test_the_generator_is_splitmix64():
    # The first outputs of Vigna's splitmix64.c from the state 0.
    expected = [0xE220A8397B1DCDAF, 0x6E789E6AA1B965F4, 0x06C45D188009454F]
    assert [splitmix(0, position) for position in range(3)] == expected


def test_the_worked_example_of_the_manual():
    setup = Setup(7, 2, 1)
    stream = Stream(setup, seed=1, game=0)
    assert ensemble_key(setup, 1) == 0x4F4DC6C1E396AB57
    assert [stream.word(purpose, 1) for purpose in (NUMBERS, NIGHT, PAIR, TARGET, DRAW)] == [
        0x635BF95B56435FBE,
        0x9AEBB6892F9C53B9,
        0xFEC34FCA19415342,
        0x8E3870BE4EEB3C36,
        0xA3DD6EC67274775B,
    ]
    assert stream.shuffled(NUMBERS, 0, range(7)) == [1, 0, 3, 6, 2, 5, 4]
    assert stream.two_integers(NIGHT, 1, (5, 6)) == (3, 0)


def test_a_seed_gives_the_same_events():
    lines = [repr(event) for event in play(Setup(10, 2, 2), seed=1, game=0)][1:]
    assert lines == GOLDEN.read_text(encoding="utf-8").splitlines()


@pytest.mark.parametrize(
    ("setup", "seed", "first", "digest"),
    [
        (Setup(7, 2, 1), 1, 0, "d3b10b0464ae3819"),
        (Setup(16, 3, 1, "uniform"), 0, 0, "2869b8837961972e"),
        (Setup(257, 32, 16), 2**64 - 1, 2**64 - 1000, "0ed33db6e71b3fdb"),
        (Setup(512, 2), 1, 73_000, "0dfea478f2caf78f"),
        (Setup(4096, 32), 2026, 0, "d24b5eeb4f384cb2"),
    ],
    ids=str,
)
def test_a_seed_gives_the_same_thousand_outcomes(setup, seed, first, digest):
    games = game_outcomes(setup, seed, range(first, first + 1000))
    data = games.good_won.tobytes() + games.rounds.astype("<i4").tobytes()
    assert hashlib.sha256(data).hexdigest()[:16] == digest
