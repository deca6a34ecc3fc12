import json

import pytest

from mafia_engine import Setup, __version__, run


def test_run_prints_the_point_as_json(mafia):
    code, out, err = mafia("run -n 7 -m 2 -d 1 --games 1,000 --seed 1 --json")
    assert (code, err) == (0, "")
    points = [run(Setup(7, 2, 1), 1000, seed=1).as_dict()]
    assert json.loads(out) == {"seed": 1, "points": points, "mafia_engine_version": __version__}


def test_every_example_of_a_run_is_the_game_that_play_gives(mafia):
    setup = "-n 15 -m 2 -d 1 --seed 18446744073709551615 --json"
    [point] = json.loads(mafia(f"run {setup} --games 2k").out)["points"]
    assert len(point["outcomes"]) > 5
    for outcome in point["outcomes"]:
        game = json.loads(mafia(f"play {setup} --game {outcome['example']}").out)
        assert (game["winner"], game["rounds"]) == (outcome["winner"], outcome["round"])


def test_one_point_shows_its_interval_and_lengths(mafia):
    point = run(Setup(128, 2), 5000, seed=1)
    lines = mafia("run -n 128 -m 2 --games 5k --seed 1").out.splitlines()
    assert lines[0] == "128 players, 2 mafia; seed 1, 5,000 games"
    assert lines[3].endswith("{:.3f} to {:.3f}".format(*point.interval))
    histogram = [line.replace(",", "").split() for line in lines[9:]]
    assert sum(int(row[1]) for row in histogram) == point.good_wins
    assert sum(int(row[2]) for row in histogram) == point.mafia_wins
    assert max(map(len, lines)) <= 80


def test_a_sweep_skips_impossible_points_and_keeps_decided_ones(mafia):
    code, out, err = mafia("run -n 2..8:x2 -m 0,2 -d 1 --execution suspicion,uniform --games 10")
    assert (code, err.count("\n")) == (0, 1)
    assert err.startswith("Skipped 2 impossible setups")
    assert out.startswith("10 setups; seed ")
    assert out.count("uniform") == 5


def test_an_option_given_twice_adds_to_its_list(mafia):
    words = "run -n 20 -m 4 --games 100 --seed 1"
    assert mafia(f"{words} -d 1 -d 2..3") == mafia(f"{words} -d 1..3")


@pytest.mark.parametrize("command", ["run --games 10", "tail --replicas 2"])
def test_a_shard_without_an_output_gets_a_notice(mafia, command):
    words = f"{command} -n 9 -m 2 --seed 1 --shard 1/2"
    assert mafia(words).err == "Without -o this shard is not saved, so it cannot be merged.\n"
    assert mafia(words, "-o", "s.study").err == ""


def test_a_game_number_without_a_seed_gets_a_notice(mafia):
    assert "Without --seed" in mafia("play -n 9 -m 2 --game 5").err
    assert mafia("play -n 9 -m 2 --game 5 --seed 1").err == ""


def test_a_random_seed_is_shown(mafia):
    first = mafia("play -n 9 -m 2").out
    seed = first.split("seed ")[1].split(",")[0]
    assert mafia("play -n 9 -m 2 --seed", seed).out == first


@pytest.mark.parametrize("command", ["run", "play"])
@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("-n 9", "--mafia is missing"),
        ("-n 3 -m 2 -d 2", "do not fit"),
        ("-n 0 -m 0", "players must be"),
        ("-n 9 -m -1", "mafia must be"),
        ("-n 11M -m 2", "10,000,000"),
        ("-n nine -m 2", "--players must be an integer"),
        ("-n 9 -m 2 --seed -1", "seed must be"),
        ("-n 9 -m 2 --seed 18446744073709551616", "seed must be"),
        ("-n 9 -m 2 --execution vote", "suspicion or uniform"),
        ("-n 9 -m 2 -o nowhere/out", "no folder nowhere"),
        ("-n 9 -m 2 -o .", "is a folder"),
        ("-n 9 -m 2 -o " + "x" * 300, "cannot write"),
        ("-n 9 -m 2 -o new/", "is a folder"),
        ("-n 9 -m 2 -o --force", "name of a file"),
        ("-n 9 -m 2 -o -", "name of a file"),
        ("-n 9 -m 2 -o results.CSV", "despite its suffix"),
        ("-n 9 -m 2 --speed 3", "has no option --speed"),
    ],
    ids=lambda words: words[:30],
)
def test_a_usage_error_is_one_line_and_exit_code_2(mafia, tmp_path, command, words, cause):
    code, out, err = mafia(f"{command} {words}")
    assert (code, out, err.count("\n")) == (2, "", 1)
    assert cause in err
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("run -n 9 -m 2 --games 0", "games must be from 1"),
        ("run -n 9 -m 2 --games 2e12", "1,000,000,000,000"),
        ("run -n 1..1000 -m 0..200", "limit is 100,000"),
        ("run -n 9 -m 2 --precision 5", "half-width"),
        ("play -n 8193 -m 2", "square of the number of players"),
        ("play -n 8,9 -m 2", "one number"),
    ],
)
def test_limits_are_named(mafia, words, cause):
    code, _, err = mafia(words)
    assert code == 2 and cause in err


def test_a_replay_is_replaced_only_by_force(mafia, tmp_path):
    (tmp_path / "g.mafia").write_text("mine")
    code, _, err = mafia("play -n 9 -m 2 -o g.mafia")
    assert code == 2 and "--force" in err
    assert (tmp_path / "g.mafia").read_text() == "mine"
    assert mafia("play -n 9 -m 2 -o g.mafia --force").code == 0
    assert mafia("verify g.mafia").code == 0


def test_a_file_of_points_is_a_sweep_and_so_is_our_own_export(mafia, tmp_path):
    (tmp_path / "p.csv").write_text("Players;Mafia;Fade\n9;2;\n12;3;0,5\n")
    first = mafia("run --points p.csv --games 100 --seed 1 -o s.study --json").out
    assert [(p["players"], p["fade"]) for p in json.loads(first)["points"]] == [(9, 0), (12, 0.5)]
    mafia("report s.study -o out.csv")
    assert mafia("run --points out.csv --games 100 --seed 1 --json").out == first
    assert len(json.loads(mafia("tail --points p.csv --replicas 2 --json").out)["points"]) == 2
    assert "--detectives cannot be used" in mafia("run --points p.csv -d 1").err
    assert "also the input" in mafia("run --points p.csv -o p.csv --force").err
