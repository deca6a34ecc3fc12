"""The exponent of N_c, and the `critical` figure."""

import math
from functools import cache

import numpy as np
import pytest
from scipy import stats

from mafia_engine import Setup, UndeterminedError, critical_size, plot, solve
from mafia_engine.analysis import scaling
from mafia_engine.analysis.scaling import CriticalSize, fit_exponent
from tests.made_up import curve_of, point_with, sigmoid

FALSE_ALARM = 1e-3


@pytest.fixture(autouse=True)
def fewer_resamples(monkeypatch):
    monkeypatch.setattr(scaling, "RESAMPLES", 120)


def measured(players, error=0.001, sizes_to_add=()):
    interval = players * math.exp(-error), players * math.exp(error)
    return CriticalSize(players, interval, sizes_to_add)


def fit(sizes, **options):
    return fit_exponent({x: measured(players, **options) for x, players in sizes.items()})


def test_a_power_law_is_recovered_from_its_positive_finite_values():
    found = fit({x: 3 * x**1.5 for x in (1, 2, 5, 9)} | {0: 7, math.inf: 9})
    assert (found.exponent, found.prefactor) == pytest.approx((1.5, 3))
    assert (found.whole.first, found.whole.last, found.is_poor) == (1, 9, False)


def test_a_bent_curve_is_marked_and_its_interval_holds_every_local_exponent():
    found = fit({2: 10, 4: 20, 8: 80, 16: 640})
    assert found.interval == pytest.approx((1, 3), abs=0.003)
    assert "fits badly, since the exponent is 1.00 from 2 to 4, 2.00 from 4 to 8" in str(found)


def test_the_errors_of_coarse_grids_add_up():
    found = fit({x: x**2 for x in (2, 4, 8)}, error=0.1, sizes_to_add=(10,))
    assert found.whole.interval[1] == pytest.approx(2 + 0.2 / math.log(4))


@pytest.mark.parametrize(
    ("sizes", "reason"),
    [
        ({0: 5, 1: 10, 2: 20}, "3 positive values, and there are 2"),
        ({1: 10, 2: 30, 4: 20}, "rises and falls"),
        ({1000: 10, 1001: 100, 1002: 1000}, "too close together"),
    ],
)
def test_no_exponent_is_given_where_it_makes_no_sense(sizes, reason):
    with pytest.raises(UndeterminedError, match=reason):
        fit(sizes)


def test_noise_alone_sets_the_fit_interval_and_rarely_marks_a_fit_as_poor():
    random, errors = np.random.default_rng(0), {2: 0.02, 4: 0.2, 8: 0.05, 16: 0.3, 32: 0.1}
    found = [
        fit_exponent(
            {x: measured(x**2 * random.lognormal(0, e / 1.96), e) for x, e in errors.items()}
        )
        for _ in range(1000)
    ]
    held = sum(one.whole.interval[0] <= 2 <= one.whole.interval[1] for one in found)
    low, high = stats.binom.interval(1 - FALSE_ALARM, 1000, 0.95)
    assert low <= held <= high
    assert sum(one.is_poor for one in found) <= stats.binom.isf(FALSE_ALARM, 1000, 5 * 0.001)


@cache
def exact(players, mafia, detectives):
    """With no detectives, under uniform execution; with some, at fade 1."""
    rules = {"fade": 1} if detectives else {"execution": "uniform"}
    return min(solve(Setup(players, mafia, detectives, **rules)).good_probability, 1)


def exact_size(mafia, detectives):
    above = 2 * mafia + 2 * detectives + 2
    while exact(above, mafia, detectives) < 0.5:
        above += 2
    while exact(above - 2, mafia, detectives) >= 0.5:
        above -= 2
    ends = [exact(players, mafia, detectives) for players in (above - 2, above)]
    return np.interp(0.5, ends, [above - 2, above])


def coverage(detectives_of, counts, ratio, games, trials):
    """For each trial with an exponent: whether the true slope, and all local ones, are held."""
    logs = np.log([exact_size(mafia, detectives_of(mafia)) for mafia in counts])
    slope, local = np.polyfit(np.log(counts), logs, 1)[0], np.diff(logs) / np.diff(np.log(counts))
    random, held = np.random.default_rng(0), []
    for seed in range(trials):
        sizes = {}
        try:
            for mafia, log in zip(counts, logs, strict=True):
                detectives = detectives_of(mafia)
                wanted = np.exp(log) * ratio ** (np.arange(-3, 4) + random.random())
                players = {max(2 * round(n / 2), 2 * mafia + 2) for n in wanted}
                chances = {n: exact(n, mafia, detectives) for n in sorted(players)}
                curve = curve_of(chances.get, list(chances), games, mafia=mafia, seed=seed)
                sizes[mafia] = critical_size(curve)
            found = fit_exponent(sizes)
        except UndeterminedError:
            continue
        (low, high), (least, most) = found.whole.interval, found.interval
        held.append((low <= slope <= high, least <= local.min() and local.max() <= most))
    return np.array(held)


