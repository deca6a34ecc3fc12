import io
import json
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from mafia_engine.game.engine import play
from mafia_engine.game.setup import Setup
from tests.replay.games import a_game, to_bytes

FROZEN = Path(__file__).parents[1] / "data/replays"
WHOLE, UNFINISHED = FROZEN / "all-rules.mafia", FROZEN / "unfinished.mafia"


def test_text_gives_the_roles_and_a_line_for_each_event(mafia):
    code, out, err = mafia("show", WHOLE)
    lines = out.splitlines()
    assert (code, err, len(lines)) == (0, "", len(a_game()) + 2)
    assert lines[1:4] == [
        "Mafia: 11, 13.",
        "Detectives: 7.",
        "Round 1: The mafia kills player 3 (civilian) in the night.",
    ]
    assert lines[-1] == "Round 6: The good win."


def test_jsonl_has_the_promised_keys(mafia):
    lines = [json.loads(line) for line in mafia("show --format JSONL", WHOLE).out.splitlines()]
    assert {line["type"]: " ".join(line) for line in lines} == {
        "game_started": "type round players mafia detectives execution seed game roles",
        "player_killed": "type round player",
        "pair_met": "type round players",
        "suspicion_raised": "type round target amount by",
        "player_executed": "type round player suspicion total fatal",
        "game_ended": "type round winner",
    }
    execution = lines[15]
    assert (execution["suspicion"], execution["total"]) == (2, 6.5)
    assert execution["fatal"] == {"round": 1, "by": [8, 10]}


def test_csv_adds_up(mafia):
    table = pd.read_csv(io.StringIO(mafia("show --format csv", WHOLE).out))
    assert len(table) == len(a_game())
    assert table.iloc[0][["players", "mafia", "detectives", "seed"]].tolist() == [14, 2, 1, 3]
    scores = table.groupby("target").amount.sum()
    executions = table[table.type == "player_executed"]
    assert scores[executions.player].tolist() == executions.suspicion.tolist()
    assert table.iloc[15][["fatal_round", "fatal_player", "fatal_partner"]].tolist() == [1, 8, 10]
    roles = table.iloc[7][["role", "partner_role", "target_role"]]
    assert roles.tolist() == ["civilian", "detective", "mafia"]
    assert table.winner.dropna().tolist() == ["good"]


@pytest.mark.parametrize("format", ["text", "jsonl", "csv"])
def test_an_unfinished_replay_says_so(mafia, format):
    code, out, err = mafia("show --format", format, UNFINISHED)
    assert code == 0
    assert "is unfinished: it stops after 3 rounds" in err
    assert "game_ended" not in out
    assert ("Unfinished" in out) == (format == "text")


def test_damage_comes_after_the_intact_rounds(mafia):
    Path("my game.mafia").write_bytes(WHOLE.read_bytes()[:-1])
    code, out, err = mafia("show", "my game.mafia")
    assert code == 1
    assert out.splitlines()[-1].startswith("Round 6: The town executes")
    assert "cut short; 6 rounds intact" in err
    assert "mafia recover" in err


def test_wrong_calls(mafia):
    assert mafia("show --format xml", WHOLE)[:2] == (2, "")
    assert mafia("show nothing.mafia --format csv")[:2] == (1, "")
    assert "is a folder" in mafia("show .").err


def test_a_closed_pipe_ends_it_quietly(tmp_path):
    (tmp_path / "g.mafia").write_bytes(to_bytes(play(Setup(300, 8), 1)))
    command = [sys.executable, "-m", "mafia_engine", "show", tmp_path / "g.mafia"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as show:
        assert show.stdout.readline().startswith(b"The game starts: 300 players")
        show.stdout.close()
        assert (show.stderr.read(), show.wait()) == (b"", 0)
