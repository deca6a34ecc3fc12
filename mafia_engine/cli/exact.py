"""`mafia exact`."""

import math
from collections.abc import Sequence
from functools import partial
from itertools import chain
from typing import TYPE_CHECKING, Annotated, ClassVar

import attrs
import typer

from mafia_engine.cli import options
from mafia_engine.cli.output import print_json, print_setups, print_table, say, wants_bar
from mafia_engine.cli.setup_flags import ManySetups, with_setup_flags
from mafia_engine.game.setup import Execution, Setup
from mafia_engine.support.errors import UsageError
from mafia_engine.support.progress_bar import part_of, progress_bar

if TYPE_CHECKING:
    from mafia_engine.exact.mean_field import MeanField
    from mafia_engine.exact.solution import Solution
    from mafia_engine.support.tables import Table

commands = typer.Typer()

_MAX_ROWS = 24
_LAST_ROWS = 4
_LONGEST_FRACTION = 70  # characters
_LONGEST_FRACTION_IN_TABLE = 24
_MOST_SETUPS, _MOST_PLAYERS_IN_ALL = 10_000, 10_000_000


class _Solvable(ManySetups):
    helps: ClassVar[dict[str, str]] = dict.fromkeys(
        ["rules", "parameters"], "Not supported: rules files have no exact solution."
    )


@commands.command()
@with_setup_flags
def exact(
    flags: _Solvable,
    mean_field: Annotated[
        bool,
        typer.Option(
            "--mean-field",
            help="Also print the paper's mean-field formulas. Takes one setup, and implies "
            "--execution uniform.",
        ),
    ] = False,
    round: Annotated[
        str | None,
        typer.Option(
            "--round",
            metavar="R",
            help="With --mean-field: also print the distribution of the number of dead mafia "
            "members after round R.",
        ),
    ] = None,
    json: options.Json = False,
) -> None:
    """Compute exact win probabilities and game lengths.

    Lists and ranges, as in `mafia run`, give a table of up to 10,000 setups with 10,000,000 players
    in total. These setups can be solved (N players, m mafia, d detectives):

    \b
      execution by suspicion   N up to 11, or 9 with a fade between 0 and 1;
                               one fewer with --start day
      --fade 1, sharpness 1    N up to 10^6, and N * m * (d + 1) up to 10^8
      --execution uniform      N * m up to 10^9, as fractions up to N = 1,000
      1 mafia, no detectives   any N

    \b
    Examples:
      mafia exact -n 9 -m 2 -d 1
      mafia exact -n 4..20 -m 2 --execution uniform
      mafia exact -n 512 -m 2 --mean-field --round 50
    """
    from mafia_engine.exact.setup import refuse_rules_file

    for rules in flags.loaded_rules():
        refuse_rules_file(rules)
    if mean_field:
        flags.typed.setdefault("execution", [Execution.UNIFORM])
    setups = flags.setups()
    setup = setups[0]
    has_list = any(".." in text or "," in text for text in chain(*flags.typed.values()))
    is_table = has_list or len(setups) > 1
    if mean_field and is_table:
        raise UsageError("--mean-field takes one setup, not lists or ranges")
    by_round = options.read_count("--round", round)
    if mean_field and setup.execution is not Execution.UNIFORM:
        raise UsageError("--mean-field applies only to uniform execution; omit --execution")
    if by_round is not None and not mean_field:
        raise UsageError("--round needs --mean-field")

    if is_table:
        _print_many(_solve_all(setups), json=json)
        return

    from mafia_engine.exact.solution import solve

    theory = None
    if mean_field:
        from mafia_engine.exact.mean_field import MeanField, check_job

        check_job(setup, by_round or 0)
        theory = MeanField(setup)
    solution = solve(setup, progress=wants_bar())
    if json:
        formulas = {"mean_field": theory.as_dict(by_round, progress=wants_bar())} if theory else {}
        print_json(solution.as_dict() | formulas)
        return
    _print_solution(solution)
    if theory:
        _print_mean_field(theory, by_round)


