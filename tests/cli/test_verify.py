"""`mafia verify` and `mafia recover`."""

import json
from pathlib import Path

import attrs
import pytest

from tests.replay.games import a_game, to_bytes


@pytest.fixture(autouse=True)
def files(mafia):
    events = a_game()
    Path("good.mafia").write_bytes(to_bytes(events))
    Path("cut.mafia").write_bytes(to_bytes(events)[:600])
    events[1] = attrs.evolve(events[1], player=11)
    Path("forged.mafia").write_bytes(to_bytes(events))


def test_a_valid_replay_passes(mafia):
    line = "good.mafia: ok; checksums, rules and seed agree (6 rounds, 62 events)\n"
    assert mafia("verify good.mafia") == (0, line, "")


def test_every_file_is_checked_and_one_failure_fails_all(mafia):
    code, out, _ = mafia("verify missing.mafia forged.mafia cut.mafia good.mafia")
    assert code == 1
    assert "cannot read missing.mafia" in out
    assert "round 1, event 1, rule night_kill: the victim must be good" in out
    assert "3 rounds intact\n  save the intact rounds with: mafia recover cut.mafia" in out
    assert out.endswith("4 files: 1 ok, 3 failed.\n")


def test_json(mafia):
    code, out, _ = mafia("verify --json good.mafia forged.mafia")
    good, forged = json.loads(out)["replays"]
    assert good == {"file": "good.mafia", "ok": True, "rounds": 6, "events": 62, "problems": []}
    [problem] = forged["problems"]
    assert (code, forged["ok"]) == (1, False)
    assert (problem["rule"], problem["round"], problem["position"]) == ("night_kill", 1, 1)


def test_control_characters_in_a_file_name_are_escaped(mafia):
    out = mafia("verify", "\x1b[2Jgone.mafia").out
    assert "\x1b" not in out
    assert "gone.mafia: FAILED" in out


def test_a_recovered_replay_opens_but_does_not_verify(mafia):
    code, out, err = mafia("recover cut.mafia -o saved.mafia")
    assert code == 0
    assert "Saved 3 rounds, an unfinished replay." in out
    assert "cut short" in err
    assert mafia("show saved.mafia").code == 0
    code, out, _ = mafia("verify saved.mafia")
    assert code == 1
    assert "unfinished" in out
    assert "up to that point, checksums, rules and seed agree" in out


def test_recover_overwrites_only_with_force_and_never_its_input(mafia):
    before = Path("good.mafia").read_bytes()
    for call in ("cut.mafia", "cut.mafia -o good.mafia", "good.mafia -o ./good.mafia --force"):
        assert mafia(f"recover {call}").code == 2
    assert Path("good.mafia").read_bytes() == before
    assert "is not damaged" in mafia("recover good.mafia -o cut.mafia --force").err
    assert Path("cut.mafia").read_bytes() == before
