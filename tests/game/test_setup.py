import numpy as np
import pytest

from mafia_engine import Execution, Setup, UsageError, play


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((0, 0), "players must be from 1"),
        ((10_000_001, 1), "10,000,000"),
        ((5, -1), "mafia must be from 0"),
        ((5, 1, -1), "detectives must be from 0"),
        ((5, 3, 3), "do not fit among 5 players"),
        ((5.5, 1), "integer"),
        (("5", 1), "integer"),
        ((True, 0), "integer"),
        ((float("nan"), 0), "integer"),
        ((10**5000, 0), "such a large number"),
        ((5, 1, 0, "vote"), "suspicion or uniform"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_the_error_for_an_invalid_setup_names_the_cause(arguments, cause):
    with pytest.raises(UsageError, match=cause):
        Setup(*arguments)


def test_numpy_integers_and_whole_floats_become_plain_values():
    setup = Setup(np.int64(20), 4.0, np.uint8(1), "Uniform")
    assert setup == Setup(20, 4, 1, Execution.UNIFORM)
    assert {type(value) for value in setup.as_dict().values()} == {int, float, str}


@pytest.mark.parametrize(
    ("setup", "seed", "game", "cause"),
    [
        (Setup(8193, 2), 0, 0, "8,192 players.*square"),
        (Setup(7, 2), -1, 0, "seed"),
        (Setup(7, 2), 2**64, 0, "seed"),
        (Setup(7, 2), 0, -1, "game"),
        ((7, 2), 0, 0, "expected a Setup"),
    ],
)
def test_play_checks_its_arguments_before_the_first_event(setup, seed, game, cause):
    with pytest.raises(UsageError, match=cause):
        play(setup, seed, game)
