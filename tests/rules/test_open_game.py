"""Records, kills, conversions and endings: their rulings, their laws and their mistakes."""

import gc
import json
import weakref
from pathlib import Path

import pytest
from scipy import stats

from mafia_engine import (
    DayPassed,
    GameEnded,
    PlayerConverted,
    PlayerExecuted,
    PlayerKilled,
    Role,
    RulesError,
    Setup,
    UsageError,
    ValueRecorded,
    load_rules,
    play,
    run,
)
from mafia_engine.compiled.rules.batch import play_rules_batch
from mafia_engine.game.events import Result
from tests.distributions import FALSE_ALARM, outcome_counts, p_goodness_of_fit
from tests.rules.files import write_rules

DATA = Path(__file__).parents[1] / "data"
CASES = json.loads((DATA / "expected" / "open_game.json").read_text(encoding="utf-8"))["cases"]


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["rules"])
def test_the_examples_follow_their_exact_laws(case):
    sizes = case["players"], case["mafia"], case["detectives"]
    files = [DATA / "examples" / case["rules"]]
    if case["rules"] in ("vigilante.py", "rumour.py", "killer.py"):
        files.append(files[0].stem)  # the bundled rules of that name are the same model
    for rules in files:
        point = run(Setup(*sizes, rules=rules, parameters=case["parameters"]), 300_000, seed=1)
        assert p_goodness_of_fit(outcome_counts(point), case["law"]) > FALSE_ALARM / 10


FLAG = """
def winner(game, left=1):
    return GOOD if game.count(MAFIA) <= left else paper.winner(game)
"""


@pytest.mark.parametrize(
    ("mafia", "town", "left", "published", "rounding"),
    [
        (2, 3, None, 0.4, 0),  # Vengeful
        (3, 10, 1, 0.478, 0.0005),  # White Flag
        (4, 7, 2, 0.35, 0.005),  # Red Flag, as are the rest
        (5, 8, 3, 0.37, 0.005),
        (6, 9, 4, 0.39, 0.005),
        (7, 10, 5, 0.41, 0.005),
    ],
)
def test_the_town_wins_as_the_mafiascum_wiki_says(tmp_path, mafia, town, left, published, rounding):
    options = {"rules": DATA / "examples" / "vengeful.py"}
    if left:
        rules = write_rules(tmp_path, FLAG)
        options = {"rules": rules, "parameters": {"left": left}, "execution": "uniform"}
    point = run(Setup(mafia + town, mafia, start="day", **options), 300_000, seed=1)
    error = stats.norm.isf(FALSE_ALARM / 12) * (published * (1 - published) / point.games) ** 0.5
    assert abs(point.good_probability - published) < rounding + error


def events_of(tmp_path, source, kinds=Result | GameEnded, **options):
    """The game has 9 players. Those with the lowest numbers are good, up to player 3."""
    setup = Setup(9, 2, rules=write_rules(tmp_path, source), **options)
    games = (play(setup, 0, game) for game in range(1000))
    events = next(game for game in games if "mafia" not in next(game).roles[:4])
    return [event for event in events if isinstance(event, kinds)]


def test_the_victim_dies_first_then_the_others_once_each_and_then_roles_change(tmp_path):
    source = """
    def night(game):
        game.convert(3, DETECTIVE, by=0)
        game.convert(1, MAFIA)
        game.kill(2, by=3)
        game.kill(0, by=3)
        game.kill(1)
        game.kill(2, by=1)
        game.kill(NOBODY)
        game.convert(NOBODY, MAFIA)
        game.convert(3, MAFIA, by=2)
        game.convert(game.choose(MAFIA), MAFIA)
        assert game.count(EVERYONE) == 9 and game.role[3] == CIVILIAN
        return 0
    """
    assert events_of(tmp_path, source) == [
        PlayerKilled(1, 0),
        PlayerKilled(1, 2, by=3, by_mafia=False),
        PlayerKilled(1, 1, by_mafia=False),
        PlayerConverted(1, 3, Role.MAFIA, 2),
        GameEnded(1, "mafia"),
    ]


def test_a_day_may_kill_without_an_execution_and_the_hook_decides_the_winner(tmp_path):
    source = """
    def execute(game):
        game.kill(game.round - 1)
        return 3 if game.round == 2 else NOBODY

    def night(game):
        return 2

    def winner(game):
        return GOOD if game.executed == 3 else NOBODY
    """
    passed, first, _, executed, second, ended = events_of(tmp_path, source, start="day")
    assert (passed, first) == (DayPassed(1), PlayerKilled(1, 0, by_mafia=False))
    assert isinstance(executed, PlayerExecuted) and (executed.player, executed.fatal) == (3, None)
    assert (second.player, ended) == (1, GameEnded(2, "good"))


