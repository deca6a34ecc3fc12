"""`mafia report`, `pick` and `merge`."""

import sys
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from mafia_engine.cli import options
from mafia_engine.cli.games import print_result
from mafia_engine.cli.output import print_json, wants_bar, wants_bar_while_printing
from mafia_engine.cli.setup_flags import Selection, with_setup_flags
from mafia_engine.cli.study_text import print_study
from mafia_engine.support.checks import check_choice
from mafia_engine.support.errors import UsageError
from mafia_engine.support.files import check_distinct
from mafia_engine.support.progress_bar import notify, reporting

commands = typer.Typer()


def _tables() -> list[str]:
    from mafia_engine.results.columns import StudyTable

    return [table.value for table in StudyTable]


@commands.command()
@with_setup_flags
def report(
    study_file: options.StudyFile,
    only: Selection,
    format: Annotated[
        str | None,
        typer.Option(
            "--format",
            metavar="csv|parquet",
            help="Export a table in this format. Parquet needs -o and the `parquet` extra.  "
            "[default: from the suffix of -o, or else csv]",
            autocompletion=lambda: ["csv", "parquet"],
        ),
    ] = None,
    table: Annotated[
        str | None,
        typer.Option(
            "--table",
            metavar="NAME",
            help="Export this table, one of those listed above.  [default: points, or tail if the "
            "study has only tails]",
            autocompletion=_tables,
        ),
    ] = None,
    output: Annotated[
        Path | None,
        options.output(
            "FILE", "Export a table to FILE, a .csv or .parquet file.  [default: print it]"
        ),
    ] = None,
    force: options.Force = False,
    json: options.Json = False,
) -> None:
    """Print or export the results of a study.

    This works even while the study is being run. By default it reports every setup; the setup
    options select some, and take lists and ranges as in `mafia run`. With --format, --table or -o
    it exports one of these tables:

    \b
      points      a row per setup
      outcomes    a row per winner and game length
      rounds      a row per round
      games       a row per game; the games are played again, up to 10^9
      suspicion   a row per round and role (needs `mafia run --suspicion`)
      scores      a row per role, fate and final score (likewise)
      records     a row per name, winner and round (needs rules that record)
      tail        the good side's rare wins, by round (needs `mafia tail`)
      mafia_tail  the mafia's rare wins, by round (likewise)

    \b
    Examples:
      mafia report fair.study -d 3
      mafia report fair.study -o fair.csv
      mafia report fair.study --table rounds -o rounds.parquet
    """
    from mafia_engine.analysis.export import TableFormat, export_study, write_csv
    from mafia_engine.results.columns import StudyTable, default_table, require_table

    exporting = (format, table, output) != (None, None, None)
    if "json" in (format, output and output.suffix[1:]):
        raise UsageError("for JSON, use --json, which prints the study to stdout")
    if json and exporting:
        raise UsageError(
            "--json prints the whole study, so it cannot be used with --format, --table or -o"
        )
    rows = None if table is None else check_choice("--table", table.replace("-", "_"), StudyTable)
    if output is None:
        printed_format = check_choice("--format", format or "csv", TableFormat)
        if printed_format is TableFormat.PARQUET:
            raise UsageError("Parquet output needs a file; add -o FILE")
    check_distinct(output, study_file)
    study = only.load(study_file)
    rows = rows or default_table(study)
    if exporting:
        with options.advice_naming(study_file):
            require_table(study, rows)
    if output is not None:
        export_study(study, output, table=rows, format=format, force=force, progress=wants_bar())
        notify(f"Saved the {rows} table as {output}")
    elif exporting:
        with reporting(wants_bar_while_printing(), "Exporting") as progress:
            write_csv(study, rows, sys.stdout, progress)
    elif json:
        print_json(study.as_dict())
    else:
        print_study(study)


def _extreme(flag: str, size: str) -> Any:
    text = f"Pick the game with the {size} total of the record NAME."
    return typer.Option(flag, metavar="NAME", help=text)


@commands.command()
@with_setup_flags
def pick(
    study_file: options.StudyFile,
    only: Selection,
    winner: Annotated[
        str | None,
        typer.Option(
            "--winner",
            metavar="good|mafia",
            help="Pick a game that this side won.  [default: either]",
            autocompletion=lambda: ["good", "mafia"],
        ),
    ] = None,
    shortest: Annotated[
        bool, typer.Option("--shortest", help="Pick the shortest matching game.")
    ] = False,
    longest: Annotated[
        bool, typer.Option("--longest", help="Pick the longest matching game.")
    ] = False,
    round: Annotated[
        str | None, typer.Option("--round", metavar="R", help="Pick a game that ended in round R.")
    ] = None,
    most: Annotated[str | None, _extreme("--most", "largest")] = None,
    least: Annotated[str | None, _extreme("--least", "smallest")] = None,
    output: options.ReplayOutput = None,
    force: options.Force = False,
    json: options.Json = False,
) -> None:
    """Find a game in a study by its winner, length or records.

    By default this searches every setup in the study; the setup options select some. If several
    games match, it picks the lowest-numbered game of the first setup. It prints the game's seed and
    number, and -o saves its replay (up to 8,192 players). Give at most one of --shortest,
    --longest, --round, --most and --least.

    \b
    Examples:
      mafia pick fair.study -d 4 --longest -o long.mafia
      mafia pick fair.study -d 2 --winner good --shortest -o quick.mafia
      mafia pick doctor.study --most saves -o lucky.mafia
    """
    from mafia_engine.analysis.pick import pick
    from mafia_engine.replay.writer import record_by

    if sum([shortest, longest, *(each is not None for each in (round, most, least))]) > 1:
        raise UsageError("give only one of --shortest, --longest, --round, --most and --least")
    extreme: Literal["shortest", "longest"] = "shortest" if shortest else "longest"
    check_distinct(output, study_file)
    found = pick(
        only.load(study_file),
        winner=winner,
        length=extreme if shortest or longest else options.read_count("--round", round),
        most=most,
        least=least,
    )
    if output is not None:
        origin = found.setup, found.seed, found.game
        record_by(lambda *_: found.events(), *origin, output, force=force, progress=True)
    print_result(found, output, json=json)


@commands.command()
def merge(
    studies: Annotated[
        list[Path],
        typer.Argument(
            metavar="STUDY",
            help="The studies to merge. They must all have the same seed.",
            readable=False,
        ),
    ],
    output: Annotated[
        Path | None, options.output("NEW", "Save the merged study to NEW.  [required]")
    ] = None,
    force: options.Force = False,
    json: options.Json = False,
) -> None:
    """Merge studies with the same seed, such as the parts of a run.

    Each game is counted once, and the input files are not changed. If shards are missing or
    unfinished, they are listed. To play only the missing games, repeat the original command without
    --shard and with -o NEW.

    \b
    Examples:
      mafia merge parts/*.study -o whole.study
    """
    from mafia_engine.storage.merge import merge

    if output is None:
        raise UsageError("--output is missing; name the new study, as in -o whole.study")
    study = merge(studies, output, force=force, progress=True)
    if json:
        print_json(study.as_dict())
    else:
        print_study(study)
    notify(f"Saved {output}")
