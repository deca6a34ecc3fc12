"""The options of a setup: how they are parsed and stored, and that defaults change nothing."""

import inspect
import math
from fractions import Fraction

import attrs
import numpy as np
import pytest

from mafia_engine import Setup, Study, UsageError, grid, play
from mafia_engine.game.setup import FIELDS, as_flags
from mafia_engine.game.stream import ensemble_key


def test_every_field_is_an_argument_wherever_a_setup_is_spelled_out():
    names = [*FIELDS, "rules", "parameters"]
    assert list(attrs.fields_dict(Setup)) == names
    for call in (Setup, grid):
        assert list(inspect.signature(call).parameters) == names
        parameters = list(inspect.signature(call).parameters.values())[: len(FIELDS)]
        defaults = {p.name: None if p.default is p.empty else p.default for p in parameters}
        assert defaults == {name: field.default for name, field in FIELDS.items()}
    assert list(inspect.signature(Study.select).parameters) == ["self", *names]


def test_defaults_spelled_out_are_the_papers_rules():
    spelled = Setup(9, 2, 1, accuracy="100%", fade=-0.0, sharpness=np.int8(1), start="Night")
    assert spelled == Setup(9, 2, 1) and not spelled.is_variant
    assert (repr(spelled), as_flags(spelled)) == (repr(Setup(9, 2, 1)), "-n 9 -m 2 -d 1")
    assert list(play(spelled, 1)) == list(play(Setup(9, 2, 1), 1))


def test_each_variant_has_a_distinct_and_fixed_key():
    setups = grid(
        9,
        2,
        1,
        accuracy=[1, 0.5],
        fade=[0, 0.5],
        sharpness=[1, 0.5, math.inf],
        start=["night", "day"],
    )
    assert len({ensemble_key(setup, 1) for setup in setups}) == 24
    assert ensemble_key(setups[-1], 1) == 0xED42737D468E0F1D


@pytest.mark.parametrize(
    "value", [0.3, 0.1 + 0.2, ".3", "30%", "30 %", "3/10", Fraction(3, 10), np.float32(0.3)]
)
def test_equal_values_give_equal_setups_however_they_are_written(value):
    assert Setup(9, 2, fade=value) == Setup(9, 2, fade=0.3)
    assert Setup(9, 2, fade=value).fade == 0.3


def test_json_round_trips_with_an_infinite_sharpness():
    setup = Setup(9, 2, sharpness=math.inf, start="day")
    assert setup.as_dict()["sharpness"] == "inf" and Setup(**setup.as_dict()) == setup
    assert as_flags(setup) == "-n 9 -m 2 --sharpness inf --start day"


@pytest.mark.parametrize(
    ("name", "typed", "values"),
    [
        ("accuracy", "0,0.5,1", [0, 0.5, 1]),
        ("accuracy", "0,1", [0, 1]),
        ("accuracy", "0..1:0.1", [n / 10 for n in range(11)]),
        ("accuracy", "0.5,0.25, 1/4,75%", [0.5, 0.25, 0.75]),
        ("fade", "0..1:1/3", [0, 0.333333, 0.666667, 1]),
        ("fade", "1/3..1:1/3", [0.333333, 0.666667, 1]),
        ("fade", "0%..50%:25%", [0, 0.25, 0.5]),
        ("sharpness", "0..2,inf", [0, 1, 2, math.inf]),
        ("sharpness", "0.25..2:x2,10", [0.25, 0.5, 1, 2, 10]),
        ("start", "day, Night", ["day", "night"]),
    ],
)
def test_lists_and_ranges_are_parsed(name, typed, values, caplog):
    assert FIELDS[name].parse_list(name, typed) == values
    assert not caplog.messages


def test_a_list_that_may_be_a_decimal_comma_says_how_it_was_read(caplog):
    assert FIELDS["sharpness"].parse_list("--sharpness", "1,5") == [1, 5]
    assert caplog.messages == ["--sharpness 1,5 is read as two values; for one, write 1.5"]


@pytest.mark.parametrize("command", ["run", "play"])
@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--accuracy 0,5", "write 0,5 as 0.5"),
        ("--fade 0,05", "write 0,05 as 0.05"),
        ("--accuracy 1.5", "from 0 to 1, not 1.5"),
        ("--accuracy 80", "a percentage is written 80%"),
        ("--fade -0.1", "from 0 to 1, not -0.1"),
        ("--fade inf", "from 0 to 1, not inf"),
        ("--fade nan", "such as 0.25, 25% or 1/4, not 'nan'"),
        ("--fade 1/0", "such as 0.25"),
        ("--sharpness 1e9", "to 1,000,000, or inf"),
        ("--start noon", "night or day"),
        ("--execution uniform --fade 0.5", "uniform execution ignores it"),
    ],
)
def test_a_wrong_value_is_named_in_one_line(mafia, command, words, cause):
    code, _, errors = mafia(f"{command} -n 9 -m 2 {words}")
    assert code == 2 and cause in errors and errors.count("\n") == 1


@pytest.mark.parametrize(
    ("typed", "cause"),
    [
        ("0.2..0.8", "a step"),
        ("0-1", "0..1:0.25"),
        ("1..0:0.5", "empty"),
        ("0..1:0", "0.000001"),
        ("0..1:1e-6", "limit"),
        ("0..1:0,1", "write 0,1 as 0.1"),
    ],
)
def test_invalid_ranges_are_refused(typed, cause):
    with pytest.raises(UsageError, match=cause):
        FIELDS["fade"].parse_list("--fade", typed)


@pytest.mark.parametrize("value", [math.nan, True, None, 10**400, -math.inf, 1j])
def test_values_that_are_not_valid_numbers_are_refused(value):
    with pytest.raises(UsageError, match="sharpness must be"):
        Setup(9, 2, sharpness=value)


def test_a_sweep_skips_what_uniform_execution_ignores_with_one_notice(caplog):
    setups = grid(9, 2, 0, ["suspicion", "uniform"], fade=[0, 0.5, 1], accuracy=0.5)
    assert [(s.execution, s.fade) for s in setups] == [
        *(("suspicion", f) for f in (0, 0.5, 1)),
        ("uniform", 0),
    ]
    assert len(caplog.messages) == 1 and caplog.messages[0].startswith("Skipped 2 setups")
