import io
import json
from pathlib import Path

import pandas as pd
import pytest

from mafia_engine import Setup, play
from tests.replay.games import IndependentEngine, a_game, to_bytes
from tests.verification.odd_rules import HERMITS


@pytest.fixture(autouse=True)
def files(mafia):
    Path("g.mafia").write_bytes(to_bytes(a_game()))
    Path("part.mafia").write_bytes(to_bytes(a_game()[:20]))
    Path("cut.mafia").write_bytes(to_bytes(a_game())[:600])


def table(result):
    assert result.code == 0
    return pd.read_csv(io.StringIO(result.out))


def squeezed_lines(text):
    return [" ".join(line.split()) for line in text.splitlines()]


def test_the_text_report_of_one_game(mafia):
    code, out, err = mafia("audit g.mafia")
    assert (code, err) == (0, "")
    assert "3 Nora #13 (mafia) 2.5 12 1 21% round 3, by Gus #6 and Hana #7, true" in squeezed_lines(
        out
    )
    assert "3 9 22% 38% 1.5 1 2" in squeezed_lines(out)
    assert "round executed score town total rank odds fatal accusation" in squeezed_lines(out)
    assert "Fairness" not in out
    assert "Fairness of 6 executions: too little data" in mafia("audit g.mafia part.mafia").out


def test_a_folder_stands_for_its_replays(mafia):
    Path("games").mkdir()
    assert "has no replays" in mafia("audit games").err
    for name in ("part.mafia", "g.mafia"):
        Path(name).rename(f"games/{name}")
    Path("games/notes.txt").touch()
    for command in ("audit", "audit --json", "audit --table days", "verify"):
        assert mafia(f"{command} games") == mafia(f"{command} games/g.mafia games/part.mafia")


def test_an_executed_player_is_explained(mafia):
    lines = squeezed_lines(mafia("audit g.mafia --player 5").out)
    assert lines[3:7] == [
        "Finn #5, a civilian, was executed in round 4.",
        "Eva #4, Lena #11 and Ben #1 accused them, for 1.5 points: 1 planted and 0.5 mistaken.",
        "The ticket that was drawn came from Eva #4 and Lena #11's accusation in round 2. "
        "It was planted.",
        "At that vote their odds were 14%, among 7 players.",
    ]
    assert "2 +1 1 Eva #4 (civilian), Lena #11 (mafia) planted, FATAL" in lines


def test_a_player_is_not_among_their_own_accusers(mafia):
    replay = Path(__file__).parents[2] / "replays" / "framed-detective.mafia"
    out = mafia("audit --player 2", replay).out
    received = out.partition("Accusations received")[2].partition("Votes faced")[0]
    assert "2 +0.5 2.5 Ada #0 (mafia) planted" in squeezed_lines(received)
    assert "Cleo" not in received
    Path("x.mafia").write_bytes(to_bytes(play(Setup(9, 2, rules=HERMITS), 1)))
    assert "by themselves" in mafia("audit x.mafia").out


@pytest.mark.parametrize("setup", [Setup(14, 2, 1), Setup(9, 2, 2, "uniform"), Setup(2, 1)])
def test_every_view_of_every_player_prints(mafia, setup):
    Path("x.mafia").write_bytes(to_bytes(play(setup, 3)))
    views = ["", "--json", "--table days"]
    calls = [f"--player {player} {view}" for player in range(setup.players) for view in views]
    for call in [*calls, *views, "--table scores", "--table calibration", "g.mafia"]:
        code, out, _ = mafia(f"audit x.mafia {call}")
        assert (code, bool(out)) == (0, True)


def test_json(mafia):
    document = json.loads(mafia("audit g.mafia --json").out)
    [game] = document["games"]
    assert (game["file"], game["finished"], game["winner"]) == ("g.mafia", True, "good")
    assert game["suspicion_by_kind"] == {"true": 6, "mistaken": 10, "planted": 8}
    assert game["days"][0]["fatal"]["by"] == [8, 10]
    assert document["calibration"]["night_kills"]["draws"] == 6
    [subject] = json.loads(mafia("audit g.mafia --json --player 7").out)["games"]
    assert (subject["role"], subject["fate"], subject["death_round"]) == ("detective", "killed", 4)
    assert [each["suspicion"] for each in subject["received"]] == [1, 2]


