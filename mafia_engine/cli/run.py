"""`mafia run` and `mafia tail`."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import attrs
import typer

from mafia_engine.cli import options
from mafia_engine.cli.output import print_json, say
from mafia_engine.cli.setup_flags import ManySetups, with_option_group, with_setup_flags
from mafia_engine.cli.study_text import print_study
from mafia_engine.game.setup import shown_fields
from mafia_engine.rules.definition import origin_of
from mafia_engine.rules.loading import BUNDLED
from mafia_engine.support.files import check_distinct
from mafia_engine.support.numbers import parse_number
from mafia_engine.support.progress_bar import notify
from mafia_engine.support.text import quoted

if TYPE_CHECKING:
    from mafia_engine.results.study import Study

commands = typer.Typer()


@attrs.frozen
class JobOptions:
    """The options that both commands have."""

    points: Annotated[
        Path | None,
        typer.Option(
            "--points", metavar="FILE", help="A CSV file with a row for each setup.", readable=False
        ),
    ] = None
    seed: options.Seed = None
    workers: options.Workers = None
    scheduler: options.Scheduler = None
    worker_timeout: options.WorkerTimeout = None
    shard: Annotated[
        str | None,
        typer.Option("--shard", metavar="I/K", help="Play only share I of K, for `mafia merge`."),
    ] = None
    output: Annotated[
        Path | None,
        options.output("STUDY", "Save results to STUDY. Run again to resume or extend it."),
    ] = None
    force: Annotated[bool, typer.Option("--force", help="Replace the study if it exists.")] = False
    json: options.Json = False


@commands.command()
@with_setup_flags
@with_option_group(JobOptions)
def run(
    flags: ManySetups,
    games: Annotated[
        str | None,
        typer.Option("--games", metavar="G", help="Number of games per setup.  [default: 200k]"),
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
    *,
    job: JobOptions,
) -> None:
    """Play many games, for win probabilities, lengths and suspicion.

    Lists in a setup's options make a sweep: 8,12,20 or 8..20 or 16..4096:x2 or 0..1:0.25.

    \b
    Examples:
      mafia run -n 512 -m 2 --seed 1
      mafia run -n 256 -m 4 -d 2 --games 10k --suspicion
      mafia run -n 20 -m 4 -d 0..6 --precision 0.002 -o fair.study
      mafia run -n 20 -m 4 -d 6 --accuracy 0..1:0.25 --json
      mafia run -n 64 -m 4 --rules herding --set herding=0..1:0.25 --games 10k
    """
    from mafia_engine.ensemble.runner import sweep

    def show(study: "Study") -> None:
        if job.json:
            print_json(study.as_dict())
            return
        print_study(study)
        if job.output is not None and not job.shard:
            path = quoted(job.output)
            say()
            files = {origin_of(p.setup.rules) for p in study if p.setup.rules}.difference(BUNDLED)
            code = "".join(f" --rules {quoted(file)}" for file in sorted(files))
            say(f"Saved. Browse its games with: mafia view {path}{code}")
            if suspicion:
                arguments = " ".join([path, "suspicion", *_flags_of_first_point(study)])
                say(f"Draw one with: mafia plot {arguments} -o suspicion.png")

    play = partial(sweep, games=options.read_count("--games", games), suspicion=suspicion)
    _run_job(play, show, flags, precision, job)


@commands.command()
@with_setup_flags
@with_option_group(JobOptions)
def tail(
    flags: ManySetups,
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
    *,
    job: JobOptions,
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
    from mafia_engine.ensemble.runner import sweep_tails

    def show(study: "Study") -> None:
        if job.json:
            print_json({"seed": study.seed, "points": [tail.as_dict() for tail in study.tails]})
            return
        print_study(study)
        if job.output is not None and not job.shard:
            say()
            say(f"Saved. Plot it with: mafia plot {quoted(job.output)} extinction -o tail.png")

    play = partial(sweep_tails, replicas=options.read_count("--replicas", replicas))
    _run_job(play, show, flags, precision, job)


def _run_job(
    play: "Callable[..., Study]",
    show: "Callable[[Study], None]",
    flags: ManySetups,
    precision: str | None,
    job: JobOptions,
) -> None:
    """`play` is `sweep` or `sweep_tails`. What was played is shown even if memory ran out."""
    from mafia_engine.ensemble.driver import OutOfMemoryError

    if job.shard and job.output is None:
        notify("Without -o this shard is not saved, so it cannot be merged.")
    if job.points:
        check_distinct(job.output, job.points)
    setups = flags.setups(job.points)
    try:
        with (
            explaining_interruption(job.output, force=job.force),
            nullcontext() if flags.rules else _blas_hidden(),
        ):
            study = play(
                setups,
                precision=None if precision is None else parse_number("--precision", precision),
                seed=options.read_seed(job.seed),
                workers=options.read_count("--workers", job.workers),
                client=job.scheduler,
                worker_timeout=job.worker_timeout,
                shard=job.shard,
                path=job.output,
                force=job.force,
                progress=True,
            )
    except OutOfMemoryError as error:
        show(error.study)
        raise
    show(study)


@contextmanager
def explaining_interruption(output: Path | None, *, force: bool) -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        if output is None:
            notify("Interrupted. To keep the games of an interrupted run, give -o STUDY.")
        elif force:
            notify("Interrupted. To resume, run the same command without --force.")
        else:
            notify("Interrupted. To resume, run the same command again.")
        raise


def _flags_of_first_point(study: "Study") -> list[str]:
    """The flags that select it. A study of one point needs none."""
    if len(study) == 1:
        return []
    values = {f: f.of(study.points[0].setup) for f in shown_fields(point.setup for point in study)}
    return [
        f.as_flag(value) for f, value in values.items() if not (f.is_parameter and value is None)
    ]


@contextmanager
def _blas_hidden() -> Iterator[None]:
    """Keep numba from importing scipy.linalg, which it does only to see whether BLAS exists.

    numba has no setting for this. The import takes 0.23 s, and a small run 1.7 s of CPU time
    without it (numba 0.68, scipy 1.17). Only a rules file may need BLAS, for `np.dot`.
    """
    name = "scipy.linalg.cython_blas"
    if name in sys.modules:
        yield
        return
    sys.modules[name] = None  # type: ignore[assignment]  # None makes an import fail
    try:
        yield
    finally:
        del sys.modules[name]
