"""`mafia tail`."""

from functools import partial
from typing import TYPE_CHECKING, Annotated

import typer

from mafia_engine.cli import jobs, options
from mafia_engine.cli.output import print_json, quoted, say
from mafia_engine.cli.setup_flags import ManySetups, with_setup_flags
from mafia_engine.cli.study_text import print_study
from mafia_engine.support.progress_bar import notify

if TYPE_CHECKING:
    from mafia_engine.results.study import Study

commands = typer.Typer()


@commands.command()
@with_setup_flags
def tail(
    flags: ManySetups,
    points: jobs.Points = None,
    precision: Annotated[
        str | None,
        typer.Option(
            "--precision",
            metavar="R",
            help="Stop once each round's F is known to within R of its value.  [default: 0.2]",
        ),
    ] = None,
    replicas: Annotated[
        str | None,
        typer.Option("--replicas", metavar="K", help="Play this many; with --precision, a cap."),
    ] = None,
    seed: options.Seed = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    worker_timeout: options.WorkerTimeout = None,
    shard: jobs.Shard = None,
    output: jobs.Output = None,
    force: jobs.Afresh = False,
    json: options.Json = False,
) -> None:
    """Measure outcomes too rare for games to show.

    It gives F, the chance that no mafia is left by each round, and the mafia's chance, to the
    same relative precision however small they are; and the mafia's wins by round.
    Lists make a sweep, as in `mafia run`.

    \b
    Examples:
      mafia tail -n 256 -m 32 --seed 1
      mafia tail -n 128 -m 8,16 --precision 0.05 -o rare.study
    """
    from mafia_engine.ensemble.tails import sweep_tails

    def show(study: "Study") -> None:
        if json:
            print_json({"seed": study.seed, "points": [tail.as_dict() for tail in study.tails]})
            return
        print_study(study)
        if output is not None and not shard:
            say()
            say(f"Saved. Draw it with: mafia plot {quoted(output)} extinction -o tail.png")

    if shard and output is None:
        notify("Without -o this shard is not saved, so it cannot be merged.")
    job = partial(
        sweep_tails,
        replicas=options.read_count("--replicas", replicas),
        client=scheduler,
        worker_timeout=worker_timeout,
        shard=shard,
    )
    jobs.carry_out(job, show, flags, points, precision, seed, workers, output, force)
