"""Whole files: round trips, stable bytes, and the documented way to read them."""

import io
import json
import re
import shlex
import shutil
from pathlib import Path

import attrs
import msgpack
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mafia_engine import (
    DamagedReplayError,
    DetectiveLapsed,
    FileError,
    GameEnded,
    PlayerExecuted,
    PlayerKilled,
    Setup,
    UsageError,
    log_lines,
    play,
    read_replay,
    record,
    summarize,
    verify,
    write_replay,
)
from mafia_engine.game.events import with_progress
from mafia_engine.game.setup import VARIANT_FIELDS
from mafia_engine.replay.codec import decode_events, encode_event
from mafia_engine.replay.reader import Replay, ReplaySummary, open_replay
from mafia_engine.replay.writer import dump
from tests.auditing.histories import history_and_error
from tests.replay.games import (
    a_game,
    a_variant_game,
    forge,
    from_bytes,
    games,
    records_of,
    to_bytes,
)

ROOT = Path(__file__).parents[2]
FROZEN = ROOT / "tests/data/replays"
SAMPLES = ["all-rules", "uniform", "over-at-start", "largest-seed", "unfinished", "variants"]
GALLERY = re.findall(
    r"`mafia (play .*? -o (\S+))`", (ROOT / "replays/README.md").read_text("utf-8")
)


@given(games(max_players=60))
def test_events_survive_msgpack_unchanged(events):
    read = list(from_bytes(to_bytes(events)))
    assert read == events
    assert repr(read) == repr(events)  # the same types, too


@given(games())
def test_a_game_always_gives_the_same_bytes(events):
    started, data = events[0], to_bytes(events)
    assert to_bytes(play(started.setup, started.seed, started.game)) == data
    assert to_bytes(from_bytes(data)) == data


def test_one_event_survives_on_its_own():
    for event in a_game()[1:]:
        assert decode_events([encode_event(event)], event.round, Setup(14, 3)) == [event]


@given(games(), st.data())
def test_summary_agrees_with_the_events_wherever_they_stop(tmp_path_factory, events, data):
    events = events[: data.draw(st.just(len(events)) | st.integers(1, len(events)))]
    path = tmp_path_factory.getbasetemp() / "summary.mafia"
    path.write_bytes(to_bytes(events))
    started, last = events[0], events[-1]
    winner = last.winner if isinstance(last, GameEnded) else None
    expected = ReplaySummary(started.setup, started.seed, started.game, winner, last.round)
    assert summarize(path) == expected
    assert list(read_replay(path)) == events


def test_the_longest_round_of_the_largest_game_fits():
    events = []
    for event in play(Setup(8192, 4094, 4098), 1):
        events.append(event)
        if isinstance(event, PlayerExecuted):
            break
    assert len(events) > 10_000
    assert list(from_bytes(to_bytes(events))) == events


def test_writing_and_reading_go_a_round_at_a_time():
    file, sizes = io.BytesIO(), {}

    def watched():
        for event in a_game():
            sizes[event.round] = file.tell()
            yield event

    dump(watched(), file)
    assert sizes[1] < sizes[2] < sizes[3] < sizes[6] < file.tell()
    file.seek(0)
    for event in Replay(file, "g.mafia").events():
        assert file.tell() == sizes.get(event.round + 1, file.tell())


@pytest.mark.parametrize("name", SAMPLES)
def test_frozen_files_still_open(name):
    """Never regenerate these: they represent the files that users keep."""
    frozen_lines = (FROZEN / f"{name}.jsonl").read_text("utf-8").splitlines()
    events = list(read_replay(FROZEN / f"{name}.mafia"))
    for line, frozen in zip(log_lines(events, "jsonl"), map(json.loads, frozen_lines), strict=True):
        now = json.loads(line)
        # These keys were added after release 1.0.
        assert set(now) - set(frozen) <= {"chance", "mafia_engine_version", *VARIANT_FIELDS}
        if "chance" in frozen:
            frozen["chance"] = pytest.approx(frozen["chance"])  # `pow` differs by platform
        assert {key: now[key] for key in frozen} == frozen
    assert to_bytes(events) == (FROZEN / f"{name}.mafia").read_bytes()
    problems = [problem.rule for problem in verify(FROZEN / f"{name}.mafia").problems]
    assert problems == (["unfinished"] if name == "unfinished" else [])