def test_csv_tables(mafia):
    days = table(mafia("audit g.mafia part.mafia --format csv"))
    assert days.player.tolist() == [0, 2, 13, 5, 6, 11, 0]
    assert days.finished.tolist() == [True] * 6 + [False]
    assert days.iloc[0][["fatal_round", "fatal_player", "fatal_partner"]].tolist() == [1, 8, 10]
    scores = table(mafia("audit g.mafia --table scores")).groupby("round")
    assert scores.chance.sum().tolist() == pytest.approx([1] * 6)
    assert scores.suspicion.sum().tolist() == days.total[:6].tolist()
    accusations = table(mafia("audit g.mafia --player 5 --format csv"))
    received = accusations[accusations.direction == "received"]
    assert received.suspicion.tolist() == received.amount.cumsum().tolist() == [1, 1.5]
    assert received.fatal.tolist() == [True, False]
    assert table(mafia("audit g.mafia --player 5 --table days"))["rank"].iloc[-1] == 4
    assert len(table(mafia("audit g.mafia --table calibration"))) == 10


def test_csv_is_saved_atomically(mafia):
    assert mafia("audit g.mafia -o days.csv")[:2] == (0, "")
    assert Path("days.csv").read_text("utf-8") == mafia("audit g.mafia --format csv").out
    assert mafia("audit part.mafia -o days.csv").code == 2
    before = sorted(Path().iterdir()), Path("days.csv").read_bytes()
    assert mafia("audit part.mafia cut.mafia -o days.csv --force").code == 1
    assert (sorted(Path().iterdir()), Path("days.csv").read_bytes()) == before


def test_an_unfinished_replay_is_marked(mafia):
    for view in ("", "--player 7"):
        code, out, err = mafia(f"audit part.mafia {view}")
        assert (code, "UNFINISHED" in out, "is unfinished" in err) == (0, True, True)
    assert "is alive when the replay stops" in out
    [game] = json.loads(mafia("audit part.mafia --json").out)["games"]
    assert (game["finished"], game["winner"]) == (False, None)


def test_a_damaged_replay_is_refused(mafia):
    code, out, err = mafia("audit g.mafia cut.mafia")
    assert (code, out) == (1, "")
    assert "mafia recover cut.mafia" in err


def test_a_repeated_game_counts_once(mafia):
    _, out, err = mafia("audit part.mafia g.mafia g.mafia part.mafia")
    assert out.startswith("1 game: the good side won 1, the mafia 0.")
    assert "Fairness of 6 executions" in out
    assert "Skipped 3 repeated games" in err


@pytest.mark.parametrize("view", ["", "--json", "--table calibration"])
def test_rigged_games_fail(mafia, view):
    class Rigged(IndependentEngine):
        def day_weight(self, player):
            return self.scores[player] ** 9

    Path("rigged.mafia").write_bytes(to_bytes(Rigged(Setup(80, 8), 1).events()))
    code, out, _ = mafia(f"audit rigged.mafia {view}")
    assert (code, "flagged" in out.lower()) == (1, True)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        ("--player 14", "has players 0 to 13"),
        ("--player -1", "has players 0 to 13"),
        ("--player Zoe", "Ada to Nora, so there is no player 'Zoe'"),
        ("--player 1x", "--player"),
        ("--names --json", "only to text output"),
        ("-n 9 -m 2 --seed 1", "not both"),
        ("--game 1", "not both"),
        ("--format html", "needs a file"),
        ("--format html -o x.csv", "would contain HTML"),
        ("-o x.html --table days", "only to CSV"),
        ("part.mafia -o x.html", "one game, not 2"),
        ("--format html -o g.mafia --force", "g.mafia"),
        ("--json -o x.csv", "cannot be used with"),
        ("--format json", "use --json"),
        ("--format parquet", "must be text, csv or html"),
        ("--format text -o x.csv", "use --format csv"),
        ("-o x.json", "cannot tell the format"),
        ("--table accusations", "needs --player"),
        ("--table scores --player 1", "limited to one player"),
        ("--format csv -o g.mafia --force", "g.mafia"),
    ],
)
def test_usage_errors(mafia, call, message):
    code, out, err = mafia(f"audit g.mafia {call}")
    assert (code, out) == (2, "")
    assert message in err


