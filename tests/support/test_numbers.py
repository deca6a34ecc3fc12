import pytest

from mafia_engine import UsageError
from mafia_engine.support.numbers import parse_count, parse_list, parse_share


@pytest.mark.parametrize(
    "text",
    [
        "200000",
        "200_000",
        "200,000",
        "200 000",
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
    ["", "many", "2.5", "1e-1", "20,00", "200.000", "1e999999", "nan", "inf", "1_", "9" * 5000],
)
def test_what_is_no_count_is_refused(text):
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
        ("16..64:x1.4142", [16, 22, 32, 46, 64]),
        ("4..10:x1.01", [4, 6, 8, 10]),
        ("128,256", [128, 256]),
        ("0,1", [0, 1]),
    ],
)
def test_lists(text, values):
    assert parse_list("--players", text) == values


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
        ("0..20:x2", "starts from 1"),
        ("1..20:x1", "x2 or more"),
        ("0..20:x1.5", "starts from 1"),
        ("8..20:x.5", "above 1"),
        ("8..20:1.5", "whole number"),
        ("8..20:x1.000000001", "limit is 100,000"),
        ("1..1e12", "limit is 100,000"),
        ("8,,9", "whole number"),
    ],
)
def test_what_is_no_list_is_refused(text, cause):
    with pytest.raises(UsageError, match=cause):
        parse_list("--players", text)


@pytest.mark.parametrize(
    ("text", "joined"),
    [("8,192", "8192"), ("4..16,384", "16384"), ("262,144", "262144"), ("1,200,500", "1200500")],
)
def test_a_list_that_looks_like_one_number_says_how_it_was_read(caplog, text, joined):
    assert int(joined[-3:]) in parse_list("--players", text)
    [notice] = caplog.messages
    assert notice.endswith(f" and {joined[-3:]}; for one number, write {joined}.")


@pytest.mark.parametrize("text", ["128,256", "64,128,256", "8, 192", "8,12", "8,1920", "8,100k"])
def test_a_plain_list_gets_no_notice(caplog, text):
    parse_list("--players", text)
    assert not caplog.messages


def test_shares():
    assert {parse_share("--precision", text) for text in ("0.002", "2e-3", ".002", "0.2%")} == {
        0.002
    }
    for text in ("0,002", "fine", "%"):
        with pytest.raises(UsageError, match="--precision"):
            parse_share("--precision", text)
