import json
import math
from fractions import Fraction

import numpy as np
import pytest
from scipy import stats

from mafia_engine import MeanField, Setup, UsageError, solve


def literal_recurrence(players, mafia, rounds):
    chances = [Fraction(1)] + [Fraction(0)] * mafia
    for k in range(rounds):
        living = players - 2 * k - 1
        chances = [
            (Fraction(mafia - j + 1, living) * chances[j - 1] if j else 0)
            + Fraction(players - mafia - 2 * k + j - 1, living) * chances[j]
            for j in range(mafia + 1)
        ]
    return [float(chance) for chance in chances]


@pytest.mark.parametrize(("players", "mafia"), [(20, 3), (21, 5), (2, 1), (1, 0), (9, 0)])
def test_the_recurrence_is_the_printed_one(players, mafia):
    theory = MeanField(Setup(players, mafia))
    for round in theory.rounds:
        printed = literal_recurrence(players, mafia, int(round))
        assert theory.deaths_recurrence(round) == pytest.approx(printed, abs=1e-12)
        assert theory.extinction_recurrence()[round] == pytest.approx(printed[-1], abs=1e-12)


def test_survival_is_the_product_and_tends_to_the_square_root():
    assert MeanField(Setup(8, 1)).survival() == pytest.approx([1, 6 / 7, 24 / 35, 16 / 35, 0])
    large = MeanField(Setup(100_000, 1))
    assert large.survival_limit()[37_500] == 0.5
    assert large.survival()[37_500] == pytest.approx(0.5, abs=1e-4)


@pytest.mark.parametrize("round", [0, 30, 50])
def test_the_binomial_form(round):
    theory = MeanField(Setup(100, 4))
    binomial = stats.binom.pmf(range(5), 4, 1 - math.sqrt(1 - round / 50))
    assert theory.deaths_binomial(round) == pytest.approx(binomial)
    assert theory.extinction_closed_form()[round] == pytest.approx(binomial[-1])


def test_the_power_law_is_the_early_closed_form():
    theory = MeanField(Setup(100_000, 3))
    assert theory.extinction_power_law()[100] == pytest.approx(1e-9, rel=1e-12, abs=0)
    assert theory.extinction_closed_form()[100] == pytest.approx(1e-9, rel=0.002, abs=0)


def test_parity_matters_only_in_the_last_round():
    setup = Setup(40, 5, execution="uniform")
    printed, stopped = MeanField(setup).extinction_recurrence(), solve(setup).extinction()
    np.testing.assert_allclose(printed[:-1], stopped, rtol=1e-12)
    assert printed[-1] > stopped[-1] + 0.1


def test_rates_above_one_leave_extinction_finite_and_json_valid():
    theory = MeanField(Setup(4000, 3900))
    assert np.isfinite(theory.extinction_recurrence()).all()
    assert (
        None in json.loads(json.dumps(theory.as_dict(2000), allow_nan=False))["deaths_recurrence"]
    )


def test_a_round_past_the_end_is_refused():
    with pytest.raises(UsageError, match="from 0 to 10"):
        MeanField(Setup(21, 2)).deaths_binomial(11)