def test_the_gallery_lists_every_replay():
    files = sorted(path.name for path in (ROOT / "replays").glob("*.mafia"))
    assert files == sorted(name for _, name in GALLERY)
    assert len(files) >= 5


@pytest.mark.parametrize(("command", "name"), GALLERY)
def test_each_gallery_command_makes_its_replay(mafia, command, name):
    assert mafia("", *shlex.split(command)).code == 0
    assert Path(name).read_bytes() == (ROOT / "replays" / name).read_bytes()
    assert verify(name).ok


def test_the_example_in_the_specification_runs(tmp_path, monkeypatch, capsys):
    page = (ROOT / "docs/replay-format.md").read_text("utf-8")
    [example] = re.findall(r"```python\n(.*?)```", page, re.DOTALL)
    assert sum(map(bool, example.splitlines())) <= 10
    shutil.copy(FROZEN / "all-rules.mafia", tmp_path / "g.mafia")
    monkeypatch.chdir(tmp_path)
    exec(example, {})
    kills = [event for event in a_game() if isinstance(event, PlayerKilled)]
    expected = [f"round {kill.round}: {kill.player} is killed" for kill in kills]
    assert capsys.readouterr().out.splitlines() == [*expected, "winner: good"]


def test_the_audit_in_the_manual_is_what_the_command_prints(mafia):
    page = (ROOT / "docs/auditing.md").read_text("utf-8")
    [(replay, options, shown)] = re.findall(
        r"\$ mafia audit (\S+) (.*?)\n(.*?)```", page, re.DOTALL
    )
    assert mafia(f"audit {options}", ROOT / replay).out.startswith(shown)


def test_unknown_fields_are_ignored(tmp_path):
    records = records_of(to_bytes(a_game()))
    for each in records:
        for event in each.get("events", []):
            event.append({"later": [1, 2]})
    extras = {"note": {1: [b"x", None]}, 7: 1.5, (1, 2): "a key of any kind"}
    (path := tmp_path / "g.mafia").write_bytes(forge([{**extras, **each} for each in records]))
    assert list(read_replay(path)) == a_game()
    assert summarize(path).rounds == 6


UNUSUAL_VALUES = {
    "a map": b"\x81\x01\x02",
    "an array with a map": b"\x91\x80",
    "text that is not UTF-8": b"\xa2\xff\xfe",
    "bytes": b"\xc4\x06events",
    "an extension": b"\xd4\x05\x00",
    "a reserved extension": b"\xd4\xf0\x00",
    "a timestamp": b"\xd6\xff\x00\x00\x00\x01",
    "nil": b"\xc0",
    "nan": msgpack.packb(float("nan")),
}


@pytest.mark.parametrize("unusual", UNUSUAL_VALUES.values(), ids=UNUSUAL_VALUES)
@pytest.mark.parametrize("is_first", [True, False])
def test_an_unknown_key_and_its_value_may_be_of_any_type(tmp_path, unusual, is_first):
    entry = unusual + b"\x81" + unusual + unusual
    payloads = [
        bytes([packed[0] + 1]) + (entry + packed[1:] if is_first else packed[1:] + entry)
        for packed in map(msgpack.packb, records_of(to_bytes(a_game())))
    ]
    (path := tmp_path / "g.mafia").write_bytes(forge(payloads))
    assert list(read_replay(path)) == a_game()
    assert (summarize(path).rounds, verify(path).ok) == (6, True)
    with open_replay(path) as replay:
        assert list(history_and_error(replay.packed_events())[0].events()) == a_game()


def test_only_a_variant_uses_format_2():
    paper, variant = (records_of(to_bytes(game))[0] for game in (a_game(), a_variant_game()))
    assert (paper["version"], "variants" in paper, variant["version"]) == (1, False, 2)
    assert variant["variants"] == {"accuracy": 0.5, "fade": 0.25, "sharpness": 2, "start": "day"}
    spelled_out = Setup(14, 2, 1, accuracy=1, fade=0, sharpness=1, start="night")
    assert to_bytes(play(spelled_out, 3)) == (FROZEN / "all-rules.mafia").read_bytes()


