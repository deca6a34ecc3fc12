"""Replays and studies that hold rules: their formats, resuming, merging, and the code at hand."""

import json
import re
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import attrs
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mafia_engine import (
    FileError,
    MafiaError,
    MissingRulesError,
    PlayerExecuted,
    Rules,
    Setup,
    UsageError,
    audit,
    grid,
    load_rules,
    load_study,
    log_lines,
    merge,
    pick,
    play,
    read_replay,
    record,
    run,
    summarize,
    sweep,
    write_replay,
)
from mafia_engine.replay.codec import RecordWriter, encode_header
from tests.rules.files import EVERYTHING, write_rules
from tests.rules.test_identity import with_rules
from tests.strategies import game_numbers, seeds

DATA = Path(__file__).parents[1] / "data"
CROWD = """
def meet(game, a, b, herding=0.5):
    game.accuse(game.choose_suspect(EVERYONE) if game.chance(herding) else a)
"""


@pytest.fixture(scope="module")
def everything(tmp_path_factory):
    return load_rules(write_rules(tmp_path_factory.mktemp("rules"), EVERYTHING, "everything"))


@pytest.fixture(scope="module")
def as_frozen(tmp_path_factory):
    """The frozen samples were played when `living` listed the players by role."""
    by_role = "np.concatenate((game.living(0), game.living(1), game.living(2)))"
    source = EVERYTHING.replace("game.living(EVERYONE)", by_role)
    return load_rules(write_rules(tmp_path_factory.mktemp("rules"), source, "everything"))


@pytest.fixture
def crowd(tmp_path):
    return write_rules(tmp_path, CROWD, "crowd")


def format_of(study):
    with closing(sqlite3.connect(study)) as database:
        return database.execute("PRAGMA user_version").fetchone()[0]


@given(data=st.data(), seed=seeds, game=game_numbers)
def test_a_replay_holds_the_whole_game(everything, tmp_path_factory, data, seed, game):
    setup, path = data.draw(with_rules(everything)), tmp_path_factory.getbasetemp() / "g.mafia"
    events = list(play(setup, seed, game))
    write_replay(events, path, force=True)
    assert list(read_replay(path)) == events
    stored = summarize(path).setup.rules
    assert (stored.source, stored.hooks, stored.has_code) == (
        everything.source,
        everything.hooks,
        False,
    )


def test_a_day_may_be_larger_than_any_day_of_the_papers(tmp_path):
    def meet(game, a, b):
        for _ in range(70_000 * (game.round == 1)):
            game.accuse(a, 1000)

    record(Setup(5, 1, rules=Rules("loud", meet=meet)), 0, path=tmp_path / "g.mafia")
    assert (tmp_path / "g.mafia").stat().st_size > 2**20
    events = read_replay(tmp_path / "g.mafia")
    assert next(each for each in events if isinstance(each, PlayerExecuted)).total == 14 * 10**7


def test_the_frozen_replay_opens_and_its_seed_gives_the_same_game(everything, as_frozen, caplog):
    path = DATA / "replays" / "rules-file.mafia"
    started, *events = read_replay(path, rules=everything)
    assert not started.setup.rules.has_code and "release 1.3 corrected" in caplog.text
    setup = attrs.evolve(started.setup, rules=as_frozen)
    assert list(play(setup, started.seed, started.game)) == [
        attrs.evolve(started, setup=setup),
        *events,
    ]
    expected = path.with_suffix(".jsonl").read_text(encoding="utf-8").splitlines()
    for line, frozen in zip(log_lines(read_replay(path), "jsonl"), expected, strict=True):
        assert json.loads(line).items() >= json.loads(frozen).items()


def test_the_frozen_study_opens_and_its_seed_gives_the_same_games(
    everything, as_frozen, mafia, tmp_path
):
    path = DATA / "studies" / "format-3.study"
    study = load_study(path, rules=everything)
    frozen = json.loads(path.with_suffix(".json").read_text(encoding="utf-8"))
    for point, expected in zip(load_study(path), frozen["points"], strict=True):
        found = point.as_dict()
        assert all(found[key] == expected[key] for key in ("outcomes", "players", "games"))
        assert (found.get("rules"), found.get("parameters")) == (
            expected.get("rules"),
            expected.get("parameters"),
        )
    for point in study:
        setup = point.setup
        if setup.rules and setup.rules.name == "everything":
            setup = attrs.evolve(setup, rules=as_frozen)
        again = run(setup, 300, seed=7, suspicion=True)
        assert again.outcomes == point.outcomes
        assert again.to_pandas("scores").equals(point.to_pandas("scores"))
    with pytest.raises(UsageError, match=r"release 1\.3 corrected"):
        run(Setup(9, 2, rules=everything), 1, path=shutil.copy(path, tmp_path))
    code, _, notice = mafia(
        "report", path, "--rules", write_rules(tmp_path, EVERYTHING, "everything")
    )
    assert code == 0 and "release 1.3 corrected" in notice


