import math
from datetime import timedelta

import numpy as np
import pytest

from mafia_engine import UsageError
from mafia_engine.support.numbers import (
    check_duration,
    format_duration,
    parse_amounts,
    parse_count,
    parse_counts,
    parse_number,
)


@pytest.mark.parametrize(
    "text",
    [
        "200000",
        "200_000",
        "200,000",
        "200 000",
        "200'000",
        "2e5",
        "2E+5",
        "200k",
        "200 K",
        "0.2M",
        " +200000 ",
    ],
)
def test_counts_as_people_type_them(text):
    assert parse_count("--games", text) == 200_000


def test_a_large_seed_loses_no_digit():
    assert parse_count("--seed", "18446744073709551615") == 2**64 - 1


@pytest.mark.parametrize(
    "text",
    [
        "",
        "many",
        "2.5",
        "1e-1",
        "20,00",
        "200.000",
        "1e999999",
        "nan",
        "inf",
        "1_",
        "12/4",
        "200%",
        "9" * 5000,
    ],
)
def test_invalid_counts_are_refused(text):
    with pytest.raises(UsageError, match="--games"):
        parse_count("--games", text)


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("8,12,20", [8, 12, 20]),
        ("20, 8, 20,", [20, 8]),
        ("8..11", [8, 9, 10, 11]),
        ("8..20:6", [8, 14, 20]),
        ("8 .. 13 : 2", [8, 10, 12]),
        ("16..100:x2", [16, 32, 64]),
        ("1k..4k:X2,5..6", [1000, 2000, 4000, 5, 6]),
        ("5..40:x2.0", [5, 10, 20, 40]),
        ("16..256:x1.5", [16, 24, 36, 54, 82, 122, 182]),
        ("15..256:x1.5", [15, 23, 33, 51, 75, 113, 171]),
        ("16..60:x3/2", [16, 24, 36, 54]),
        ("16..64:x1.4142", [16, 22, 32, 46, 64]),
        ("4..10:x1.01", [4, 6, 8, 10]),
        ("128,256", [128, 256]),
        ("0,1", [0, 1]),
    ],
)
def test_lists(text, values):
    assert parse_counts("--players", text) == values


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1,000", "ambiguous"),
        ("1,024", "ambiguous"),
        ("20..8", "empty"),
        ("8-20", r"8\.\.20"),
        ("8...20", "two dots"),
        ("8..", r"8\.\.20"),
        ("8..20:0", "step"),
        ("0..20:x2", "must start above 0"),
        ("1..20:x1", "factor above 1"),
        ("0..20:x1.5", "must start above 0"),
        ("8..20:x.5", "above 1"),
        ("8..20:1.5", "integer"),
        ("8..20:x1.000000001", "limit is 100,000"),
        ("1..1e12", "limit is 100,000"),
        ("8,,9", "integer"),
    ],
)
def test_invalid_lists_are_refused(text, cause):
    with pytest.raises(UsageError, match=cause):
        parse_counts("--players", text)


@pytest.mark.parametrize(
    ("text", "joined"),
    [("8,192", "8192"), ("4..16,384", "16384"), ("262,144", "262144"), ("1,200,500", "1200500")],
)
def test_a_list_that_looks_like_one_number_says_how_it_was_read(caplog, text, joined):
    assert int(joined[-3:]) in parse_counts("--players", text)
    [notice] = caplog.messages
    assert notice.endswith(f" and {joined[-3:]}; for one number, write {joined}.")


@pytest.mark.parametrize("text", ["128,256", "64,128,256", "8, 192", "8,12", "8,1920", "8,100k"])
def test_a_plain_list_gets_no_notice(caplog, text):
    parse_counts("--players", text)
    assert not caplog.messages


@pytest.mark.parametrize("text", ["0.002", "2e-3", "2e-003", ".002", "0.2%", "1/500", "2 / 1k"])
def test_real_numbers_as_people_type_them(text):
    assert parse_number("--precision", text) == 0.002


@pytest.mark.parametrize(
    "text", ["0,002", "1,500", "-1,500", "fine", "%", "nan", "1/0", "1/4%", "1/2/3", "9" * 5000]
)
def test_invalid_real_numbers_are_refused(text):
    with pytest.raises(UsageError, match="--precision"):
        parse_number("--precision", text)


@pytest.mark.parametrize(("command", "decimal"), [("run", "0.01"), ("tail", "0.5")])
def test_precision_takes_fractions_and_percentages(mafia, command, decimal):
    words = f"{command} -n 7 -m 1 --seed 1 --json --precision"
    expected, percent = mafia(words, decimal), round(100 * float(decimal))
    assert expected.code == 0
    assert mafia(words, f"{percent}/100") == mafia(words, f"{percent}%") == expected


def test_amounts_take_the_spellings_of_counts():
    assert parse_amounts("x", "1k, 1_500, 2 000, 0.5M", math.inf) == [1000, 1500, 2000, 500_000]


def test_lists_and_ranges_may_be_negative(caplog):
    assert parse_counts("x", "-4..4:4, -1k, -2..-1") == [-4, 0, 4, -1000, -2, -1]
    assert parse_amounts("x", "-1..1:2/3,-25%", 1, lowest=-1) == [-1, -0.333333, 0.333333, 1, -0.25]
    assert parse_amounts("x", "-inf,-2..-1", 0, lowest=-math.inf) == [-math.inf, -2, -1]
    assert not caplog.messages
    assert parse_amounts("x", "-1,5", 9, lowest=-9) == [-1, 5]
    assert caplog.messages == ["x -1,5 is read as two values; for one, write -1.5"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("-2.5", "from -2 to 1,000,000, or inf, not -2.5"),
        ("-inf", "not -inf"),
        ("-1.5..1", "a step"),
        ("-2..2:x2", "start above 0"),
        ("1..-1:-1", "empty"),
        ("-1..1:-1", "the step of x must be from 0.000001"),
        ("1..inf", "must be finite"),
        ("-1-2", "two dots"),
    ],
)
def test_invalid_lists_of_signed_amounts_are_refused(text, cause):
    with pytest.raises(UsageError, match=cause):
        parse_amounts("x", text, math.inf, lowest=-2)


@pytest.mark.parametrize(
    ("given", "seconds", "shown"),
    [
        (0, 0, "0 s"),
        (np.float32(0.5), 0.5, "0.5 s"),
        ("90", 90, "90 s"),
        ("1/2h", 1800, "30 min"),
        ("1e3", 1000, "1000 s"),
        ("30m", 1800, "30 min"),
        (" 1.5 H ", 5400, "90 min"),
        ("2 days", 172_800, "48 h"),
        (timedelta(hours=2), 7200, "2 h"),
        ("inf", math.inf, "inf s"),
    ],
)
def test_a_duration_is_read_as_seconds(given, seconds, shown):
    assert check_duration("limit", given) == seconds
    assert format_duration(seconds) == shown


@pytest.mark.parametrize("given", [-1, math.nan, True, "", "-5s", "1:30", "1,5h", "5ms", "5%", [1]])
def test_invalid_durations_are_refused(given):
    with pytest.raises(UsageError, match="limit must be a number of seconds"):
        check_duration("limit", given)
