"""`mafia run`."""

from functools import partial
from typing import TYPE_CHECKING, Annotated

import typer

from mafia_engine.cli import jobs, options
from mafia_engine.cli.output import print_json, quoted, say
from mafia_engine.cli.setup_flags import ManySetups, with_setup_flags
from mafia_engine.cli.study_text import print_study
from mafia_engine.game.setup import shown_fields
from mafia_engine.support.progress_bar import notify

if TYPE_CHECKING:
    from mafia_engine.results.study import Study

commands = typer.Typer()


@commands.command()
@with_setup_flags
def run(
    flags: ManySetups,
    points: jobs.Points = None,
    games: Annotated[
        str | None, typer.Option("--games", metavar="G", help="Games a point.  [default: 200k]")
    ] = None,
    precision: Annotated[
        str | None,
        typer.Option(
            "--precision",
            metavar="H",
            help="Stop each point once its 95% interval is within ±H. --games is then a cap.",
        ),
    ] = None,
    suspicion: Annotated[
        bool, typer.Option("--suspicion", help="Tally the scores too, up to 100,000 players.")
    ] = False,
    seed: options.Seed = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    worker_timeout: options.WorkerTimeout = None,
    shard: jobs.Shard = None,
    output: jobs.Output = None,
    force: jobs.Afresh = False,
    json: options.Json = False,
) -> None:
    """Play many games, for win probabilities, lengths and suspicion.

    Lists in a setup's options make a sweep: 8,12,20 or 8..20 or 16..4096:x2 or 0..1:0.25.

    \b
    Examples:
      mafia run -n 512 -m 2 --seed 1
      mafia run -n 256 -m 4 -d 2 --games 10k --suspicion
      mafia run -n 20 -m 4 -d 0..6 --precision 0.002 -o fair.study
      mafia run -n 20 -m 4 -d 6 --accuracy 0..1:0.25 --json
    """
    from mafia_engine.ensemble.runner import sweep

    def show(study: "Study") -> None:
        if json:
            print_json(study.as_dict())
            return
        print_study(study)
        if output is not None and not shard:
            say()
            say(f"Saved. Browse its games with: mafia view {quoted(output)}")
            if suspicion:
                fields = shown_fields(point.setup for point in study) * (len(study) > 1)
                one = study.points[0].setup
                first = "".join(
                    f" {f.short_flag or f.flag} {f.text(getattr(one, f.name))}" for f in fields
                )
                say(f"Draw one with: mafia plot {quoted(output)} suspicion{first} -o suspicion.png")

    if shard and output is None:
        notify("Without -o this shard is not saved, so it cannot be merged.")
    job = partial(
        sweep,
        games=options.read_count("--games", games),
        suspicion=suspicion,
        client=scheduler,
        worker_timeout=worker_timeout,
        shard=shard,
    )
    jobs.carry_out(job, show, flags, points, precision, seed, workers, output, force)