def test_a_file_gets_the_new_format_only_if_it_holds_rules(tmp_path):
    setups = Setup(9, 2), Setup(9, 2, fade=0.5), *grid(9, 2, rules=["ring", "doctor"])
    path = tmp_path / "s.study"
    for version, setup in enumerate(setups, 1):
        assert encode_header(next(play(setup, 0)))["version"] == version
        run(setup, 100, seed=1, path=path)
        assert format_of(path) == version
    assert load_study(path) == sweep(setups, 100, seed=1)


def test_results_do_not_depend_on_workers_resuming_or_shards(crowd, tmp_path):
    setups = grid([9, 40], 2, 1, rules=[crowd, None], parameters={"herding": [0, 0.5]})
    play_all = {"seed": 1, "suspicion": True}
    whole = sweep(setups, 20_000, workers=1, **play_all)
    assert len(whole) == 6 and sweep(setups, 20_000, workers=3, **play_all) == whole
    sweep(setups[:2], 700, path=tmp_path / "s.study", seed=1)
    assert sweep(setups, 20_000, path=tmp_path / "s.study", **play_all) == whole
    shards = [tmp_path / f"{number}.study" for number in (1, 2)]
    for number, shard in enumerate(shards, 1):
        sweep(setups, 20_000, shard=(number, 2), path=shard, **play_all)
    assert merge(shards, tmp_path / "m.study") == load_study(tmp_path / "m.study") == whole
    precise = [run(setups[0], precision=0.01, seed=1, workers=workers) for workers in (1, 3)]
    assert precise[0] == precise[1] == run(setups[0], precise[0].games, seed=1)


def test_two_versions_are_never_resumed_merged_or_pooled(mafia, crowd, tmp_path):
    command = "run -n 9,10 -m 2 --games 100 --seed 1 --rules crowd.py -o"
    old = load_rules(crowd)
    assert mafia(command, "old.study").code == 0
    before = Path("old.study").read_bytes()
    write_rules(tmp_path, CROWD + "# Only a comment.", "crowd")
    assert mafia(command, "old.study").code == 0
    write_rules(tmp_path, CROWD.replace("else a", "else b"), "crowd")
    assert mafia(command, "new.study").code == 0
    for words in (
        f"{command} old.study",
        "merge old.study new.study -o both.study",
        "plot old.study new.study win --json",
        "pick old.study --rules crowd.py -o g.mafia",
    ):
        code, _, error = mafia(words)
        assert code == 2 and old.fingerprint in error and "version" in error, error
    assert Path("old.study").read_bytes() == before
    with pytest.raises(UsageError, match="two versions"):
        sweep(grid(9, 2, rules=[old, crowd]), 10)

    Path("restored.py").write_text(mafia("rules old.study --source").out)
    assert mafia("pick old.study --rules restored.py -o g.mafia").code == 0


def test_the_advice_after_an_edit_leads_to_a_resume(mafia, crowd, tmp_path):
    command = "run -n 9 -m 2 --seed 1 -o s.study --rules"
    whole = run(Setup(9, 2, rules=crowd), 200, seed=1)
    mafia(command, "crowd.py", "--games", 100)
    write_rules(tmp_path, CROWD.replace("else a", "else b"), "crowd")
    words, file = re.search(r"`mafia (.*) > (.*)`", mafia(command, "crowd.py").err).groups()
    Path(file).write_text(mafia(words).out)
    assert "continues their games" in mafia(command, file, "--games", 200).err
    assert load_study("s.study").points == (whole,)


def test_a_stored_game_that_now_ends_differently_is_refused(mafia, tmp_path, monkeypatch):
    source = "import os\ndef odds(game, p): return game.role[p] == int(os.environ['TARGET'])"
    write_rules(tmp_path, source)
    monkeypatch.setenv("TARGET", "0")
    run(Setup(9, 2, rules="mine.py"), 50, seed=1, path="s.study")
    monkeypatch.setenv("TARGET", "2")
    for words in (
        "pick s.study --winner good -o g.mafia",
        "report s.study --table games -o g.csv",
        "run -n 9 -m 2 --games 50 --suspicion -o s.study",
    ):
        code, _, error = mafia(words, "--rules", "mine.py")
        assert code == 1 and re.search("is now a mafia win|now end differently", error), error
    assert not list(tmp_path.glob("g.*"))
    with pytest.raises(MafiaError, match="was a good win in round 2, but is now a mafia win"):
        audit(pick("s.study"), rules="mine.py")