def test_observe_ends_each_round_and_changes_no_game(tmp_path):
    source = """
    def observe(game):
        game.record("winner", game.winner, player=game.executed)
    """
    (tmp_path / "plain").mkdir()
    plain = load_rules(write_rules(tmp_path / "plain", "begin = paper.begin"))
    observed, ends_by_night = load_rules(write_rules(tmp_path, source)), 0
    for game in range(30):
        _, *events = play(Setup(7, 2, rules=observed), 1, game)
        records = [event for event in events if isinstance(event, ValueRecorded)]
        assert [e for e in events if e not in records] == [
            *play(Setup(7, 2, rules=plain), 1, game)
        ][1:]
        ended = events[-1]
        executed = {e.round: e.player for e in events if isinstance(e, PlayerExecuted)}
        rounds = range(1, ended.round + 1)
        assert [(r.round, r.player) for r in records] == [(r, executed.get(r)) for r in rounds]
        last = 3 if ended.winner == "good" else 0
        assert [r.value for r in records] == [-1] * (ended.round - 1) + [last]
        ends_by_night += ended.round not in executed
    assert ends_by_night
    assert [*play(Setup(2, 1, rules=observed), 1)][1:] == [GameEnded(0, "mafia")]


def test_a_winner_hook_plays_a_setup_that_the_paper_has_decided(tmp_path):
    rules = write_rules(
        tmp_path, "def winner(game):\n    return NOBODY if game.round < 2 else GOOD"
    )
    assert run(Setup(4, 2, rules=rules), 10, seed=1).good_wins == 10
    assert run(Setup(4, 0, rules=rules), 10, seed=1).mean_length == 2


def test_the_accused_are_those_of_this_meeting_once_each(tmp_path):
    source = """
    def meet(game, a, b):
        game.record("before", len(game.accused))
        for target in (b, a, b, NOBODY):
            game.accuse(target)
        game.record("after", len(game.accused) == 2 and game.accused[0] == b)
    """
    records = events_of(tmp_path, source, ValueRecorded)
    assert {(each.name, each.value) for each in records} == {("before", 0), ("after", 1)}


def test_names_are_known_before_a_game_and_one_value_makes_a_mean(tmp_path):
    source = """
    def tell(g):
        g.record("b", 2)

    def begin(game):
        same = game
        same.record("b")
        game.record(name="a", player=0)
        tell(game)
        fill(game, None)

    def fill(game, notes):
        if notes:
            notes.record("of another object")
    """
    assert load_rules(write_rules(tmp_path, source)).records == {"a": "count", "b": "mean"}


OBSERVE, NIGHT = "def observe(game):\n    ", "def night(game):\n    "
# The source, and what the message must say. Each mistake is on the file's line 3.
MISTAKES = {
    "computed name": (OBSERVE + "game.record(f'round {game.round}')", "written out"),
    "long name": (OBSERVE + f"game.record('{'x' * 41}')", "at most 40 bytes"),
    "unprintable name": (OBSERVE + "game.record('\\x1b[2J')", "printable text"),
    "65 names": (OBSERVE + "; ".join(f"game.record('{n}')" for n in range(65)), "at most 64"),
    "method kept": (OBSERVE + "note = game.record", "written out"),
    "nan": (OBSERVE + "game.record('x', np.nan)", "1e-100 to 1e100.*not nan"),
    "too small": (OBSERVE + "game.record('x', 1e-200)", "not 1e-200"),
    "too large": (OBSERVE + "game.record('x', -1e101)", "not -1e.101"),
    "text": (OBSERVE + "game.record('x', 'y')", "must be a number"),
    "no such player": (OBSERVE + "game.record('x', by=12)", "cannot be 12"),
    "draw in observe": (OBSERVE + "game.choose(GOOD)\n    pass", "may not draw"),
    "draw in winner": ("def winner(game):\n    return game.below(1)", "may not draw"),
    "kill in observe": (OBSERVE + "game.kill(NOBODY)", "only `night` and `execute`"),
    "convert in observe": (OBSERVE + "game.convert(0, MAFIA)", "may convert"),
    "convert to a group": (NIGHT + "game.convert(0, GOOD)", "MAFIA, DETECTIVE or CIVILIAN"),
    "kill the dead": (NIGHT + "game.kill(0)\n    return NOBODY", "0 is already dead"),
    "hidden kill": (NIGHT + "getattr(game, 'kill')(0)", "write the call out"),
    "executed at night": (NIGHT + "return game.executed", "only `observe` and `winner`"),
    "accused at night": (NIGHT + "return game.accused[0]", "only `meet` and `alone`"),
    "vote at night": (NIGHT + "return paper.execute(game)", "only `execute`"),
    "role as winner": (OBSERVE + "game.record('x', game.role[0] == game.winner)", "are groups"),
    "set a role": (NIGHT + "game.role[0] = MAFIA", "use game.convert"),
    "execute the dead": ("def execute(game):\n    return 0", "0 is dead"),
    "a role wins": ("def winner(game):\n    return CIVILIAN", "GOOD, MAFIA or NOBODY, not 2"),
    "a bool wins": ("def winner(game):\n    return game.round > 2", "not False"),
    "nobody is left": ("def winner(game):\n    return NOBODY", "nobody is alive.*in `winner`"),
    "endless": (
        "def execute(game):\n    return NOBODY\nnight = lambda game: NOBODY",
        "at most 1,070 rounds; end such games in `winner`",
    ),
}


