"""`mafia rules`."""

from pathlib import Path
from typing import Annotated, Any, ClassVar

import typer

from mafia_engine.cli import options
from mafia_engine.cli.output import print_json, print_table, say, unless_pipe_closed
from mafia_engine.cli.setup_flags import ManySetups, read_rules, with_setup_flags
from mafia_engine.game.setup import as_flags, rules_by_name
from mafia_engine.rules.definition import Rules, as_record
from mafia_engine.rules.loading.files import BUNDLED, load_rules
from mafia_engine.support.errors import RulesError, UsageError
from mafia_engine.support.files import STUDY, as_path, file_type
from mafia_engine.support.text import counted, printable_lines

commands = typer.Typer()


class _Trial(ManySetups):
    helps: ClassVar[dict[str, str]] = {
        "players": "Numbers of players in the test games.  [default: 7,12,30]",
        "mafia": (
            "Number of mafia members in the test games.  [default: 2; with -n, a sixth of the "
            "smallest number of players, and at least 1]"
        ),
        "detectives": "Number of detectives in the test games.  [default: 1]",
        "rules": (
            "For a study that used several rules files: the name of the one to show.  [default: "
            "all]"
        ),
    }


@commands.command()
@with_setup_flags
def rules(
    given: Annotated[
        str | None,
        typer.Argument(
            metavar="FILE|NAME",
            help="A rules file, the name of bundled rules, or a replay or study that used a rules "
            "file.",
            autocompletion=lambda: list(BUNDLED),
        ),
    ] = None,
    *,
    source: Annotated[
        bool,
        typer.Option(
            "--source", help="Print the source code of the rules instead of checking them."
        ),
    ] = False,
    flags: _Trial,
    json: options.Json = False,
) -> None:
    """List the bundled rules, or check a rules file.

    A rules file changes the game with a few Python functions. With no argument, this lists the
    rules that come with mafia-engine. Given a file or a name, it compiles the rules and checks that
    some test games are the same in Python and compiled. The setup options describe those games. The
    exit code is 1 if the check finds a mistake.

    Given a replay or a study, it describes the rules stored there, and never runs their code.

    \b
    Examples:
      mafia rules
      mafia rules herding --source > mine.py
      mafia rules mine.py
    """
    given = given or next(iter(flags.rules), None)
    if given is None:
        if source:
            raise UsageError(
                "--source needs the name of some rules, as in: mafia rules paper --source"
            )
        _list_bundled(json=json)
        return
    path = as_path(given)
    is_stored = path.is_file() and file_type(path)
    found = (
        _stored_rules(path, flags.rules)
        if is_stored
        else [read_rules(given) or load_rules("paper")]
    )
    if source:
        _print_source(found)
    elif is_stored:
        _describe(found, json=json)
    else:
        _check(found[0], flags, json=json)


def _list_bundled(*, json: bool) -> None:
    bundled = [load_rules(name) for name in BUNDLED]
    if json:
        print_json({"rules": [_as_dict(each) for each in bundled]})
        return
    rows = [(each.name, _defaults(each), each.description.splitlines()[0]) for each in bundled]
    print_table(("name", "parameters", "what it models"), rows, "<<<")
    say()
    say("Play one with: mafia run -n 20 -m 4 --rules doctor")
    say("Start your own with: mafia rules doctor --source > mine.py")


def _stored_rules(path: Path, names: list[str]) -> list[Rules]:
    from mafia_engine.replay.reader import open_replay
    from mafia_engine.storage.reader import load_study

    if file_type(path) == STUDY:
        stored = rules_by_name(point.setup for point in load_study(path))
    else:
        with open_replay(path) as replay:
            stored = rules_by_name([replay.started.setup])
    chosen = [each for name, each in stored.items() if name in names or not names]
    if not chosen:
        wanted = f"the rules {' or '.join(names)}" if stored else "a rules file"
        raise UsageError(f"{path} did not use {wanted}")
    return chosen


def _print_source(found: list[Rules]) -> None:
    if len(found) > 1:
        names = ", ".join(each.name for each in found)
        raise UsageError(f"this study has the rules {names}; choose one with --rules NAME")
    with unless_pipe_closed():
        print("\n".join(printable_lines(found[0].source)))


def _describe(found: list[Rules], *, json: bool) -> None:
    if json:
        print_json({"rules": [_as_dict(each) for each in found]})
        return
    for index, each in enumerate(found):
        if index:
            say()
        say(f"{each.name} (fingerprint {each.fingerprint})")
        for line in each.description.splitlines():
            say(f"  {line}".rstrip())
        say()
        say(f"Hooks: {', '.join(each.hooks) or 'none that differ from the paper'}")
        say(f"Parameters: {_defaults(each) or 'none'}")


def _check(rules: Rules, flags: _Trial, *, json: bool) -> None:
    from mafia_engine.ensemble.grid import grid
    from mafia_engine.ensemble.rules_check import check_rules

    if not json:
        _describe([rules], json=False)
    chosen = _Trial(flags.typed, [], flags.parameters).read()
    has_size = "players" in chosen
    if has_size:
        chosen.setdefault("mafia", max(min(chosen["players"]) // 6, 1))
    chosen = {"players": [7, 12, 30], "mafia": 2, "detectives": 1, **chosen}
    setups = grid(**chosen, rules=rules)
    try:
        result = check_rules(rules, setups)
    except RulesError as error:
        if has_size:
            raise
        hint = "This check plays 7, 12 and 30 players; if the rules need another number, add -n."
        raise RulesError(f"{error}. {hint}") from error
    if json:
        print_json({"rules": [_as_dict(rules) | result.as_dict()]})
        return
    games = counted(result.games, "game")
    if result.is_compiled:
        say(f"ok: it compiles, and {games} gave the same results in Python and compiled.")
    else:
        say(
            f"ok, but slow: it does not compile. {games} gave the same results when played twice "
            "in Python."
        )
    say(f"Watch a game with: mafia view {as_flags(setups[len(setups) // 2])}")


def _as_dict(rules: Rules) -> dict[str, Any]:
    record = as_record(rules)
    record["parameters"] = record.pop("defaults")
    return record


def _defaults(rules: Rules) -> str:
    return ", ".join(f"{name}={value}" for name, value in rules.parameters.items())
