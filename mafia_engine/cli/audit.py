"""`mafia audit`."""

import codecs
import csv
import sys
from collections.abc import Iterable, Iterator
from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from mafia_engine.cli import options
from mafia_engine.cli.output import ShowProgress, notify, print_json, progress_bar
from mafia_engine.cli.replay_files import ReplayFiles, notify_unfinished, with_remedy
from mafia_engine.support.checks import one_of
from mafia_engine.support.errors import DamagedReplayError, UsageError
from mafia_engine.support.files import atomic_output, check_distinct
from mafia_engine.support.text import counted

if TYPE_CHECKING:
    from mafia_engine.auditing.calibration import Calibration
    from mafia_engine.auditing.game_audit import GameAudit
    from mafia_engine.replay.reader import OnProgress

commands = typer.Typer()


class _Format(StrEnum):
    TEXT = "text"
    CSV = "csv"


@commands.command()
def audit(
    files: ReplayFiles,
    player: Annotated[
        str | None, typer.Option("--player", metavar="P", help="Follow this player, from 0.")
    ] = None,
    json: options.Json = False,
    format: Annotated[
        str | None, typer.Option("--format", metavar="text|csv", help="[default: text]")
    ] = None,
    table: Annotated[
        str | None,
        typer.Option(
            "--table",
            metavar="NAME",
            help="Which CSV table: days (the default), scores or calibration. "
            "With --player: accusations (the default) or days.",
        ),
    ] = None,
    output: Annotated[Path | None, options.output("FILE", "Save the CSV here.")] = None,
    force: options.Force = False,
) -> None:
    """Trace suspicion, and test that deaths were fair.

    For one replay: each execution's odds, and where suspicion came from. With --player: why that
    player lived or died. For many: whether executions and night kills match their odds, with
    exit code 1 if they do not.

    \b
    Examples:
      mafia audit g.mafia --player 7
      mafia audit g.mafia --format csv -o days.csv
      mafia audit games/*.mafia
    """
    number = options.read_player(player)
    if _wants_csv(json, format, table, output):
        calibration = _export(files, number, table, output, force=force)
    elif number is None:
        calibration = _report_games(files, json=json)
    else:
        calibration = None
        _report_player(files, number, json=json)
    if calibration and calibration.repeats:
        notify(f"left {counted(calibration.repeats, 'repeated game')} out of the calibration")
    if calibration and calibration.flagged:
        raise typer.Exit(1)


def _wants_csv(json: bool, format: str | None, table: str | None, output: Path | None) -> bool:
    if json and (format, table, output) != (None, None, None):
        raise UsageError("--json prints one whole document; leave out --format, --table and -o")
    if format is None:
        if output and output.suffix.lower() != ".csv":
            raise UsageError("-o saves CSV; end the name with .csv, or add --format csv")
        return (table, output) != (None, None)
    if format.strip().lower() == "json":
        raise UsageError("for JSON, use --json")
    is_csv = one_of("--format", format, _Format) is _Format.CSV
    if not is_csv and (table, output) != (None, None):
        raise UsageError("--table and -o go with --format csv")
    return is_csv


def _audits(files: list[Path], player: int | None = None) -> Iterator["GameAudit"]:
    """One at a time, so that any number of replays fit in memory."""
    with progress_bar("Auditing") as progress:
        for done, file in enumerate(files):
            game = _audit_one(file, player, partial(_show_share, progress, done, len(files)))
            if done + 1 < len(files):
                yield game
    yield game  # once the bar is gone, since the caller may print


def _show_share(progress: ShowProgress, done: int, count: int, share: float) -> None:
    progress((done + share) / count)


def _audit_one(file: Path, player: int | None, progress: "OnProgress") -> "GameAudit":
    from mafia_engine.auditing.game_audit import audit_replay
    from mafia_engine.replay.reader import open_replay

    try:
        with open_replay(file, progress) as replay:
            players = replay.started.setup.players
            if player is not None and not 0 <= player < players:
                raise UsageError(f"{file} has players 0 to {players - 1}, so no player {player}")
            game = audit_replay(replay)
    except DamagedReplayError as damage:
        raise with_remedy(damage, file) from None
    if game.winner is None:
        notify_unfinished(file, game.rounds)
    return game


def _report_games(files: list[Path], *, json: bool) -> "Calibration":
    from mafia_engine.auditing.calibration import calibrate
    from mafia_engine.cli import audit_text

    if len(files) == 1 and not json:
        [game] = _audits(files)
        audit_text.print_game(game)
        calibration = calibrate([game])
        audit_text.print_verdicts(calibration)
        return calibration
    documents: list[dict[str, object]] = []
    overview = audit_text.Overview()

    def noted() -> Iterator["GameAudit"]:
        for file, game in zip(files, _audits(files), strict=True):
            if json:
                documents.append({"file": str(file), **game.as_dict()})
            else:
                overview.add(game)
            yield game

    calibration = calibrate(noted())
    if json:
        print_json({"games": documents, "calibration": calibration.as_dict()})
    else:
        overview.print()
        audit_text.print_calibration(calibration)
    return calibration


def _report_player(files: list[Path], player: int, *, json: bool) -> None:
    from mafia_engine.cli import audit_text

    found = [(game.summary(), game.player(player)) for game in _audits(files, player)]
    if not json:
        audit_text.print_players(found)
        return
    documents = [
        {"file": str(file), **summary.as_dict(), **subject.as_dict()}
        for file, (summary, subject) in zip(files, found, strict=True)
    ]
    print_json({"games": documents})


def _export(
    files: list[Path], player: int | None, table: str | None, output: Path | None, *, force: bool
) -> "Calibration | None":
    from mafia_engine.auditing import audit_tables
    from mafia_engine.auditing.calibration import calibrate

    chosen, calibration = audit_tables.choose_table(table, player), None

    def rows() -> Iterator[Iterable[object]]:
        nonlocal calibration
        if chosen is audit_tables.AuditTable.CALIBRATION:
            calibration = calibrate(_audits(files))
            yield from audit_tables.calibration_rows(calibration)
        else:
            yield from audit_tables.audit_rows(_audits(files, player), chosen, player)

    if output is None:
        csv.writer(sys.stdout, lineterminator="\n").writerows(rows())
        return calibration
    check_distinct(output, *files)
    with atomic_output(output, force=force) as file:
        csv.writer(codecs.getwriter("utf-8")(file), lineterminator="\n").writerows(rows())
    notify(f"Saved the table of {chosen} as {output}")
    return calibration