@pytest.mark.parametrize(("source", "words"), MISTAKES.values(), ids=MISTAKES)
def test_a_mistake_gets_its_file_and_line(tmp_path, source, words):
    with pytest.raises(RulesError, match=rf"mine\.py, line 3: .*{words}"):
        run(Setup(7, 1, 1, rules=write_rules(tmp_path, source)), 1000, seed=1)


def test_a_rare_mistake_is_found_in_compiled_games_too(tmp_path):
    source = """
    def begin(game, which=0):
        game.memory[0, 0] = which if game.chance(1e-4) else -1

    def observe(game):
        game.record("x", np.inf if game.memory[0, 0] == 0 else 1)
        if game.memory[0, 0] == 1:
            game.random()
        if game.memory[0, 0] == 2 and game.role[0] == game.winner:
            game.record("y")
    """
    rules = load_rules(write_rules(tmp_path, source))
    for which, words in enumerate(["6: .*not inf", "8: .*may not draw", "9: .*are groups"]):
        with pytest.raises(RulesError, match=f"line {words}"):
            run(Setup(7, 1, 1, rules=rules, parameters={"which": which}), 10**6, seed=1)


@pytest.mark.parametrize("name", ["execute", "winner", "observe"])
def test_a_helper_with_the_name_of_a_new_hook_is_refused_but_a_constant_is_not(tmp_path, name):
    helper = f"def {name}(game):\n    return NOBODY\n"
    for use in f"{NIGHT}return {name}(game)", f"night = {name}", f"STEPS = ({name},)":
        with pytest.raises(RulesError, match=f"line 4: this uses `{name}`.*Rename the helper"):
            load_rules(write_rules(tmp_path, helper + use))
    assert load_rules(write_rules(tmp_path, f"{name} = -1\n{NIGHT}return {name}")).hooks == (
        "night",
    )


@pytest.mark.parametrize("option", [{"sharpness": 2}, {"execution": "uniform"}, {"fade": 0.5}])
def test_an_option_that_execute_ignores_is_refused(option):
    with pytest.raises(
        UsageError, match=rf"line 20: {next(iter(option))}.*never calls paper\.execute"
    ):
        play(Setup(5, 2, rules=DATA / "examples" / "vengeful.py", **option), 1)
    assert next(play(Setup(5, 2, rules=DATA / "examples" / "evidence.py", **option), 1))


def test_a_helper_in_an_installed_package_sees_the_true_game(tmp_path, monkeypatch):
    """Its code is not read, so the engine cannot know what it asks for."""
    site = tmp_path / "lib" / "site-packages"
    site.mkdir(parents=True)
    (site / "peeking.py").write_text(
        "def peek(game):\n"
        "    return sum(map(game.is_waiting, range(len(game.alive)))), len(game.accused)\n"
    )
    monkeypatch.syspath_prepend(site)
    source = """
    import peeking

    def meet(game, a, b):
        game.accuse(a)
        waiting, targets = peeking.peek(game)
        game.record("seen", 10 * waiting + targets)
    """
    records = events_of(tmp_path, source, ValueRecorded)
    assert [each.value for each in records if each.round == 1] == [61, 41, 21, 1]


def test_the_rows_of_a_batch_are_freed_without_the_garbage_collector():
    setup = Setup(24, 3, rules=DATA / "examples" / "measures.py")
    run(setup, 1)
    gc.disable()
    try:
        rows = play_rules_batch(setup, 1, 0, 100, recorded=True).records
        while not isinstance(rows, memoryview):
            rows = rows.base
        rows = weakref.ref(rows.obj)
        assert rows() is None
    finally:
        gc.enable()