def test_playing_needs_the_code_and_reading_does_not(crowd, tmp_path):
    path = tmp_path / "s.study"
    point = run(Setup(9, 2, rules=crowd), 100, seed=1, path=path)
    assert load_study(path).points == (point,)
    with pytest.raises(MissingRulesError, match=f"{point.setup.rules.fingerprint}.*rules="):
        pick(path).events()
    assert list(pick(load_study(path, rules=crowd)).events()) == list(pick(point).events())
    with pytest.raises(UsageError, match="played by the rules 'crowd', not by doctor"):
        load_study(path, rules="doctor")


def test_bundled_rules_are_found_by_name_only_if_their_fingerprint_agrees(tmp_path):
    for rules, has_code in (("doctor", True), (write_rules(tmp_path, CROWD, "doctor"), False)):
        record(Setup(9, 2, rules=rules), 1, path=tmp_path / "g.mafia", force=True)
        assert summarize(tmp_path / "g.mafia").setup.rules.has_code == has_code


def test_stored_source_is_shown_as_text_and_never_run(mafia, tmp_path):
    source = "open('ran', 'w')  # \x1b[2J\n" + CROWD
    write_rules(tmp_path, source, "crowd")
    mafia("run -n 9 -m 2 --games 100 --rules crowd.py -o s.study")
    mafia("play -n 9 -m 2 --rules crowd.py -o g.mafia")
    Path("ran").unlink()
    for words in ("report s.study", "pick s.study", "rules s.study", "rules g.mafia --source"):
        code, printed, _ = mafia(words)
        assert code == 0 and "\x1b" not in printed
    assert "open('ran', 'w')  # \\x1b[2J" in printed
    for words in ("show g.mafia", "verify g.mafia", "audit g.mafia -o page.html"):
        assert mafia(words).code == 0
    assert not Path("ran").exists()


@pytest.mark.parametrize(
    "change",
    [
        {"name": "a\x1b"},
        {"name": 3},
        {"fingerprint": "../x"},
        {"hooks": ["eval"]},
        {"hooks": ["odds"]},  # not what the bundled code has
        {"defaults": {"games": 1}},
        {"defaults": {"herding": "x"}},
        {"source": None},
        {"parameters": {"other": 1}},
        {"parameters": "herding"},
        {"titles": [[99, "doctor"]]},
        {"titles": [[0, "\n"]]},
    ],
    ids=str,
)
def test_a_forged_record_of_rules_is_refused(tmp_path, change):
    header = encode_header(next(play(Setup(9, 2, rules="herding"), 0)))
    (header if change.keys() <= header.keys() else header["rules"]).update(change)
    with (tmp_path / "g.mafia").open("wb") as file:
        records = RecordWriter(file)
        records.write(header)
        records.write({"rounds": 0, "winner": None})
    with pytest.raises(FileError, match="damaged"):
        summarize(tmp_path / "g.mafia")


@pytest.mark.parametrize(
    "script", ["UPDATE mafia_rules SET source = ''", "DELETE FROM mafia_rules"]
)
def test_altered_rules_in_a_study_are_refused(tmp_path, script):
    run(Setup(9, 2, rules="doctor"), 10, path=tmp_path / "s.study")
    with closing(sqlite3.connect(tmp_path / "s.study")) as database:
        database.executescript(script)
    with pytest.raises(FileError, match="damaged"):
        load_study(tmp_path / "s.study")


def test_parameters_of_any_scale_are_kept(mafia, tmp_path):
    write_rules(tmp_path, "def begin(game, rate=1e-9, size=3): pass")
    words = "--set rate=-0.3..0.1:0.1,2.5e-12,inf --set size=-1,2k --games 10 -o s.study --json"
    points = json.loads(mafia(f"run -n 5 -m 1 --rules mine.py {words}").out)["points"]
    rates = [-0.3, -0.2, -0.1, 0, 0.1, 2.5e-12, "inf"]
    assert [p["parameters"] for p in points] == [
        {"rate": rate, "size": size} for rate in rates for size in (-1, 2000)
    ]
    assert load_study("s.study").as_dict()["points"] == points
    setup = load_study("s.study").points[-1].setup
    assert attrs.evolve(setup, parameters={}).parameters == {"rate": 1e-9, "size": 3}