def test_a_table_has_a_column_for_each_option_that_any_game_changes(mafia):
    Path("v.mafia").write_bytes(to_bytes(play(Setup(9, 2, 1, sharpness="inf"), 1)))
    paper, mixed = (table(mafia(f"audit g.mafia {more} --format csv")) for more in ("", "v.mafia"))
    assert [*mixed] == [*paper, "sharpness"]
    assert mixed.groupby("players").sharpness.max().to_dict() == {14: 1, 9: float("inf")}
    assert "No accusation was fatal, since the vote weighs" in mafia("audit v.mafia").out


def test_players_can_be_given_and_shown_by_name(mafia):
    by_name = mafia("audit g.mafia --player finn --names")
    assert by_name == mafia("audit g.mafia --player 5 --names")
    assert "Finn, a civilian, was executed in round 4" in by_name.out
    assert "2 +1 1 Eva (civilian), Lena (mafia) planted, FATAL" in squeezed_lines(by_name.out)
    assert "3 Nora (mafia) 2.5 12 1 21% round 3, by Gus and Hana, true" in squeezed_lines(
        mafia("audit g.mafia --names").out
    )
    for view in ("--json", "--table days"):
        assert mafia(f"audit g.mafia --player Finn {view}") == mafia(
            f"audit g.mafia --player 5 {view}"
        )


@pytest.mark.parametrize("setup", ["-n 14 -m 2 -d 1", "-n 520 -m 240 -d 9 --accuracy 50%"])
def test_a_setup_and_seed_give_the_same_audit_as_the_replay(mafia, setup):
    game = f"{setup} --seed 3 --game 2"
    mafia(f"play {game} -o x.mafia")
    for view in (
        "",
        "--player 3",
        "--table days",
        "--table calibration",
        "--player 3 --format csv",
    ):
        assert mafia(f"audit {game} {view}")[:2] == (0, mafia(f"audit x.mafia {view}").out)
    regenerated, recorded = (
        json.loads(mafia(f"audit {each} --json").out) for each in (game, "x.mafia")
    )
    recorded["games"][0]["file"] = None
    assert regenerated == recorded


@pytest.mark.parametrize(
    ("call", "message"),
    [
        ("", "FILE is missing"),
        ("-n 9 -m 2", "--seed is missing"),
        ("--seed 1", "--players is missing"),
        ("-n 100001 -m 2 --seed 1", "at most 100,000 players"),
        ("-n 100000 -m 2 --seed 1 --player Cole", "matches 1,664 players"),
    ],
)
def test_usage_errors_without_a_replay(mafia, call, message):
    code, out, err = mafia(f"audit {call}")
    assert (code, out, message in err) == (2, "", True)


@pytest.mark.parametrize("players", [8193, 100_000, 100_001])
def test_a_game_too_large_to_record_gives_the_command_that_opens_it(mafia, players):
    watch = f"mafia view -n {players} -m {players // 2 - 2} --seed 4 --game 0"
    setup = f"-n {players} -m {players // 2 - 2} --seed 4"
    mafia(f"run {setup} --games 1 -o s.study")
    assert (watch in mafia("pick s.study").out) == (players <= 100_000)
    for call in (f"play {setup}", "pick s.study"):
        code, out, err = mafia(f"{call} -o x.mafia")
        assert (code, out, "at most 8,192 players" in err) == (2, "", True)
        assert (watch in err) == (players <= 100_000)
        assert not Path("x.mafia").exists()


def test_a_lapse_is_explained_only_if_there_was_one(mafia):
    call = "audit -n 12 -m 2 -d 8 --seed 1 --player 0 --accuracy"
    assert "had lapsed" in mafia(call, 0).out
    assert "had lapsed" not in mafia(call, 1).out
