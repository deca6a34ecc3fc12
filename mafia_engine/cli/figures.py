"""`mafia plot` and `mafia paper`."""

from pathlib import Path
from typing import Annotated

import typer

from mafia_engine.cli import options
from mafia_engine.cli.output import notify, print_json, print_table, progress_bar, say
from mafia_engine.cli.setup_flags import Selection, with_setup_flags
from mafia_engine.support.checks import one_of
from mafia_engine.support.errors import UsageError
from mafia_engine.support.files import check_distinct
from mafia_engine.support.typed_numbers import parse_count

commands = typer.Typer()


@commands.command()
@with_setup_flags
def plot(
    study_file: options.StudyFile,
    kind: Annotated[
        str,
        typer.Argument(
            metavar="KIND",
            help="win, collapse, extinction, rank or population.",
            autocompletion=lambda: ["win", "collapse", "extinction", "rank", "population"],
        ),
    ],
    output: Annotated[
        Path, options.output("FILE", "A .png, .svg or .pdf; or a .csv of the values.")
    ],
    only: Selection,
    fit: Annotated[
        str | None,
        typer.Option("--fit", metavar="A..B", help="The rounds, or ranks, to fit.  [default: all]"),
    ] = None,
    given_good_win: Annotated[
        bool,
        typer.Option("--given-good-win", help="Extinction among good wins, not among all games."),
    ] = False,
    force: options.Force = False,
) -> None:
    """Draw a study, and print the numbers behind the figure.

    \b
      win         the good side's chance against the size of the game
      collapse    the same against N / N_c
      extinction  F(tau), the share of games with no mafia left by round tau
      rank        the mafia's survival times, in order
      population  the mean share of the living, round by round

    \b
    Examples:
      mafia plot sizes.study win -o win.pdf
      mafia plot sizes.study extinction -n 512 -m 2,4 --fit 1..50 -o early.png
    """
    from mafia_engine.analysis.figures.plot import Kind, plot
    from mafia_engine.study.reader import load_study

    one_of("KIND, which follows STUDY,", kind, Kind)
    check_distinct(output, study_file)
    span, wanted = _read_span(fit), only.read()
    points = load_study(study_file).select(**wanted)
    drawn = plot(points, kind, output, fit=span, given_good_win=given_good_win, force=force)
    for finding in drawn.findings:
        say(finding)
    notify(f"Saved {output}")


@commands.command()
def paper(
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FOLDER", help="Where everything is kept.")
    ],
    quick: Annotated[
        bool, typer.Option("--quick", help="Rougher win curves, in far less time.")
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
    force: Annotated[
        bool, typer.Option("--force", help="Replace files in the way. The games are kept.")
    ] = False,
    json: options.Json = False,
) -> None:
    """Reproduce the paper's figures, and judge its claims.

    The folder gets each figure as PNG, PDF and CSV, with report.md and claims.json. The games are
    saved there as they go, so the same command carries on, and a more precise one extends them.

    \b
    Examples:
      mafia paper -o paper --quick
      mafia paper -o paper --games 200k
    """
    from mafia_engine.analysis.paper.report import COLUMNS, cells, summary
    from mafia_engine.analysis.paper.reproduce import REPORT_NAME, reproduce_paper

    try:
        with progress_bar("Playing") as show:
            done = reproduce_paper(
                output,
                quick=quick,
                games=options.read_count("--games", games),
                seed=options.read_seed(seed),
                workers=options.read_count("--workers", workers),
                client=scheduler,
                force=force,
                progress=lambda progress: show(progress.share, progress.describe()),
            )
    except KeyboardInterrupt:
        notify("Interrupted. The same command carries on.")
        raise
    if json:
        print_json(done.as_dict())
        return
    print_table(COLUMNS, map(cells, done.claims), align="<<>>><")
    say()
    say(summary(done.claims))
    say(f"Seed {done.study.seed}. The figures and notes are in {done.folder / REPORT_NAME}")


def _read_span(text: str | None) -> tuple[int, int | None] | None:
    """`10..50`; an end may be left open, and `50` alone is `1..50`."""
    if text is None:
        return None
    first, dots, last = (part.strip() for part in text.rpartition(".."))
    try:
        end = None if dots and not last else parse_count("--fit", last)
        return parse_count("--fit", first or "1"), end
    except UsageError:
        raise UsageError(f"--fit takes a range such as 1..50, not {text[:60]!r}") from None
