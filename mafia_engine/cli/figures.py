"""`mafia plot` and `mafia paper`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from mafia_engine.cli import options
from mafia_engine.cli.output import BRACKETS, print_json, print_table, say, say_what_brackets_hold
from mafia_engine.cli.setup_flags import Selection, with_setup_flags
from mafia_engine.support.checks import check_choice
from mafia_engine.support.errors import UsageError
from mafia_engine.support.files import check_distinct
from mafia_engine.support.numbers import parse_count
from mafia_engine.support.progress_bar import notify

commands = typer.Typer()


def _kinds() -> list[str]:
    from mafia_engine.analysis.figures.kinds import FigureKind

    return [kind.value for kind in FigureKind]


def _scale(axis: str) -> Any:
    return typer.Option(
        f"--{axis}-scale",
        metavar="log|linear",
        help=f"Of the {axis} axis.  [default: by kind]",
        autocompletion=lambda: ["log", "linear"],
    )


@commands.command()
@with_setup_flags
def plot(
    *,
    study_files: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="STUDY", help="One or more studies. Their games are pooled.", readable=False
        ),
    ] = None,
    kind: Annotated[
        str, typer.Argument(metavar="KIND", help="One of those above.", autocompletion=_kinds)
    ],
    only: Selection,
    output: Annotated[
        Path | None, options.output("FILE", "A .png, .svg or .pdf; or a .csv of the values.")
    ] = None,
    against: Annotated[
        str | None,
        typer.Option(
            "--against",
            metavar="FIELD",
            help="The x axis of win or critical; X,Y for a heatmap. Also a parameter, or `rules`.",
        ),
    ] = None,
    fit: Annotated[
        str | None,
        typer.Option("--fit", metavar="A..B", help="The rounds, or ranks, to fit.  [default: all]"),
    ] = None,
    given_good_win: Annotated[
        bool,
        typer.Option("--given-good-win", help="Extinction among good wins, not among all games."),
    ] = False,
    winner: Annotated[
        str | None,
        typer.Option(
            "--winner",
            metavar="good|mafia",
            help="Plot this side's rare wins, from tails: for win or extinction.",
            autocompletion=lambda: ["good", "mafia"],
        ),
    ] = None,
    stretch: Annotated[
        bool, typer.Option("--stretch", help="Collapse against (N / N_c)^beta, with fitted betas.")
    ] = False,
    mix_rules: Annotated[
        bool, typer.Option("--mix-rules", help="Measure one collapse across different rules.")
    ] = False,
    x_scale: Annotated[str | None, _scale("x")] = None,
    y_scale: Annotated[str | None, _scale("y")] = None,
    no_theory: Annotated[
        bool, typer.Option("--no-theory", help="Leave out the exact and mean-field lines.")
    ] = False,
    force: options.Force = False,
    json: options.Json = False,
) -> None:
    """Draw a study, and print the numbers behind the figure.

    \b
      win         the good side's chance against a field that varies, from games or tails
      heatmap     the same over two fields, with the fair line
      collapse    the same against N / N_c
      critical    N_c against another field, with the fitted exponent
      extinction  F(tau), the share of games with no mafia left by round tau; and tails
      rank        the mafia's survival times, in order
      population  the mean share of the living, round by round
      suspicion   each role's mean suspicion, and the odds against the mafia, by round
      scores      final suspicion by role and fate, with games to watch

    \b
    Examples:
      mafia plot sizes.study win -o win.pdf
      mafia plot sizes.study extinction -n 512 -m 2,4 --fit 1..50 -o early.png
      mafia plot herding.study win --against herding -o herding.png
      mafia plot sizes.study critical --against mafia -o growth.png
      mafia plot monday.study tuesday.study collapse --json
    """
    from mafia_engine.analysis.figures.kinds import FigureKind
    from mafia_engine.analysis.figures.plot import plot

    if not study_files:  # typer reads a single argument as KIND, even if it is a file
        raise UsageError("plot takes a STUDY and then a KIND, as in: mafia plot sizes.study win")
    check_choice("KIND, which follows STUDY,", kind, FigureKind)
    if output is None and not json:
        raise UsageError("give --output FILE for the figure, or --json for its numbers alone")
    if output is not None:
        check_distinct(output, *study_files)
    span = _read_span(fit)
    with options.advice_naming(study_files[0]):
        drawn = plot(
            only.load(*study_files),
            kind,
            output,
            fit=span,
            given_good_win=given_good_win,
            force=force,
            against=against,
            x_scale=x_scale,
            y_scale=y_scale,
            theory=not no_theory,
            stretch=stretch,
            mix_rules=mix_rules,
            winner=winner,
        )
    if json:
        print_json(drawn.as_dict())
    else:
        for finding in drawn.findings:
            say(finding)
        say_what_brackets_hold(drawn.findings)
    if output is not None:
        notify(f"Saved {output}")


@commands.command()
def paper(
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FOLDER", help="Where everything is kept.")
    ],
    quick: Annotated[
        bool, typer.Option("--quick", help="Rougher curves, in far less time.")
    ] = False,
    games: Annotated[
        str | None,
        typer.Option("--games", metavar="G", help="Games at every point; the paper has 200k."),
    ] = None,
    seed: Annotated[
        str | None, typer.Option("--seed", metavar="S", help="[default: the folder's, or else 1]")
    ] = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    worker_timeout: options.WorkerTimeout = None,
    force: Annotated[
        bool, typer.Option("--force", help="Replace files in the way. The games are kept.")
    ] = False,
    json: options.Json = False,
) -> None:
    """Reproduce the paper's figures, and judge its claims.

    The folder gets each figure as PNG, PDF and CSV, with report.md and claims.json. The games are
    saved there as they go, so run the command again to resume, or raise --games to extend them.

    \b
    Examples:
      mafia paper -o paper --quick
      mafia paper -o paper --games 200k
    """
    from mafia_engine.analysis.paper.report import summary
    from mafia_engine.analysis.paper.reproduce import REPORT_NAME, reproduce_paper
    from mafia_engine.analysis.paper.verdicts import claims_table

    try:
        done = reproduce_paper(
            output,
            quick=quick,
            games=options.read_count("--games", games),
            seed=options.read_seed(seed),
            workers=options.read_count("--workers", workers),
            client=scheduler,
            worker_timeout=worker_timeout,
            force=force,
            progress=True,
        )
    except KeyboardInterrupt:
        notify("Interrupted. Run the same command again to resume.")
        raise
    if json:
        print_json(done.as_dict())
        return
    table = claims_table(done.claims)
    print_table(table.header, table.text_rows(), align="<<>>>><")
    say()
    say(f"{summary(done.claims)} {BRACKETS}")
    say(f"Seed {done.study.seed}. The figures and notes are in {done.folder / REPORT_NAME}")


def _read_span(text: str | None) -> tuple[int, int | None] | None:
    """Parse `10..50`. Either end may be omitted, and `50` alone means `1..50`."""
    if text is None:
        return None
    first, dots, last = (part.strip() for part in text.rpartition(".."))
    try:
        end = None if dots and not last else parse_count("--fit", last)
        return parse_count("--fit", first or "1"), end
    except UsageError:
        raise UsageError(f"--fit takes a range such as 1..50, not {text[:60]!r}") from None
