import io
import json
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from mafia_engine import Setup, audit, play
from tests.replay.games import a_game, a_variant_game, to_bytes

FROZEN = Path(__file__).parents[1] / "data/replays"
COMPLETE, UNFINISHED = FROZEN / "all-rules.mafia", FROZEN / "unfinished.mafia"


def test_text_gives_the_roles_and_a_line_for_each_event(mafia):
    code, out, err = mafia("show", COMPLETE)
    lines = out.splitlines()
    assert (code, err, len(lines)) == (0, "", len(a_game()) + 2)
    assert lines[1:4] == [
        "Mafia: 11, 13.",
        "Detectives: 7.",
        "Round 1: The mafia kills player 3 (civilian) in the night.",
    ]
    assert lines[-1] == "Round 6: The good side wins."


def test_jsonl_has_the_documented_keys(mafia):
    lines = [json.loads(line) for line in mafia("show --format JSONL", COMPLETE).out.splitlines()]
    assert {line["type"]: " ".join(line) for line in lines} == {
        "game_started": (
            "type round players mafia detectives execution accuracy fade sharpness start "
            "seed game roles mafia_engine_version"
        ),
        "player_killed": "type round player",
        "pair_met": "type round players",
        "suspicion_raised": "type round target amount by",
        "player_executed": "type round player suspicion total fatal chance",
        "game_ended": "type round winner",
    }
    execution = lines[15]
    assert (execution["suspicion"], execution["total"]) == (2, 6.5)
    assert execution["fatal"] == {"round": 1, "by": [8, 10]}
    assert execution["chance"] == 2 / 6.5


def test_csv_amounts_add_up_to_the_scores_at_execution(mafia):
    table = pd.read_csv(io.StringIO(mafia("show --format csv", COMPLETE).out))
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


def test_damage_is_reported_after_the_intact_rounds(mafia):
    Path("my game.mafia").write_bytes(COMPLETE.read_bytes()[:-1])
    code, out, err = mafia("show", "my game.mafia")
    assert code == 1
    assert out.splitlines()[-1].startswith("Round 6: The town executes")
    assert "cut short; 6 rounds intact" in err
    assert "mafia recover" in err


def test_a_bad_format_or_path_is_an_error(mafia):
    assert mafia("show --format xml", COMPLETE)[:2] == (2, "")
    assert mafia("show nothing.mafia --format csv")[:2] == (1, "")
    assert "is a folder" in mafia("show .").err


def test_a_closed_pipe_ends_it_quietly(tmp_path):
    (tmp_path / "g.mafia").write_bytes(to_bytes(play(Setup(300, 8), 1)))
    command = [sys.executable, "-m", "mafia_engine", "show", tmp_path / "g.mafia"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as show:
        assert show.stdout.readline().startswith(b"The game starts: 300 players")
        show.stdout.close()
        assert (show.stderr.read(), show.wait()) == (b"", 0)


def test_a_variant_shows_its_lapses_and_real_chances(mafia):
    file = FROZEN / "variants.mafia"
    chances = pytest.approx([day.chance for day in audit(file).days])
    lines = [json.loads(line) for line in mafia("show --format jsonl", file).out.splitlines()]
    assert [line["chance"] for line in lines if "chance" in line] == chances
    assert {" ".join(line) for line in lines if line["type"] == "detective_lapsed"} == {
        "type round player"
    }
    table = pd.read_csv(io.StringIO(mafia("show --format csv", file).out))
    paper = pd.read_csv(io.StringIO(mafia("show --format csv", COMPLETE).out))
    assert paper.columns[-1] == "game"
    assert [*table] == [*paper, "chance", "accuracy", "fade", "sharpness", "start"]
    assert table.iloc[0, -4:].tolist() == [0.5, 0.25, 2, "day"]
    assert table.chance.dropna().tolist() == chances
    assert set(table[table.type == "detective_lapsed"].role) == {"detective"}
    assert "at random" not in mafia("show", file).out


def test_an_impossible_variant_is_still_shown(mafia):
    events = a_variant_game()
    [death, *_] = [at for at, event in enumerate(events) if hasattr(event, "fatal")]
    events.insert(death, events[death])
    Path("g.mafia").write_bytes(to_bytes(events))
    code, out, _ = mafia("show g.mafia --format jsonl")
    assert (code, len(out.splitlines())) == (0, len(events))


def test_a_truncated_variant_is_recovered_with_its_options(mafia):
    Path("cut.mafia").write_bytes((FROZEN / "variants.mafia").read_bytes()[:600])
    assert mafia("recover cut.mafia -o saved.mafia").code == 0
    whole, saved = (
        mafia("show --format jsonl", file).out
        for file in (FROZEN / "variants.mafia", "saved.mafia")
    )
    assert whole.startswith(saved)
    assert "detective_lapsed" in saved


def test_text_can_use_the_names(mafia):
    assert mafia("show --names", COMPLETE).out.splitlines()[1:4] == [
        "Mafia: Lena, Nora.",
        "Detectives: Hana.",
        "Round 1: The mafia kills Dev (civilian) in the night.",
    ]
    assert mafia("show --names --format csv", COMPLETE)[:2] == (2, "")
