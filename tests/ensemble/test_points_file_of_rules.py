import math
from pathlib import Path

import pytest

from mafia_engine import Rules, Setup, UsageError, read_points
from mafia_engine.rules import GOOD


def night(game, bias=1.0, K=2):  # noqa: N803
    return game.choose(GOOD)


OWN = Rules("My own", night=night)


@pytest.fixture
def read(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def read(text, rules=None):
        Path("p.csv").write_text(text, encoding="utf-8")
        return read_points("p.csv", rules=rules)

    return read


def setup(rules, **parameters):
    return Setup(20, 4, rules=rules, parameters=parameters)


def test_cells_name_given_or_bundled_rules(read, caplog):
    text = "n,m,Rules,Herding,bias\n20,4,Herding,25%,\n20,4,my own,,-inf\n20,4,none,,\n20,4,doctor"
    assert read(text, OWN) == [
        setup("herding", herding=0.25),
        setup(OWN, bias=-math.inf),
        setup(None),
        setup("doctor"),
    ]
    assert not caplog.messages


def test_without_the_column_each_row_is_played_by_all_the_given_rules(read, caplog):
    assert read("n,m,herding\n20,4,0\n20,4,1\n", ["herding", None]) == [
        setup("herding", herding=0),
        setup(None),
        setup("herding", herding=1),
    ]
    assert not caplog.messages


def test_given_rules_come_before_bundled_ones_and_a_file_of_that_name_is_mentioned(read, caplog):
    mine = Rules("doctor", night=night)
    assert read("n,m,rules\n20,4,doctor\n", mine) == [setup(mine)]
    Path("doctor.py").touch()
    assert read("n,m,rules\n20,4,doctor\n") == [setup("doctor")]
    assert caplog.messages == [
        "Using the bundled rules doctor. For the file, give rules='doctor.py'."
    ]


def test_a_cell_is_never_opened_as_a_file(read):
    bundled = setup("doctor")
    for name in ("own.py", "doctor"):
        Path(name).write_text("open('ran', 'w').close()")
    for cell in ("own.py", "own", "./doctor"):
        with pytest.raises(UsageError, match=r"row 2, column rules: .* is not the name of"):
            read(f"n,m,rules\n20,4,{cell}\n")
    assert read("n,m,rules\n20,4,doctor\n") == [bundled]
    assert not Path("ran").exists()


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("n;m;bias;k\n20;4;-0,25;1.024", {"bias": -0.25, "K": 1024}),
        ("n;m;bias;fade\n20;4;-1,500;0,0", {"bias": -1.5}),
        ("n;m;bias\n20;4;\u22121,5E-07", {"bias": -1.5e-7}),
        ("n,m,bias,k\n20,4,-1.125,3.0", {"bias": -1.125, "K": 3}),
        ("n m K bias\n20 4 5 NA", {"K": 5}),
    ],
)
def test_parameters_are_read_as_other_numbers_are(read, text, values):
    assert read(text, OWN) == [setup(OWN, **values)]


@pytest.mark.parametrize(
    ("text", "rules", "message"),
    [
        ("n;m;bias\n20;4;-1,500", OWN, "row 2, column bias: '-1,500' could be -1500 or -1.5"),
        ("n,m,k\n20,4,2.5", OWN, "row 2, column k: K must be an integer"),
        ("n,m,bias\n20,4,0..1", OWN, "row 2, column bias"),
        ("n,m,bias,Bias\n20,4,1,2", OWN, "two columns for bias"),
        ("n,m,rules\n20,4,herdnig", None, r"\(is herding meant\?\)"),
        ("n,m,rules,herding\n20,4,herding,1\n20,4,doctor,1", None, "row 3: the rules 'doctor'"),
        ("n,m,rules\n20,4,doctor", OWN, "no row names My own"),
        ("n,m\n20,4", [OWN, Rules("My own")], "two versions"),
    ],
)
def test_mistakes_are_refused(read, text, rules, message):
    with pytest.raises(UsageError, match=message):
        read(text, rules)


@pytest.mark.parametrize(
    ("text", "rules", "notice"),
    [
        ("n,m,hreding\n20,4,1", "herding", "'hreding' (is herding meant?)"),
        ("n,m,rule\n20,4,doctor", None, "'rule' (is rules meant?)"),
        ("n,m,rules,error\n20,4,herding,0.01", None, "'error'. The fields are"),
    ],
)
def test_other_columns_get_a_notice(read, caplog, text, rules, notice):
    read(text, rules)
    assert notice in caplog.text