def _solve_all(setups: Sequence[Setup]) -> list["Solution"]:
    from mafia_engine.exact.solution import check_solvable, solve

    if len(setups) > _MOST_SETUPS or sum(s.players for s in setups) > _MOST_PLAYERS_IN_ALL:
        raise UsageError(
            f"a table of exact results is limited to {_MOST_SETUPS:,} setups and "
            f"{_MOST_PLAYERS_IN_ALL:,} players in total; split it into several commands"
        )
    for setup in setups:
        check_solvable(setup)
    solutions: list[Solution] = []
    with progress_bar("Solving") as show:
        for index, setup in enumerate(setups):
            report = partial(show, detail=str(setup))
            report(index / len(setups))
            within = part_of(report, index, len(setups)) if wants_bar() else None
            solutions.append(solve(setup, progress=within))
    return solutions


def _print_many(solutions: Sequence["Solution"], *, json: bool) -> None:
    if json:
        print_json({"points": [solution.as_dict() for solution in solutions]})
        return
    rows = (
        [
            f"{solution.good_probability:.6g}",
            f"{solution.mafia_probability:.6g}",
            f"{solution.mean_length:,.4f}",
            _short_fraction(solution, _LONGEST_FRACTION_IN_TABLE),
        ]
        for solution in solutions
    )
    header = "good win", "mafia win", "mean length", "good win exactly"
    print_setups([solution.setup for solution in solutions], header, rows)


def _short_fraction(solution: "Solution", characters: int) -> str:
    fraction = solution.good_fraction
    return "" if fraction is None or len(str(fraction)) > characters else str(fraction)


def _print_solution(solution: "Solution") -> None:
    from mafia_engine.support.tables import table_of

    fraction = _short_fraction(solution, _LONGEST_FRACTION)
    say(f"{solution.setup}; exact")
    say(f"Good win     {solution.good_probability:.10g}" + (f" = {fraction}" if fraction else ""))
    say(f"Mafia win    {solution.mafia_probability:.10g}")
    say(f"Mean length  {solution.mean_length:,.4f} rounds")
    say()
    _print_chances(table_of(solution), ["round", "good win", "mafia win", "good win by then"])


def _print_mean_field(theory: "MeanField", round: int | None) -> None:
    from mafia_engine.support.tables import Table

    say()
    say(
        "The paper's mean-field formulas, which ignore that the mafia wins once it equals the "
        "good side:"
    )
    header = "round", "q product", "q limit", "F recurrence", "F closed form", "F power law"
    _print_chances(
        Table("", {"round": theory.rounds} | theory.curves(progress=wants_bar())), header
    )
    if round is not None:
        say()
        say(f"The probability of each number of dead mafia members after round {round:,}:")
        deaths = {
            "dead": range(theory.setup.mafia + 1),
            "recurrence": theory.deaths_recurrence(round, progress=wants_bar()),
            "binomial": theory.deaths_binomial(round),
        }
        _print_chances(Table("", deaths), list(deaths))


def _print_chances(table: "Table", header: Sequence[str]) -> None:
    """Print a table whose first column is an index, and whose other columns are chances.

    Of a long table, print evenly spaced rows, and the last few, in which most games end.
    """
    index, *chances = table.header
    table = attrs.evolve(table, formats={index: ","} | dict.fromkeys(chances, ".6g"))
    rows = range(len(table))
    step = math.ceil(len(rows) / (_MAX_ROWS - _LAST_ROWS))
    shown = rows if len(rows) <= _MAX_ROWS else sorted({*rows[::step], *rows[-_LAST_ROWS:]})
    # The paper's recurrence can overflow to NaN, which a table would leave blank.
    print_table(header, ([cell or "nan" for cell in row] for row in table.text_rows(shown)))
    if len(shown) < len(rows):
        say(f"({len(shown)} of {len(rows):,} rows; --json has them all)")
