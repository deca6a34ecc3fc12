"""`mafia plot` and `mafia paper`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from mafia_engine.cli import options
from mafia_engine.cli.output import (
    BRACKETS,
    print_json,
    print_table,
    say,
    say_what_brackets_hold,
    wants_bar,
)
from mafia_engine.cli.setup_flags import Selection, with_setup_flags
from mafia_engine.support.checks import check_choice
from mafia_engine.support.errors import UsageError
from mafia_engine.support.files import as_path, check_distinct
from mafia_engine.support.numbers import parse_count
from mafia_engine.support.progress_bar import notify
from mafia_engine.support.text import quoted

commands = typer.Typer()


def _kinds() -> list[str]:
    from mafia_engine.figures.kinds import FigureKind

    return [kind.value for kind in FigureKind]


def _scale(axis: str) -> Any:
    return typer.Option(
        f"--{axis}-scale",
        metavar="log|linear",
        help=f"Scale of the {axis} axis. A log scale omits zeros. Not for a heatmap.  [default: "
        "depends on KIND]",
        autocompletion=lambda: ["log", "linear"],
    )


@commands.command()
@with_setup_flags
def plot(
    *,
    study_files: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="STUDY",
            help="One or more study files. Games with the same setup are pooled.",
            readable=False,
        ),
    ] = None,
    kind: Annotated[
        str,
        typer.Argument(
            metavar="KIND",
            help="The kind of figure, one of those listed above.",
            autocompletion=_kinds,
        ),
    ],
    only: Selection,
    output: Annotated[
        Path | None,
        options.output(
            "FILE",
            "Save the figure to a .png, .svg or .pdf file, or its values to a .csv file. Required "
            "unless --json is given.",
        ),
    ] = None,
    against: Annotated[
        str | None,
        typer.Option(
            "--against",
            metavar="FIELD",
            help="The field on the x axis of a win, critical or record plot, or X,Y for a "
            "heatmap. It can be a setup option such as mafia, a parameter of the rules, or "
            "`rules`.  [default: chosen from the fields that vary; for a record, the round]",
        ),
    ] = None,
    fit: Annotated[
        str | None,
        typer.Option(
            "--fit",
            metavar="A..B",
            help="Fit a power law to these rounds of an extinction plot, or these ranks of a rank "
            "plot. 50 means 1..50.  [default: whole curves, if there are at most 28]",
        ),
    ] = None,
    given_good_win: Annotated[
        bool,
        typer.Option(
            "--given-good-win",
            help="In an extinction plot, show F as a fraction of the good side's wins instead of "
            "all games.",
        ),
    ] = False,
    winner: Annotated[
        str | None,
        typer.Option(
            "--winner",
            metavar="good|mafia",
            help="In a win or extinction plot, show this side's rare wins on a log scale, using "
            "results from `mafia tail`. In a record plot, use only this side's wins.",
            autocompletion=lambda: ["good", "mafia"],
        ),
    ] = None,
    name: Annotated[
        str | None,
        typer.Option("--name", metavar="NAME", help="The record to plot.  [default: the only one]"),
    ] = None,
    stretch: Annotated[
        bool,
        typer.Option(
            "--stretch",
            help="In a collapse plot, use (N / N_c)^beta as the x axis, and fit beta for each "
            "curve.",
        ),
    ] = False,
    mix_rules: Annotated[
        bool,
        typer.Option(
            "--mix-rules", help="In a collapse plot, compare curves even if their rules differ."
        ),
    ] = False,
    x_scale: Annotated[str | None, _scale("x")] = None,
    y_scale: Annotated[str | None, _scale("y")] = None,
    no_theory: Annotated[
        bool, typer.Option("--no-theory", help="Omit the exact and mean-field curves.")
    ] = False,
    force: options.Force = False,
    json: options.Json = False,
) -> None:
    """Plot a study, and print the numbers measured from it.

    KIND is one of these. N is the number of players, and N_c is the N at which each side wins half
    the games.

    \b
      win         the good side's win probability against one field
      heatmap     that probability against two fields
      collapse    that probability against N / N_c
      critical    N_c against another field, with a fitted exponent
      extinction  F, the probability that no mafia member is left, by round
      rank        the lengths of the good side's wins, shortest first
      population  the mean fraction of players alive, by role and round
      record      a value that the rules record, by round or against one field
      suspicion   mean suspicion, by role and round
      scores      final suspicion, by role and fate

    The last two need a study made with `mafia run --suspicion`. By default every setup is plotted;
    the setup options select some, and take lists and ranges as in `mafia run`. The exit code is 1
    if there is nothing to plot.

    \b
    Examples:
      mafia plot sizes.study win -o win.pdf
      mafia plot sizes.study extinction -n 512 -m 2,4 --fit 1..50 -o early.png
      mafia plot monday.study tuesday.study collapse --json
    """
    from mafia_engine.figures.kinds import FigureKind
    from mafia_engine.figures.plot import plot

    if not study_files:  # typer reads a single argument as KIND, even if it is a file
        raise UsageError("plot takes a STUDY and then a KIND, as in: mafia plot sizes.study win")
    if kind not in _kinds() and str(study_files[-1]) in _kinds() and study_files[1:]:
        raise UsageError(f"KIND must come last; to name the output file, write -o {quoted(kind)}")
    check_choice("KIND, the last argument,", kind, FigureKind)
    if output is None and not json:
        raise UsageError("give -o FILE to save the figure, or --json to print only its numbers")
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
            name=name,
            progress=wants_bar(),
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
        Path,
        typer.Option(
            "--output",
            "-o",
            metavar="FOLDER",
            help="Save the figures, the report and the games in FOLDER.",
        ),
    ],
    quick: Annotated[
        bool,
        typer.Option(
            "--quick",
            help="Play fewer games. This is much faster, but the curves are noisier. Cannot be "
            "used with --games.",
        ),
    ] = False,
    games: Annotated[
        str | None,
        typer.Option(
            "--games",
            metavar="G",
            help="Number of games for every setup, from 1 to 10^12. The paper uses 200k.  "
            "[default: 200k; above 512 players, enough for a 95% interval of ±0.003]",
        ),
    ] = None,
    seed: Annotated[
        str | None,
        typer.Option(
            "--seed",
            metavar="S",
            help="Random seed, from 0 to 2^64 - 1.  [default: the seed already used in FOLDER, or "
            "else 1]",
        ),
    ] = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    worker_timeout: options.WorkerTimeout = None,
    force: Annotated[
        bool,
        typer.Option(
            "--force",
            help="Overwrite files in FOLDER that were edited, or that this command did not write. "
            "The saved games are kept.",
        ),
    ] = False,
    json: options.Json = False,
) -> None:
    """Reproduce the paper's figures, and test its claims.

    The paper is "Cumulative suspicion and absorption dynamics in an agent-based Mafia game", by
    Stock and da Silva. This writes each figure as PNG, PDF and CSV, and the verdicts on the claims
    as report.md and claims.json. The exit code is 0 whatever the verdicts are.

    The games are saved during the run. Run the command again to resume, or raise --games to extend
    it.

    \b
    Examples:
      mafia paper -o paper --quick
      mafia paper -o paper --games 200k
    """
    output = as_path(output)  # before matplotlib, which may not load if the home folder is unknown
    from mafia_engine.reproduction.figures import summary
    from mafia_engine.reproduction.reproduce import REPORT_NAME, reproduce_paper
    from mafia_engine.reproduction.verdicts import claims_table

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
