"""Results say their answer in a line, and show a table in a notebook."""

import re
from pathlib import Path

from mafia_engine import Setup, audit, calibrate, verify
from tests.replay.games import a_game

FROZEN = Path(__file__).parents[1] / "data/replays"


def cells(result):
    rows = re.findall("<tr>(.*?)</tr>", result._repr_html_())
    return [re.findall("<td>(.*?)</td>", row) for row in rows if "<td>" in row]


def test_an_audit():
    game = audit(a_game())
    assert (
        repr(game)
        == "GameAudit(14 players, 2 mafia, 1 detective; seed 3, game 0. The good side wins in "
        "round 6.)"
    )
    assert cells(game)[:2] == [
        ["1", "Dev #3", "civilian", "killed", ""],
        ["1", "Ada #0", "civilian", "executed", "1"],
    ]
    assert repr(game.player(5)) == (
        "PlayerAudit(player=5, role='civilian', fate='executed', death_round=4, suspicion=1.5)"
    )
    assert cells(game.player(5))[-1] == ["4", "1.5", "4 of 7", "14%"]


def test_a_long_game_shows_only_its_first_rows():
    game = audit(Setup(100, 10), 1)
    assert len(cells(game)) == 20 < 2 * game.rounds
    assert "The first 20 of" in game._repr_html_()


def test_a_calibration():
    result = calibrate([a_game()])
    assert repr(result) == (
        "Calibration(games=1, executions='too_little_data' (p=1), "
        "night_kills='too_little_data' (p=1))"
    )
    assert [row[:2] for row in cells(result) if row[0] == "mafia"] == [["mafia", "2"]]


def test_a_verification():
    whole, cut = (verify(FROZEN / f"{name}.mafia") for name in ("all-rules", "unfinished"))
    assert repr(whole) == "Verification(ok=True, rounds=6, events=62)"
    assert repr(cut) == "Verification(ok=False, rounds=3, events=40, failed=['unfinished'])"
    assert [row[0] for row in cells(whole) + cells(cut)] == ["all", "unfinished"]
