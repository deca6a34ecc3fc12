"""`mafia audit`."""

import codecs
import csv
import sys
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, ClassVar

import typer

from mafia_engine.auditing.names import find_one_player, is_name
from mafia_engine.cli import options
from mafia_engine.cli.options import Names, notify_unfinished, with_recovery_hint
from mafia_engine.cli.output import print_json
from mafia_engine.cli.replays import RulesForReplays
from mafia_engine.cli.setup_flags import OneSetup, with_setup_flags
from mafia_engine.game.setup import Setup
from mafia_engine.support.checks import check_choice
from mafia_engine.support.errors import DamagedReplayError, UsageError
from mafia_engine.support.files import atomic_output, check_distinct
from mafia_engine.support.progress_bar import ShowProgress, notify, progress_bar
from mafia_engine.support.text import counted

if TYPE_CHECKING:
    from mafia_engine.auditing.calibration import Calibration
    from mafia_engine.auditing.game_audit import GameAudit

commands = typer.Typer()


class _Format(StrEnum):
    TEXT = "text"
    CSV = "csv"
    HTML = "html"


_FORMAT_BY_SUFFIX = {".csv": _Format.CSV, ".html": _Format.HTML, ".htm": _Format.HTML}


class _Flags(OneSetup):
    helps: ClassVar[dict[str, str]] = {
        "rules": (
            "With a setup: play by this rules file or these bundled rules. With replays: the "
            "rules file that they used, which the HTML page needs for win probabilities."
        )
    }


@commands.command()
@with_setup_flags
def audit(
    files: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="FILE",
            help="Replays saved by `mafia play -o`, or folders of them. Omit them to give a setup "
            "and --seed instead.",
            readable=False,
        ),
    ] = None,
    *,
    player: Annotated[
        str | None,
        typer.Option(
            "--player",
            metavar="P",
            help="Explain what happened to the player with this number or name.",
        ),
    ] = None,
    names: Names = False,
    json: options.Json = False,
    format: Annotated[
        str | None,
        typer.Option(
            "--format",
            metavar="text|csv|html",
            help="Output format. html needs -o.  [default: from the suffix of -o; otherwise csv "
            "with --table, or else text]",
        ),
    ] = None,
    table: Annotated[
        str | None,
        typer.Option(
            "--table",
            metavar="NAME",
            help="Export this CSV table, one of those listed above.  [default: days; with "
            "--player, accusations]",
        ),
    ] = None,
    output: Annotated[
        Path | None,
        options.output(
            "FILE",
            "Save a table to a .csv file, or a self-contained web page about one game to an .html "
            "file.  [default: print the audit]",
        ),
    ] = None,
    force: options.Force = False,
    flags: _Flags,
    seed: Annotated[
        str | None,
        typer.Option(
            "--seed",
            metavar="S",
            help="Seed of the game, from 0 to 2^64 - 1. Required with a setup.",
        ),
    ] = None,
    game: options.GameNumber = None,
) -> None:
    """Explain a game's deaths, and test whether they were fair.

    For one game, this shows the odds at each execution and where the suspicion came from. With
    --player, it explains why that player lived or died. Given many games, it tests whether the
    executions and night kills match their odds; the exit code is 1 if they do not.

    Instead of a replay, you can give a setup, a seed and a game number. The limit is then 100,000
    players, or 8,192 with a rules file. These tables can be exported as CSV:

    \b
      days         a row per execution; with --player, those the player faced
      scores       a row per living player at each execution
      calibration  a row per group in the fairness tests
      accusations  a row per accusation made or received (needs --player)

    \b
    Examples:
      mafia audit g.mafia --player 7
      mafia audit g.mafia -o game.html
      mafia audit -n 512 -m 2 --seed 1 --game 73105 --player Hana
      mafia audit games/
    """
    chosen = _choose_format(json, format, table, output)
    if names and (json or chosen is _Format.CSV):
        raise UsageError(
            "--names applies only to text output; JSON and CSV identify players by number"
        )
    who = _read_player(player)
    calibration = None
    files = options.replays_in(files or [])
    source = _read_source(files, flags, seed, game)
    given = RulesForReplays(flags.loaded_rules() if files else [], len(files))
    with _Games(source, who, given) as games:
        check_distinct(output, *games.files)
        if chosen is _Format.HTML:
            _export_page(games, output, force=force)
        elif chosen is _Format.CSV:
            calibration = _export_table(games, table, output, force=force)
        elif who is None:
            calibration = _report_games(games, json=json, names=names)
        else:
            _report_player(games, who, json=json, names=names)
    if calibration and calibration.repeats:
        notify(f"Skipped {counted(calibration.repeats, 'repeated game')} in the fairness tests.")
    if calibration and calibration.flagged:
        raise typer.Exit(1)


