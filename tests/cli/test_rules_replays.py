"""`mafia verify` and `mafia audit` with --rules."""

import json
from pathlib import Path

import pytest

SOURCE = '''"""Quiet nights.\\x1b[2J"""
from mafia_engine.rules import NOBODY

def begin(game):
    game.title(0, "mayor")

def night(game):
    return NOBODY

def odds(game, player, base={base}):
    return base + game.suspicion[player]
'''


@pytest.fixture(autouse=True)
def replays(mafia):
    for name, base in (("a", 1), ("b", 2)):
        Path(f"{name}.py").write_text(SOURCE.format(base=base))
        assert mafia(f"play -n 9 -m 2 --seed 1 --rules {name}.py -o {name}.mafia").code == 0
    mafia("play -n 9 -m 2 --seed 1 -o plain.mafia")


@pytest.mark.parametrize(("rules", "needed"), [("a.py", " --rules a.py"), ("doctor", "")])
def test_the_suggested_view_command_names_the_rules_file(mafia, rules, needed):
    out = mafia(f"play -n 9 -m 2 --seed 1 --rules {rules} -o new.mafia").out
    assert out.endswith(f"mafia view new.mafia{needed}\n")


def test_verify_says_when_it_skips_the_seed(mafia):
    code, out, _ = mafia("verify a.mafia")
    assert code == 0 and "WITHOUT THE SEED CHECK" in out and "agree" not in out
    [replay] = json.loads(mafia("verify a.mafia --json").out)["replays"]
    assert replay["ok"] and replay["seed_skipped"] and "seed was not checked" in replay["note"]
    assert "rules and seed agree" in mafia("verify a.mafia --rules a.py").out


def test_each_replay_takes_the_rules_that_fit_it(mafia):
    files = "a.mafia b.mafia plain.mafia"
    assert mafia(f"verify {files} --rules b.py --rules a.py").out.endswith("3 ok, 0 failed.\n")
    assert "3 ok (1 without the seed check)" in mafia(f"verify {files} --rules b.py").out
    assert mafia(f"audit {files} --rules b.py").code == 0


@pytest.mark.parametrize("command", ["verify", "audit"])
@pytest.mark.parametrize("files", ["a.mafia", "plain.mafia", "a.mafia plain.mafia"])
def test_rules_that_fit_no_replay_are_refused(mafia, command, files):
    code, _, err = mafia(f"{command} {files} --rules b.py")
    assert code == 2 and "by b.py" in err


def test_changed_rules_fail_their_replay_but_not_the_others(mafia):
    Path("a.py").write_text(SOURCE.format(base=3))
    code, out, _ = mafia("verify a.mafia plain.mafia --rules a.py")
    assert code == 1 and "another version" in out and out.endswith("1 ok, 1 failed.\n")


def test_the_audit_needs_no_code_and_equals_that_of_the_setup(mafia):
    code, out, _ = mafia("audit a.mafia")
    assert code == 0 and out == mafia("audit -n 9 -m 2 --seed 1 --rules a.py").out
    for words in (
        "rules a, base 1",
        r"Quiet nights.\x1b[2J",
        "with the title mayor: Ada #0.",
        "Nights without a death: rounds 1 to",
        "the odds that the rules set",
    ):
        assert words in out
    assert "0 night kills" not in out and "fatal accusation" not in out
    assert "with the title mayor" in mafia("audit a.mafia --player 0").out
    assert "Night kills are not tested in 1 of the 2" in mafia("audit a.mafia plain.mafia").out
    assert "not tested" in mafia("audit a.mafia --table calibration").err


def test_a_replay_has_its_own_parameters(mafia):
    code, _, err = mafia("audit a.mafia --set base=2")
    assert code == 2 and "not both" in err


def test_a_page_without_the_code_says_so(mafia):
    code, _, err = mafia("audit a.mafia -o a.html")
    assert code == 0 and "no win chance" in err and "--rules" in err
