"""The help is also the manual's command reference, so it must be complete and true."""

import re
import shlex

import pytest
import typer

from mafia_engine.analysis.fair_value.find import MAX_SEARCHES
from mafia_engine.analysis.fair_value.search import MOST_SHARPNESS, MOST_VARIANT_PLAYERS
from mafia_engine.auditing.audit_tables import AuditTable
from mafia_engine.cli.app import app
from mafia_engine.ensemble.chunks import MAX_WORKERS
from mafia_engine.ensemble.fair import MAX_CANDIDATES
from mafia_engine.figures.kinds import MOST_FITTED, FigureKind
from mafia_engine.game.setup import MAX_FULL_ENGINE_PLAYERS, MAX_RECORDED_PLAYERS
from mafia_engine.results import goal
from mafia_engine.results.columns import StudyTable
from mafia_engine.results.shards import MAX_SHARDS

COMMANDS = typer.main.get_command(app).commands


@pytest.mark.parametrize("name", COMMANDS)
def test_each_help_fits_a_terminal_and_has_examples_that_parse(mafia, monkeypatch, name):
    monkeypatch.setenv("COLUMNS", "80")
    code, out, _ = mafia(f"{name} --help")
    assert code == 0 and max(map(len, out.splitlines())) <= 80
    assert not re.search(r"<\w|[{}]", out), "typer's notation for types"
    examples = re.findall(rf"^    mafia {name}\b([^>\n]*)", out.partition("Examples:")[2], re.M)
    assert examples
    for example in examples:
        COMMANDS[name].make_context(name, shlex.split(example))
    options = [each for each in COMMANDS[name].params if each.param_type_name == "option"]
    assert all(re.match(r"[A-Z].* .*\.", each.help) for each in options)


@pytest.mark.parametrize(
    "usage", ["plot [OPTIONS] STUDY... KIND", "audit [OPTIONS] [FILE...]", "show [OPTIONS] FILE"]
)
def test_the_usage_line_shows_which_arguments_are_optional(mafia, usage):
    assert mafia(usage.split()[0], "--help").out.startswith(f"Usage: mafia {usage}\n")


def test_the_first_suggestion_is_the_viewer(mafia):
    assert re.findall(r"mafia [a-z]+", mafia("").out)[0] == "mafia view"


@pytest.mark.parametrize(
    ("name", "choices"), [("plot", FigureKind), ("report", StudyTable), ("audit", AuditTable)]
)
def test_every_kind_of_figure_and_table_is_described(mafia, name, choices):
    assert set(re.findall(r"^    (\w+)  +\w", mafia(name, "--help").out, re.M)) == set(choices)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("run", f"from 1 to {MAX_WORKERS:,}."),
        ("run", f"up to {goal.MAX_POINTS:,} setups"),
        ("run", f"(at most {MAX_SHARDS:,})"),
        ("run", f"from 1 to 10^{len(str(goal.MAX_GAMES)) - 1}."),
        ("run", f"[default: {goal.DEFAULT_GAMES // 1000}k;"),
        ("run", f"From {goal.MIN_PRECISION:f} to"),
        ("run", f"The limit is {MAX_FULL_ENGINE_PLAYERS:,} if"),
        ("tail", f"From {goal.MIN_RELATIVE_PRECISION} to"),
        ("tail", f"[default: {goal.DEFAULT_TAIL_PRECISION},"),
        ("tail", f"from 1 to 10^{len(str(goal.MAX_REPLICAS)) - 1}."),
        ("play", f"the limit is {MAX_RECORDED_PLAYERS:,} players"),
        ("fair", f"up to {MAX_CANDIDATES:,} setups"),
        ("fair", f"up to {MAX_SEARCHES:,} searches"),
        ("fair", f"{MOST_VARIANT_PLAYERS:,} with a variant"),
        ("fair", f"sharpness 0 to {MOST_SHARPNESS} "),
        ("plot", f"at most {MOST_FITTED}]"),
    ],
)
def test_the_stated_limits_are_the_real_ones(mafia, name, words):
    assert words in " ".join(mafia(name, "--help").out.split())