class _Games(ExitStack):
    """The games to audit: replay files, or one game given by its setup, seed and number.

    Iterating yields one audit at a time, so that any number of games fits in memory. An audit may
    regenerate its game at any time, which shows a progress bar. `close` hides the bar.
    """

    def __init__(
        self,
        source: list[Path] | tuple[Setup, int, int],
        player: int | str | None,
        given: RulesForReplays,
    ) -> None:
        super().__init__()
        self._source, self._given = source, given
        self.player = player
        self.files = source if isinstance(source, list) else []
        self.labels: list[str | None] = [*map(str, self.files)] or [None]
        self._bar: ShowProgress | None = None
        self._last_fraction = 1.0
        self._passes = 0

    def __iter__(self) -> Iterator["GameAudit"]:
        from mafia_engine.auditing.game_audit import audit

        if not isinstance(self._source, list):
            self._check_player(self._source[0], "this game")
            yield audit(*self._source, progress=self.show_pass)
        for index, file in enumerate(self.files):
            yield self._audit_file(file, index)
        self._given.require_use()

    def _audit_file(self, file: Path, index: int) -> "GameAudit":
        from mafia_engine.auditing.game_audit import audit_replay
        from mafia_engine.replay.reader import open_replay

        try:
            with open_replay(file, partial(self._show_file, index)) as replay:
                self._given.attach(replay)
                self._check_player(replay.started.setup, str(file))
                game = audit_replay(replay)
        except DamagedReplayError as damage:
            raise with_recovery_hint(damage, file) from None
        if game.winner is None:
            notify_unfinished(file, game.rounds)
        return game

    def _check_player(self, setup: Setup, game: str) -> None:
        if self.player is not None:
            find_one_player(str(self.player), setup.players, game)

    def _show_file(self, index: int, fraction: float) -> None:
        self._show((index + fraction) / len(self.files), "")

    def show_pass(self, fraction: float) -> None:
        if fraction < self._last_fraction:  # progress went back, so a new pass has begun
            self._passes += 1
        self._last_fraction = fraction
        self._show(fraction, f"of pass {self._passes} through the game")

    def _show(self, fraction: float, detail: str) -> None:
        if self._bar is None:
            self._bar = self.enter_context(progress_bar("Auditing"))
            self.callback(setattr, self, "_bar", None)
        self._bar(fraction, detail)


def _read_player(text: str | None) -> int | str | None:
    """A number if the text has any digit, and otherwise a name."""
    if text is not None and not is_name(text):
        return options.read_count("--player", text)
    return text


def _read_source(
    files: list[Path], flags: OneSetup, seed: str | None, game: str | None
) -> list[Path] | tuple[Setup, int, int]:
    has_game_flags = flags.names_a_setup or (seed, game) != (None, None)
    if files and has_game_flags:
        raise UsageError("give either replay files or a setup with a seed, not both")
    if files:
        return files
    if not has_game_flags and not flags.rules:
        raise UsageError("FILE is missing; give a replay, or a game such as -n 20 -m 4 --seed 1")
    setup, chosen_seed = flags.read(), options.read_seed(seed)
    if chosen_seed is None:
        raise UsageError("--seed is missing; a setup needs a seed to identify a game")
    return setup, chosen_seed, options.read_game_number(game, seed) or 0