@pytest.mark.parametrize(
    ("detectives_of", "ratio", "games"),
    [(lambda _: 0, 1.5, 1000), (lambda _: 2, 2, 10**6), (lambda mafia: mafia, 2, 300)],
    ids=["uniform", "bent", "steep"],
)
def test_intervals_cover_the_exponents_of_exact_curves(detectives_of, ratio, games):
    held = coverage(detectives_of, [2, 3, 5], ratio, games, 16)
    assert len(held) >= 12
    # Two local exponents must both be held, and each may be missed on its outer side.
    assert (held.sum(axis=0) >= stats.binom.ppf(FALSE_ALARM, len(held), 0.95)).all()


def points(centre, mafia, detectives=0, odd=0, **rules):
    sizes = [2 * round(centre * ratio / 2) + odd for ratio in (0.6, 0.8, 1.1, 1.4, 2)]
    return [
        point_with(
            Setup(n, mafia, detectives, **rules), [0, round(1e6 * sigmoid(centre)(n))], 10**6
        )
        for n in sizes
    ]


def lines(pairs, **options):
    """The sizes of the mafia on each line of a study of these (mafia, detectives)."""
    study = [point for m, d in pairs for point in points(40 * m, m, d)]
    table = plot(study, "critical", **options).to_pandas().query("source == 'simulation'")
    return {name: rows.mafia.tolist() for name, rows in table.groupby("series")}


@pytest.mark.parametrize(
    ("pairs", "expected"),
    [
        ([(2, 2), (4, 4), (8, 8)], {"d = m": [2, 4, 8]}),
        ([(2, 1), (4, 3), (8, 7)], {"d varies with m": [2, 4, 8]}),
        ([(2, 1), (2, 2), (4, 1), (4, 2)], {"d = 1": [2, 4], "d = 2": [2, 4]}),
        ([(2, 2), (4, 2), (8, 2), (4, 4), (8, 8)], {"d = 2": [2, 4, 8], "d = m": [2, 4, 8]}),
        (
            [(m, factor * m) for m in (2, 4, 8) for factor in (1, 2)],
            {"d = m": [2, 4, 8], "d = 2 m": [2, 4, 8]},
        ),
    ],
)
def test_fields_that_vary_together_make_one_line(pairs, expected):
    assert lines(pairs) == expected


def test_each_line_and_parity_has_its_own_exponent():
    study = [
        point
        for mafia in (2, 4, 8)
        for odd, detectives, power in [(0, 0, 2), (1, 0, 1.5), (0, 1, 1)]
        for point in points(30 * mafia**power, mafia, detectives, odd)
    ]
    rows = plot(study, "critical").as_dict()["exponents"]
    found = {(row["detectives"], row["parity"]): row["exponent"] for row in rows}
    assert found == pytest.approx({(0, "even"): 2, (0, "odd"): 1.5, (1, "even"): 1}, abs=0.005)
    assert all(row["against"] == "mafia" and "mafia" not in row for row in rows)


def test_a_parameter_is_an_axis_and_rules_without_it_are_a_level():
    study = points(50, 2)
    for value in 1, 2, 4:
        study += points(60 * value, 2, rules="herding", parameters={"herding": value})
    drawn = plot(study, "critical", against="herding")
    [row] = drawn.as_dict()["exponents"]
    assert row["rules"] == "herding" and row["exponent"] == pytest.approx(1, abs=0.005)
    assert drawn.to_pandas().x.isna().sum() == 1
    assert "rules is not a number" in plot(study, "critical", against="rules").findings[-1]


def test_a_fraction_has_no_exponent():
    study = [point for fade in (0.25, 0.5, 1) for point in points(200 * fade, 2, fade=fade)]
    drawn = plot(study, "critical")
    assert "does not suit a fraction" in drawn.findings[-1]
    assert drawn.to_pandas().x.tolist() == [0.25, 0.5, 1]
