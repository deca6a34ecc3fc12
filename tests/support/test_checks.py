from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest

from mafia_engine import Setup, UsageError, grid
from mafia_engine.support.checks import check_integer

TYPES = [float, Decimal, Fraction, np.uint8, np.float16, np.float32, np.longdouble, np.array]


@pytest.mark.parametrize("twenty", [*(kind(20) for kind in TYPES), np.array(20.0)], ids=repr)
def test_an_integer_of_any_numeric_type_is_accepted(twenty):
    assert type(Setup(twenty, 2).players) is int
    assert [Setup(twenty, 2)] == grid(twenty, 2) == grid([twenty], 2) == [Setup(20, 2)]


def test_any_field_accepts_a_zero_dimensional_array():
    assert grid(9, 2, execution=np.array("uniform"), accuracy=np.array(0.5)) == [
        Setup(9, 2, execution="uniform", accuracy=0.5)
    ]


def test_an_exact_type_keeps_every_digit_of_a_seed():
    for kind in (Decimal, Fraction, np.uint64):
        assert check_integer("seed", kind(2**64 - 1), 0, 2**64) == 2**64 - 1


@pytest.mark.parametrize(
    "value",
    [
        *(True, np.True_, np.array(True), "20", None, np.ma.masked, 20j, [20], np.array([20, 21])),
        *(np.float32(20.5), Fraction(41, 2), Decimal("20.000000000000000000001")),
        *(np.nan, np.inf, Decimal("nan"), Decimal("snan"), Decimal("1e999999"), 2.0**60),
    ],
    ids=repr,
)
def test_non_integers_are_refused(value):
    with pytest.raises(UsageError, match="seed must be an integer"):
        check_integer("seed", value, 0, 2**64)