def _choose_format(
    json: bool, format: str | None, table: str | None, output: Path | None
) -> _Format:
    if json and (format, table, output) != (None, None, None):
        raise UsageError(
            "--json prints the whole audit, so it cannot be used with --format, --table or -o"
        )
    by_suffix = _FORMAT_BY_SUFFIX.get(output.suffix.lower()) if output else None
    if format is None:
        if output and not by_suffix:
            raise UsageError(
                "cannot tell the format from the name after -o; end it with .csv or .html, or add "
                "--format"
            )
        chosen = by_suffix or (_Format.TEXT if table is None else _Format.CSV)
    elif format.strip().lower() == "json":
        raise UsageError("for JSON, use --json")
    else:
        chosen = check_choice("--format", format, _Format)
    if chosen is _Format.TEXT and (table, output) != (None, None):
        raise UsageError("--table and -o cannot be used with text output; use --format csv")
    if chosen is _Format.HTML and table is not None:
        raise UsageError("--table applies only to CSV; an HTML page shows the whole audit")
    if chosen is _Format.HTML and by_suffix is _Format.CSV:
        raise UsageError(f"{output} would contain HTML; end the name with .html")
    return chosen


def _report_games(games: _Games, *, json: bool, names: bool) -> "Calibration":
    from mafia_engine.auditing.calibration import calibrate
    from mafia_engine.cli import audit_text

    documents: list[dict[str, object]] = []
    summaries = []
    overview = audit_text.Overview()
    last_game: GameAudit | None = None

    def collect() -> Iterator["GameAudit"]:
        """Note what the report needs from each game on its way to `calibrate`."""
        nonlocal last_game
        for file, game in zip(games.labels, games, strict=True):
            if json:
                documents.append({"file": file, **game.as_dict()})
                summaries.append(game.summary())
            else:
                overview.add(game)
            last_game = game
            yield game

    calibration = calibrate(collect())
    games.close()
    if json:
        print_json({"games": documents, "calibration": calibration.as_dict()}, summaries)
    elif last_game and len(games.labels) == 1:
        audit_text.print_game(last_game, names=names)
        audit_text.print_verdicts(calibration)
    else:
        overview.print()
        audit_text.print_calibration(calibration)
    return calibration


def _report_player(games: _Games, player: int | str, *, json: bool, names: bool) -> None:
    from mafia_engine.auditing.game_audit import history_of
    from mafia_engine.cli import audit_text

    audits = [(history_of(game).started, game.summary(), game.player(player)) for game in games]
    games.close()
    if not json:
        audit_text.print_players(audits, names=names)
        return
    documents = [
        {"file": file, **summary.as_dict(), **subject.as_dict()}
        for file, (_, summary, subject) in zip(games.labels, audits, strict=True)
    ]
    print_json({"games": documents}, [summary for _, summary, _ in audits])


def _export_page(games: _Games, output: Path | None, *, force: bool) -> None:
    from mafia_engine.auditing.page.writing import render_page

    if len(games.files) > 1:
        raise UsageError(f"an HTML page shows one game, not {len(games.files):,}; give one replay")
    if output is None:
        raise UsageError("HTML output needs a file; add -o game.html")
    with atomic_output(output, force=force) as file:
        [game] = games
        file.write(render_page(game, games.player, games.show_pass))
    games.close()
    notify(f"Saved the page as {output}")


def _export_table(
    games: _Games, table: str | None, output: Path | None, *, force: bool
) -> "Calibration | None":
    from mafia_engine.auditing import audit_tables
    from mafia_engine.auditing.calibration import calibrate, untested

    chosen = audit_tables.choose_table(table, games.player)
    calibration = None

    def rows() -> Iterator[Iterable[object]]:
        nonlocal calibration
        if chosen is audit_tables.AuditTable.CALIBRATION:
            calibration = calibrate(games)
            if untested(calibration):
                games.close()
                notify(untested(calibration))
            yield from audit_tables.calibration_rows(calibration)
        else:
            audits = games if games.files else next(iter(games))
            yield from audit_tables.audit_rows(audits, chosen, games.player)

    if output is None:
        writer = csv.writer(sys.stdout, lineterminator="\n")
        is_terminal = sys.stdout.isatty()
        for row in rows():
            if is_terminal:
                games.close()  # or the progress bar would be drawn among the rows
            writer.writerow(row)
        return calibration
    with atomic_output(output, force=force) as file:
        csv.writer(codecs.getwriter("utf-8")(file), lineterminator="\n").writerows(rows())
    games.close()
    notify(f"Saved the {chosen} table as {output}")
    return calibration
