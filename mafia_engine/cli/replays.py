"""`mafia show`, `verify` and `recover`."""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from mafia_engine.cli import options
from mafia_engine.cli.options import (
    Names,
    ReplayFile,
    ReplayFiles,
    notify_unfinished,
    recovery_hint,
    with_recovery_hint,
)
from mafia_engine.cli.output import print_json, say
from mafia_engine.game.events import Event, GameEnded
from mafia_engine.support.checks import check_choice
from mafia_engine.support.errors import DamagedReplayError, FileError, UsageError
from mafia_engine.support.progress_bar import notify, progress_bar
from mafia_engine.support.text import counted, quoted

if TYPE_CHECKING:
    from mafia_engine.verification.replay_check import Verification

commands = typer.Typer()


@commands.command()
def show(
    file: ReplayFile,
    format: Annotated[
        str,
        typer.Option(
            "--format",
            metavar="text|jsonl|csv",
            help="Sentences, a JSON object a line, or a table.",
            autocompletion=lambda: ["text", "jsonl", "csv"],
        ),
    ] = "text",
    names: Names = False,
) -> None:
    """Print a replay's events, one a line.

    \b
    Examples:
      mafia show g.mafia --names | head
      mafia show g.mafia --format csv > events.csv
    """
    from mafia_engine.auditing.event_log import LogFormat, log_lines

    chosen = check_choice("--format", format, LogFormat)
    # `say` is too slow for millions of lines, and these contain no text from the file to escape.
    lines = log_lines(_read_with_notice(file), chosen, names=names)
    sys.stdout.writelines(f"{line}\n" for line in lines)


def _read_with_notice(file: Path) -> Iterator[Event]:
    from mafia_engine.replay.reader import read_replay

    try:
        for event in read_replay(file):
            yield event
    except DamagedReplayError as damage:
        sys.stdout.flush()
        raise with_recovery_hint(damage, file) from None
    if not isinstance(event, GameEnded):
        sys.stdout.flush()
        notify_unfinished(file, event.round)


@commands.command()
def verify(files: ReplayFiles, json: options.Json = False) -> None:
    """Check replays: checksums, rules and seed.

    Exits with 0 only if every file holds a complete game that follows the rules and matches the
    game that its seed gives. Otherwise it names the first bad event by round and rule.

    \b
    Examples:
      mafia verify g.mafia
      mafia verify replays/*.mafia --json
    """
    results = []
    for file in files:
        result = _verify_one(file)
        results.append(result)
        if not json:
            _print_verification(file, result)
    failed = sum(not result.ok for result in results)
    if json:
        pairs = zip(files, results, strict=True)
        print_json({"replays": [{"file": str(file), **result.as_dict()} for file, result in pairs]})
    elif len(files) > 1:
        say(f"{counted(len(files), 'file')}: {len(files) - failed:,} ok, {failed:,} failed.")
    if failed:
        raise typer.Exit(1)


def _verify_one(file: Path) -> "Verification":
    from mafia_engine.verification import replay_check
    from mafia_engine.verification.referee import Problem, Rule

    try:
        with progress_bar(f"Verifying {file.name}") as progress:
            return replay_check.verify(file, progress=progress)
    except FileError as error:
        return replay_check.Verification(0, 0, (Problem(Rule.FILE, str(error)),))


def _print_verification(file: Path, result: "Verification") -> None:
    from mafia_engine.verification.referee import Rule

    if result.ok:
        size = f"{counted(result.rounds, 'round')}, {counted(result.events, 'event')}"
        say(f"{file}: ok; checksums, rules and seed agree ({size})")
        return
    say(f"{file}: FAILED")
    for problem in result.problems:
        say(f"  {problem}")
    if result.rounds and [problem.rule for problem in result.problems] == [Rule.UNFINISHED]:
        say("  as far as it goes, checksums, rules and seed agree")
    if result.rounds and result.problems[0].rule is Rule.FILE:
        say(f"  {recovery_hint(file)}")


@commands.command()
def recover(
    file: ReplayFile,
    output: Annotated[Path | None, options.output("NEW", "Save the rounds here.")] = None,
    force: options.Force = False,
) -> None:
    """Save the intact rounds of a damaged replay.

    -o names the new replay, which is marked unfinished. The damaged file is left as it is.

    \b
    Examples:
      mafia recover broken.mafia -o saved.mafia
    """
    from mafia_engine.replay import recording

    if output is None:
        raise UsageError("--output is missing; name the new replay, as in -o saved.mafia")
    with progress_bar("Recovering") as progress:
        result = recording.recover(file, output, force=force, progress=progress)
    notify(result.damage or f"{file} is not damaged, so {output} is a copy of it")
    kind = "the whole game" if result.finished else "an unfinished replay"
    say(f"Saved {counted(result.rounds, 'round')}, {kind}.")
    say(f"Watch it with: mafia view {quoted(output)}")
