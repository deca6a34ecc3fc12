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
from mafia_engine.support.rounding import rounded_interval
from mafia_engine.support.tables import table_of
from mafia_engine.support.text import counted, quoted

if TYPE_CHECKING:
    from mafia_engine.ensemble.fair import FairGames
    from mafia_engine.results.study import Point

_LOPSIDED = 0.1  # a game further than this from even odds is said to favour one side

commands = typer.Typer()


class _Search(ManySetups):
    helps: ClassVar[dict[str, str]] = {
        "players": "How many you are: 12, or 8..20.",
        "mafia": "Only these numbers of mafia.  [default: any]",
        "detectives": "Only these numbers of detectives.  [default: any; with --find, 0]",
    }


@attrs.frozen
class _FindOptions:
    """The options that need --find."""

    between: Annotated[
        str | None, typer.Option("--between", metavar="A..B", help="The range to search.")
    ] = None
    precision: Annotated[
        str | None,
        typer.Option(
            "--precision",
            metavar="R",
            help="Stop once half the 95% interval is at most R times the value.  [default: 0.01]",
        ),
    ] = None
    odd: Annotated[bool, typer.Option("--odd", help="Try odd numbers of players.")] = False
    output: Annotated[
        Path | None, options.output("STUDY", "Save the search's games. Run again to resume it.")
    ] = None
    force: Annotated[bool, typer.Option("--force", help="Replace the study if it exists.")] = False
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
            "--top", metavar="K", help="Choices for each number of players.  [default: 3]"
        ),
    ] = None,
    games: Annotated[
        str | None,
        typer.Option(
            "--games",
            metavar="G",
            help="Games behind each chance; with --find, a cap on each search.  [default: 10k]",
        ),
    ] = None,
    find: Annotated[
        str | None,
        typer.Option(
            "--find",
            metavar="FIELD",
            help="Search for the value of this field or parameter that makes the game fair.",
            autocompletion=lambda: [name for name, field in FIELDS.items() if not field.choices],
        ),
    ] = None,
    *,
    search: _FindOptions,
    seed: options.Seed = None,
    workers: options.Workers = None,
    json: options.Json = False,
) -> None:
    """Find the roles, or the value of a field, that make a game fair.

    Without --find, it compares every number of mafia and detectives, or those that -m and -d list,
    for 3 to 100 players. With --find, it searches for the value at which the good side wins half
    the games, once for each combination of the other fields.

    \b
    Examples:
      mafia fair -n 12
      mafia fair -n 8..20 -d 0..2 --top 1
      mafia fair -m 2,4,8 --find players -o sizes.study
      mafia fair -n 20 -m 4 -d 6 --find accuracy
      mafia fair -n 24 -m 3 -d 2 --rules misled --find error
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
        raise UsageError("--players is missing; say how many you are, as in -n 12, or use --find")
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
        verdict = "favours the good"
    elif high < 0.5 - _LOPSIDED:
        verdict = "favours the mafia"
    value, *ends = rounded_interval(100 * point.good_probability, (100 * low, 100 * high))
    return [f"{value}%", "{}% to {}%".format(*ends), verdict]
