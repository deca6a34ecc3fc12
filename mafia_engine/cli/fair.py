"""`mafia fair`."""

from typing import TYPE_CHECKING, Annotated, ClassVar

import typer

from mafia_engine.cli import options
from mafia_engine.cli.output import print_json, print_table, say
from mafia_engine.cli.setup_flags import ManySetups, with_setup_flags
from mafia_engine.game.setup import as_flags, shown_fields
from mafia_engine.support.errors import UsageError
from mafia_engine.support.numbers import parse_count
from mafia_engine.support.text import counted

if TYPE_CHECKING:
    from mafia_engine.ensemble.fair import FairGames
    from mafia_engine.results.study import Point

_LOPSIDED = 0.1  # a game further than this from even odds is said to favour one side

commands = typer.Typer()


class _Search(ManySetups):
    helps: ClassVar[dict[str, str]] = {
        "players": "How many you are: 12, or 8..20.",
        "mafia": "Only these numbers of mafia.  [default: any]",
        "detectives": "Only these numbers of detectives.  [default: any]",
    }


@commands.command()
@with_setup_flags
def fair(
    flags: _Search,
    top: Annotated[
        str, typer.Option("--top", metavar="K", help="Choices for each number of players.")
    ] = "3",
    games: Annotated[
        str, typer.Option("--games", metavar="G", help="Games behind each chance.")
    ] = "10k",
    seed: options.Seed = None,
    workers: options.Workers = None,
    json: options.Json = False,
) -> None:
    """Find the roles that make the fairest game for your players.

    It compares every number of mafia and detectives, or those that -m and -d list, for 3 to 100
    players.

    \b
    Examples:
      mafia fair -n 12
      mafia fair -n 8..20 -d 0..2 --top 1
      mafia fair -n 12 --rules herding --set herding=0,0.5,1
    """
    from mafia_engine.ensemble.fair import fair_games

    if "players" not in flags.typed:
        raise UsageError("--players is missing; say how many you are, as in -n 12")
    found = fair_games(
        **flags.read(),
        top=parse_count("--top", top),
        games=parse_count("--games", games),
        seed=options.read_seed(seed),
        workers=options.read_count("--workers", workers),
        progress=True,
    )
    if json:
        print_json(found.as_dict())
    else:
        _print_choices(found)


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
    return [f"{point.good_probability:.1%}", f"{low:.1%} to {high:.1%}", verdict]
