"""`mafia exact`."""

from collections.abc import Sequence
from itertools import chain
from typing import TYPE_CHECKING, Annotated

import typer

from mafia_engine.cli import options
from mafia_engine.cli.output import print_json, print_table, say
from mafia_engine.cli.setup_flags import ManySetups, with_setup_flags
from mafia_engine.game.setup import Execution, Setup, shown_fields
from mafia_engine.support.errors import UsageError
from mafia_engine.support.progress_bar import progress_bar

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

    from mafia_engine.analysis.exact.mean_field import MeanField
    from mafia_engine.analysis.exact.solution import Solution

commands = typer.Typer()

_MAX_ROWS = 24
_LONGEST_FRACTION = 70  # characters
_LONGEST_FRACTION_IN_TABLE = 24
_MOST_SETUPS, _MOST_PLAYERS_IN_ALL = 10_000, 10_000_000


@commands.command()
@with_setup_flags
def exact(
    flags: ManySetups,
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
    """Solve a setup exactly: who wins, and in which round. Lists and ranges give a table.

    Suspicion is solved up to about 11 players, and at any size for one mafia member and no
    detective. Uniform execution is solved while players times mafia is at most a billion, and in
    fractions up to 1,000 players. Suspicion that lasts just one day is solved for large games too.

    \b
    Examples:
      mafia exact -n 9 -m 2 -d 1
      mafia exact -n 4..20 -m 2 --execution uniform
      mafia exact -n 512 -m 2 --mean-field --round 50
    """
    if mean_field:
        flags.typed.setdefault("execution", [Execution.UNIFORM])
    setups = flags.setups()
    setup = setups[0]
    is_table = len(setups) > 1 or any(".." in t or "," in t for t in chain(*flags.typed.values()))
    if mean_field and is_table:
        raise UsageError("--mean-field takes one setup, not lists or ranges")
    by_round = options.read_count("--round", round)
    if mean_field and setup.execution is not Execution.UNIFORM:
        raise UsageError("the mean field describes uniform execution; leave out --execution")
    if by_round is not None and not mean_field:
        raise UsageError("--round is for the mean field; add --mean-field")

    if is_table:
        _print_many(_solve_all(setups), json=json)
        return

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


def _solve_all(setups: Sequence[Setup]) -> list["Solution"]:
    from mafia_engine.analysis.exact.solution import check_solvable, solve

    if len(setups) > _MOST_SETUPS or sum(s.players for s in setups) > _MOST_PLAYERS_IN_ALL:
        raise UsageError(
            f"a table of exact answers takes up to {_MOST_SETUPS:,} setups, with "
            f"{_MOST_PLAYERS_IN_ALL:,} players in all; ask for it in parts"
        )
    for setup in setups:
        check_solvable(setup)
    solutions: list[Solution] = []
    with progress_bar("Solving") as show:
        for setup in setups:
            show(len(solutions) / len(setups), str(setup))
            solutions.append(solve(setup))
    return solutions


def _print_many(solutions: Sequence["Solution"], *, json: bool) -> None:
    if json:
        print_json({"points": [solution.as_dict() for solution in solutions]})
        return
    fields = shown_fields(solution.setup for solution in solutions)
    rows = (
        [
            *(field.text(getattr(solution.setup, field.name)) for field in fields),
            f"{solution.good_probability:.6g}",
            f"{solution.mafia_probability:.6g}",
            f"{solution.mean_length:,.4f}",
            _short_fraction(solution, _LONGEST_FRACTION_IN_TABLE),
        ]
        for solution in solutions
    )
    names = (field.name for field in fields)
    print_table([*names, "good win", "mafia win", "mean length", "good win exactly"], rows)


def _short_fraction(solution: "Solution", characters: int) -> str:
    fraction = solution.good_fraction
    return "" if fraction is None or len(str(fraction)) > characters else str(fraction)


def _print_solution(solution: "Solution") -> None:
    fraction = _short_fraction(solution, _LONGEST_FRACTION)
    say(f"{solution.setup}; exact")
    say(f"Good win     {solution.good_probability:.10g}" + (f" = {fraction}" if fraction else ""))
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
