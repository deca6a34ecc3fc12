"""`mafia fair`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, ClassVar

import attrs
import typer

from mafia_engine.cli import options
from mafia_engine.cli.output import print_json, print_table, say
from mafia_engine.cli.run import explaining_interruption
from mafia_engine.cli.setup_flags import ManySetups, with_option_group, with_setup_flags
from mafia_engine.game.setup import FIELDS, as_flags, shown_fields
from mafia_engine.support.errors import UsageError
from mafia_engine.support.numbers import parse_count, parse_number
from mafia_engine.support.tables import table_of
from mafia_engine.support.text import counted, quoted, rounded_interval

if TYPE_CHECKING:
    from mafia_engine.ensemble.fair import FairGames
    from mafia_engine.results.study import Point

_LOPSIDED = 0.1  # a game further than this from even odds is said to favour one side

commands = typer.Typer()


class _Search(ManySetups):
    helps: ClassVar[dict[str, str]] = {
        "players": (
            "Number of players, such as 12 or 8..20. Without --find it is required, and must be "
            "from 3 to 100."
        ),
        "mafia": (
            "Numbers of mafia members to try. --find needs this, unless FIELD is mafia.  "
            "[default: all]"
        ),
        "detectives": "Numbers of detectives to try.  [default: all; with --find, 0]",
    }


@attrs.frozen
class _FindOptions:
    """The options that need --find."""

    between: Annotated[
        str | None,
        typer.Option(
            "--between",
            metavar="A..B",
            help="With --find: the range to search.  [default: see above]",
        ),
    ] = None
    precision: Annotated[
        str | None,
        typer.Option(
            "--precision",
            metavar="R",
            help="With --find: stop when the half-width of the 95% interval is at most R times "
            "the value. From 0.0001 to below 1.  [default: 0.01]",
        ),
    ] = None
    odd: Annotated[
        bool,
        typer.Option(
            "--odd", help="With --find players: try odd numbers of players instead of even ones."
        ),
    ] = False
    output: Annotated[
        Path | None,
        options.output(
            "STUDY",
            "With --find: save the games to STUDY. Run the command again to resume, or lower "
            "--precision to extend it.  [default: not saved]",
        ),
    ] = None
    force: options.ForceStudy = False
    scheduler: options.Scheduler = None
    worker_timeout: options.WorkerTimeout = None


@commands.command()
@with_setup_flags
@with_option_group(_FindOptions)
def fair(
    flags: _Search,
    top: Annotated[
        str | None,
        typer.Option(
            "--top",
            metavar="K",
            help="Number of setups to show for each number of players, from 1 to 100. Not used "
            "with --find.  [default: 3]",
        ),
    ] = None,
    games: Annotated[
        str | None,
        typer.Option(
            "--games",
            metavar="G",
            help="Number of games for each setup shown, from 1 to 10^12. With --find, the "
            "approximate maximum for each search.  [default: 10k; with --find, 1000 / "
            "precision^2, and at least a million]",
        ),
    ] = None,
    find: Annotated[
        str | None,
        typer.Option(
            "--find",
            metavar="FIELD",
            help="Search for the value of FIELD that makes the game fair: players, mafia, "
            "detectives, accuracy, fade, sharpness, or a parameter of the rules.",
            autocompletion=lambda: [name for name, field in FIELDS.items() if not field.choices],
        ),
    ] = None,
    *,
    search: _FindOptions,
    seed: options.Seed = None,
    workers: options.Workers = None,
    json: options.Json = False,
) -> None:
    """Find setups in which each side wins half the games.

    Without --find, this compares the possible numbers of mafia and detectives (up to 20,000 setups)
    and shows the fairest. Setup options take lists and ranges, as in `mafia run`.

    With --find, it varies one field of the setup, such as the number of players, until the good
    side wins half the games. It makes one search for each combination of the other options, up to
    1,000 searches. The fields and their default ranges are:

    \b
      players            up to 1,000,000; 8,192 with a variant or a rules file
      mafia, detectives  all that fit, with fewer than half the players mafia
                         unless the rules have a `winner` hook
      accuracy, fade     0 to 1
      sharpness          0 to 64
      a parameter        0 to 1 if its default is a float in that range, or else
                         0 to 16 times its default (0 to 16 if that is 0)

    \b
    Examples:
      mafia fair -n 12
      mafia fair -n 8..20 -d 0..2 --top 1
      mafia fair -m 2,4,8 --find players -o sizes.study
      mafia fair -n 20 -m 4 -d 6 --find accuracy
    """
    common: dict[str, Any] = {
        "seed": options.read_seed(seed),
        "workers": options.read_count("--workers", workers),
        "progress": True,
    }
    if games is not None:
        common["games"] = parse_count("--games", games)
    if find is not None:
        if top is not None:
            raise UsageError("--top does not apply to --find, which gives one value for each setup")
        _find(find, search, flags.read() | common, json=json)
        return
    if given := [name for name, value in attrs.asdict(search).items() if value]:
        flag = given[0].replace("_", "-")
        raise UsageError(f"--{flag} needs --find, as in: mafia fair -m 4 --find players")
    if "players" not in flags.typed:
        raise UsageError(
            "--players is missing; give the number of players, as in -n 12, or use --find"
        )
    if top is not None:
        common["top"] = parse_count("--top", top)

    from mafia_engine.ensemble.fair import fair_games

    found = fair_games(**flags.read(), **common)
    if json:
        print_json(found.as_dict(), found)
    else:
        _print_choices(found)


def _find(field: str, search: _FindOptions, keywords: dict[str, Any], *, json: bool) -> None:
    from mafia_engine.analysis.fair_value.find import find_fair

    if search.precision is not None:
        keywords["precision"] = parse_number("--precision", search.precision)
    with explaining_interruption(search.output, force=search.force):
        found = find_fair(
            field,
            between=None if search.between is None else _read_range(search.between),
            odd=search.odd,
            client=search.scheduler,
            worker_timeout=search.worker_timeout,
            path=search.output,
            force=search.force,
            **keywords,
        )
    if json:
        print_json(found.as_dict(), found.study)
        return
    table = table_of(found)
    say(table.caption)
    say()
    print_table(table.header, table.text_rows(), align=">" * (len(table.header) - 1) + "<")
    if search.output is not None and found.study.points:
        say()
        is_growth = found.field == "players" and len(found) > 2
        kind = "critical" if is_growth else f"win --against {found.field}"
        say(f"Saved. Plot it with: mafia plot {quoted(search.output)} {kind} -o fair.png")


def _read_range(text: str) -> tuple[float, float]:
    low, dots, high = text.partition("..")
    if not (dots and low.strip() and high.strip()) or ":" in high:
        raise UsageError(f"--between takes a range such as 0..1, with no step, not {text[:60]!r}")
    return parse_number("--between", low), parse_number("--between", high)


def _print_choices(found: "FairGames") -> None:
    best = found.points[0]
    say(
        f"The fairest of {counted(found.candidates, 'setup')}; seed {found.seed}, "
        f"{counted(best.games, 'game')} each"
    )
    say()
    fields = shown_fields(point.setup for point in found)
    header = [*(field.name for field in fields), "good win", "95% interval", ""]
    groups = found.parties
    rows: list[list[str]] = []
    for group in groups:
        if rows and len(groups) < len(found):  # a blank line, unless each group is one row
            rows.append([""] * len(header))
        for point in group:
            setup = [field.text(field.of(point.setup)) for field in fields]
            rows.append([*setup, *_chance(point)])
    print_table(header, rows, align=">" * (len(header) - 1) + "<")
    say()
    say(f"Watch such a game with: mafia view {as_flags(best.setup)}")


def _chance(point: "Point") -> list[str]:
    low, high = point.interval
    verdict = ""
    if low > 0.5 + _LOPSIDED:
        verdict = "favours the good side"
    elif high < 0.5 - _LOPSIDED:
        verdict = "favours the mafia"
    value, *ends = rounded_interval(100 * point.good_probability, (100 * low, 100 * high))
    return [f"{value}%", "{}% to {}%".format(*ends), verdict]
