"""`mafia exact`."""

from typing import TYPE_CHECKING, Annotated

import typer

from mafia_engine.cli import options
from mafia_engine.cli.output import print_json, print_table, say
from mafia_engine.cli.setup_flags import OneSetup, with_setup_flags
from mafia_engine.game.setup import Execution
from mafia_engine.support.errors import UsageError

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

    from mafia_engine.analysis.exact.mean_field import MeanField
    from mafia_engine.analysis.exact.solution import Solution

commands = typer.Typer()

_MAX_ROWS = 24
_LONGEST_FRACTION = 70  # characters


@commands.command()
@with_setup_flags
def exact(
    flags: OneSetup,
    mean_field: Annotated[
        bool,
        typer.Option("--mean-field", help="Add the paper's formulas. Implies uniform execution."),
    ] = False,
    round: Annotated[
        str | None,
        typer.Option("--round", metavar="R", help="With --mean-field: the mafia dead by round R."),
    ] = None,
    json: options.Json = False,
) -> None:
    """Solve a setup exactly: who wins, and in which round.

    Suspicion is solved up to 11 players, and at any size for one mafia member and no detective.
    Uniform execution is solved while players times mafia is at most a billion, and in fractions up
    to 1,000 players.

    \b
    Examples:
      mafia exact -n 9 -m 2 -d 1
      mafia exact -n 1M -m 32 --execution uniform
      mafia exact -n 512 -m 2 --mean-field --round 50
    """
    if mean_field:
        flags.typed.setdefault("execution", Execution.UNIFORM)
    setup = flags.read()
    by_round = options.read_count("--round", round)
    if mean_field and setup.execution is not Execution.UNIFORM:
        raise UsageError("the mean field describes uniform execution; leave out --execution")
    if by_round is not None and not mean_field:
        raise UsageError("--round is for the mean field; add --mean-field")

    from mafia_engine.analysis.exact.solution import solve

    theory = None
    if mean_field:
        from mafia_engine.analysis.exact.mean_field import MeanField, check_job

        check_job(setup, by_round or 0)
        theory = MeanField(setup)
    solution = solve(setup)
    if json:
        print_json(
            solution.as_dict() | ({"mean_field": theory.as_dict(by_round)} if theory else {})
        )
        return
    _print_solution(solution)
    if theory:
        _print_mean_field(theory, by_round)


def _print_solution(solution: "Solution") -> None:
    fraction = str(solution.good_fraction)
    shown = solution.good_fraction is not None and len(fraction) <= _LONGEST_FRACTION
    say(f"{solution.setup}; exact")
    say(f"Good win     {solution.good_probability:.10g}" + (f" = {fraction}" if shown else ""))
    say(f"Mafia win    {solution.mafia_probability:.10g}")
    say(f"Mean length  {solution.mean_length:,.4f} rounds")
    say()
    columns = {
        "good win": solution.good_by_round,
        "mafia win": solution.mafia_by_round,
        "good win by then": solution.extinction(),
    }
    _print_columns("round", columns, first=int(solution.length_chances().nonzero()[0][0]))


def _print_mean_field(theory: "MeanField", round: int | None) -> None:
    say()
    say("The paper's formulas, in which parity does not end the game:")
    names = ("q product", "q limit", "F recurrence", "F closed form", "F power law")
    _print_columns("round", dict(zip(names, theory.curves().values(), strict=True)))
    if round is not None:
        say()
        say(f"The chance of each number of dead mafia after round {round:,}:")
        deaths = {
            "recurrence": theory.deaths_recurrence(round),
            "binomial": theory.deaths_binomial(round),
        }
        _print_columns("dead", deaths)


def _print_columns(index: str, columns: "dict[str, NDArray[np.float64]]", first: int = 0) -> None:
    """A long table is sampled: at even steps, and over its last rows, where games are decided."""
    every = range(first, len(next(iter(columns.values()))))
    step = -(-len(every) // (_MAX_ROWS - 4))
    shown = every if len(every) <= _MAX_ROWS else sorted({*every[::step], *every[-4:]})
    print_table(
        [index, *columns],
        ([f"{row:,}", *(f"{values[row]:.6g}" for values in columns.values())] for row in shown),
    )
    if len(shown) < len(every):
        say(f"({len(shown)} of {len(every):,} rows; --json has them all)")