@pytest.mark.parametrize(
    ("name", "shown"), [("doctors", "'doctors'"), ("mafia", "'mafia'"), (7, "")]
)
def test_an_unknown_variant_is_refused_by_name(name, shown):
    header, *rest = records_of(to_bytes(a_variant_game()))
    header["variants"][name] = 1
    with pytest.raises(FileError, match=f"rule variant {shown}.* does not know; upgrade") as error:
        next(from_bytes(forge([header, *rest])))
    assert not isinstance(error.value, DamagedReplayError)


@pytest.mark.parametrize("variants", [None, [], {"fade": 2}, {"fade": None}, {"start": "dusk"}])
def test_invalid_variant_values_count_as_damage(variants):
    header, *rest = records_of(to_bytes(a_variant_game()))
    with pytest.raises(DamagedReplayError, match="its header"):
        next(from_bytes(forge([{**header, "variants": variants}, *rest])))


def test_format_1_has_no_lapses(tmp_path):
    with pytest.raises(UsageError, match="not an event of this game"):
        write_replay([*a_game()[:2], DetectiveLapsed(1, 7)], tmp_path / "g.mafia")


def test_a_newer_format_names_both_versions():
    with pytest.raises(FileError, match=r"format version 7, but .* up to version 4; upgrade"):
        list(from_bytes(forge([{"version": 7, "all else": "is different"}])))


@pytest.mark.parametrize(
    "events", [[], a_game()[1:], a_game() * 2, a_game()[:1] * 2, a_game()[::30], None, "g.mafia"]
)
def test_only_one_game_from_its_start_can_be_written(tmp_path, events):
    with pytest.raises(UsageError, match="GameStarted"):
        write_replay(events, tmp_path / "g.mafia")
    assert not list(tmp_path.iterdir())


STARTED, KILLED, *REST = GAME = list(play(Setup(9, 2), 1))


@pytest.mark.parametrize(
    ("events", "cause"),
    [
        ([*GAME, PlayerKilled(REST[-1].round + 1, 0)], "to its GameEnded"),
        ([STARTED, PlayerKilled(1, 99)], "not an event of this game"),
        ([STARTED, "night"], "not an event of this game"),
        ([attrs.evolve(STARTED, roles=STARTED.roles[1:])], "a Role for each player"),
        ([attrs.evolve(STARTED, seed=2**64)], "needs a seed"),
    ],
)
def test_events_that_could_not_be_read_back_are_not_written(tmp_path, events, cause):
    with pytest.raises(UsageError, match=cause):
        write_replay(events, tmp_path / "g.mafia")
    assert not list(tmp_path.iterdir())


def test_numpy_integers_are_accepted(tmp_path):
    killed = PlayerKilled(np.int64(1), np.int64(KILLED.player))
    write_replay([STARTED, killed, *REST], tmp_path / "g.mafia")
    assert list(read_replay(tmp_path / "g.mafia")) == GAME


def test_recording_reports_its_result_and_progress(tmp_path):
    fractions = []
    result = record(Setup(14, 2, 1), 3, path=tmp_path / "g.mafia", progress=fractions.append)
    assert (result.winner, result.rounds) == ("good", 6)
    assert len(fractions) == 6
    assert fractions == sorted(set(fractions))
    assert 0 <= fractions[0] < fractions[-1] <= 1
    assert record(Setup(14, 2, 1), 3) == result


def test_progress_is_reported_in_rounds_without_a_night_kill():
    fractions = []
    result = record(Setup(14, 2, 1, start="day"), 3, progress=fractions.append)
    assert len(fractions) == result.rounds

    # Nor does progress go backwards in a game that lasts longer than expected.
    events = [event for event in a_game() if not isinstance(event, PlayerKilled)]
    fractions.clear()
    assert list(with_progress(iter(events), 4, fractions.append)) == events
    assert fractions == [0, 7 / 16, 3 / 4, 15 / 16, 1, 1]
