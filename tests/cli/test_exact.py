import json

import pytest


def test_json_has_the_chance_and_its_fraction(mafia):
    document = json.loads(mafia("exact -n 6 -m 1 --json").out)
    assert (document["good_fraction"], document["good_probability"]) == ("7/15", 7 / 15)
    assert document["fractions_by_round"] == {
        "good": ["0", "1/5", "4/15"],
        "mafia": ["0", "0", "8/15"],
    }
    assert document["by_round"]["good"] == [0, 1 / 5, 4 / 15]


def test_text_shows_the_fraction_and_the_rounds(mafia):
    ran = mafia("exact -n 4 -m 1 -d 1")
    assert (ran.code, ran.err) == (0, "")
    assert "0.4074074074 = 11/27" in ran.out
    assert ran.out.splitlines()[-1].split() == ["1", "0.407407", "0.592593", "0.407407"]


def test_a_long_table_is_sampled_and_says_so(mafia):
    lines = mafia("exact -n 100k -m 32 --execution uniform").out.splitlines()
    assert len(lines) < 35
    assert lines[-2].split()[0] == "49,999"
    assert "--json has them all" in lines[-1]


def test_the_mean_field_is_printed_with_the_exact_solution(mafia):
    document = json.loads(mafia("exact -n 512 -m 2 --mean-field --round 64 --json").out)
    theory = document["mean_field"]
    assert document["execution"] == "uniform"
    assert theory["extinction_power_law"][64] == 1 / 64
    assert theory["deaths_binomial"][0] == pytest.approx(0.75)
    assert theory["deaths_recurrence"][2] == pytest.approx(sum(document["by_round"]["good"][:65]))
    assert "binomial" in mafia("exact -n 512 -m 2 --mean-field --round 64").out


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("-n 12 -m 2", "mafia run"),
        ("-n 10M -m 500 --execution uniform", "mafia run"),
        ("-n 8", "--mafia is missing"),
        ("-n 4..12 -m 2", "up to 11 players, not 12"),
        ("-n 10 -m 2 --fade 0.5", "with fade 0.5, the model can be solved exactly only up to 9"),
        ("-n 1..20k -m 1", "split it"),
        ("-n 8,10 -m 2 --mean-field", "one setup"),
        ("-n 8 -m 2 --mean-field --start day", "begin with a night"),
        ("-n 8 -m 2 --accuracy 0,5", "as 0.5"),
        ("-n 8 -m 2 --round 2", "needs --mean-field"),
        ("-n 8 -m 2 --mean-field --round 5", "from 0 to 4"),
        ("-n 8 -m 2 --mean-field --execution suspicion", "uniform execution"),
    ],
)
def test_a_wrong_call_prints_no_result(mafia, words, message):
    ran = mafia(f"exact {words}")
    assert (ran.code, ran.out) == (2, "")
    assert message in ran.err


def test_lists_give_a_table(mafia):
    ran = mafia("exact -n 4..20 -m 1 --execution uniform --start night,day")
    header, *rows = (line.split() for line in ran.out.splitlines())
    assert (ran.code, len(rows), header[3:5]) == (0, 34, ["execution", "start"])
    assert ["6", "1", "0", "uniform", "night", "0.466667", "0.533333", "1.8000", "7/15"] in rows
    points = json.loads(mafia("exact -n 6,7 -m 1 --json").out)["points"]
    assert points[0].items() < json.loads(mafia("exact -n 6 -m 1 --json").out).items()


def test_a_list_that_leaves_one_setup_keeps_the_shape_of_a_list(mafia):
    assert len(json.loads(mafia("exact -n 4,5 -m 5 --json").out)["points"]) == 1
