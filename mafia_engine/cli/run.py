"""`mafia run` and `mafia tail`."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, ClassVar

import attrs
import typer

from mafia_engine.cli import options
from mafia_engine.cli.output import print_json, say
from mafia_engine.cli.setup_flags import ManySetups, with_option_group, with_setup_flags
from mafia_engine.cli.study_text import print_study
from mafia_engine.game.setup import shown_fields
from mafia_engine.rules.definition import origin_of
from mafia_engine.rules.loading.files import BUNDLED
from mafia_engine.support.files import check_distinct
from mafia_engine.support.numbers import parse_number
from mafia_engine.support.progress_bar import notify
from mafia_engine.support.text import quoted

if TYPE_CHECKING:
    from mafia_engine.results.study import Study

commands = typer.Typer()


class _TailFlags(ManySetups):
    helps: ClassVar[dict[str, str]] = dict.fromkeys(
        ["rules", "parameters"], "Not supported: the sampler cannot use a rules file."
    )


@attrs.frozen
class JobOptions:
    """The options that both commands have."""

    points: Annotated[
        Path | None,
        typer.Option(
            "--points",
            metavar="FILE",
            help="Read the setups from a CSV file instead of from -n, -m and the other setup "
            "options. It has one row per setup, and a header such as players,mafia,detectives.",
            readable=False,
        ),
    ] = None
    seed: Annotated[
        str | None,
        typer.Option(
            "--seed",
            metavar="S",
            help="Random seed, from 0 to 2^64 - 1. The same seed gives the same results.  "
            "[default: the seed of the study being resumed, or else random]",
        ),
    ] = None
    workers: options.Workers = None
    scheduler: options.Scheduler = None
    worker_timeout: options.WorkerTimeout = None
    shard: Annotated[
        str | None,
        typer.Option(
            "--shard",
            metavar="I/K",
            help="Split the run into K parts (at most 100,000) and play only part I, counting "
            "from 1. Needs --seed, and cannot be used with --precision. `mafia merge` joins the "
            "parts.",
        ),
    ] = None
    output: Annotated[
        Path | None,
        options.output(
            "STUDY",
            "Save results to STUDY during the run. Run the command again to resume, or ask for "
            "more to extend it.  [default: not saved]",
        ),
    ] = None
    force: options.ForceStudy = False
    json: options.Json = False


@commands.command()
@with_setup_flags
@with_option_group(JobOptions)
def run(
    flags: ManySetups,
    games: Annotated[
        str | None,
        typer.Option(
            "--games",
            metavar="G",
            help="Number of games per setup, from 1 to 10^12. With --precision, the maximum "
            "number.  [default: 200k; with --precision, 10^12]",
        ),
    ] = None,
    precision: Annotated[
        str | None,
        typer.Option(
            "--precision",
            metavar="H",
            help="Play each setup until the 95% interval of its win probability is within ±H. "
            "From 0.000001 to below 0.5. An even match needs about 1/H^2 games.",
        ),
    ] = None,
    suspicion: Annotated[
        bool,
        typer.Option(
            "--suspicion",
            help="Also collect suspicion scores by role and round. This is slower, and limited to "
            "100,000 players.",
        ),
    ] = False,
    *,
    job: JobOptions,
) -> None:
    """Estimate win probabilities by playing many games.

    For one setup, this prints each side's win probability with a 95% interval, and the distribution
    of game lengths, with anything that its rules record. Give several values for any setup option
    to sweep over every combination, up to 100,000 setups:

    \b
      8,12,20      a list
      8..20        a range, including both ends
      0..1:0.25    a range in steps of 0.25
      16..4096:x2  a range that doubles

    A setup can have up to 10,000,000 players. The limit is 100,000 if you change --accuracy,
    --fade, --sharpness or --start, or use --rules.

    \b
    Examples:
      mafia run -n 512 -m 2 --seed 1
      mafia run -n 20 -m 4 -d 0..6 --precision 0.002 -o fair.study
      mafia run -n 64 -m 4 --rules herding --set herding=0..1:0.25 --games 10k
    """
    from mafia_engine.ensemble.runner import sweep
    from mafia_engine.results.records import names_in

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
                say(f"Plot the suspicion with: mafia plot {arguments} -o suspicion.png")
            for name in names_in(point.records for point in study)[:1]:
                arguments = f"{path} record --name={quoted(name)}"
                say(f"Plot a record with: mafia plot {arguments} -o record.png")

    play = partial(sweep, games=options.read_count("--games", games), suspicion=suspicion)
    _run_job(play, show, flags, precision, job)


@commands.command()
@with_setup_flags
@with_option_group(JobOptions)
def tail(
    flags: _TailFlags,
    precision: Annotated[
        str | None,
        typer.Option(
            "--precision",
            metavar="R",
            help="Stop when the half-width of the 95% interval is at most R times the estimate, "
            "for F in every round and for the mafia's win probability. From 0.0001 to below 1.  "
            "[default: 0.2, unless --replicas is given]",
        ),
    ] = None,
    replicas: Annotated[
        str | None,
        typer.Option(
            "--replicas",
            metavar="K",
            help="Number of replicas (independent runs of the sampler) per setup, from 1 to 10^9. "
            "With --precision, the maximum number.  [default: as many as the precision needs]",
        ),
    ] = None,
    *,
    job: JobOptions,
) -> None:
    """Estimate probabilities too small for `mafia run` to measure.

    This uses a rare-event sampler, which reaches the same relative precision however small the
    probability is. It estimates each side's win probability; F, the probability that no mafia
    member is left by each round; and the probability that the mafia wins in each round. These
    results are called the setup's tail.

    Lists and ranges make a sweep, as in `mafia run`. A setup can have up to 100,000 players, if
    memory allows: memory use grows as players times mafia.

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

    numba has no setting for this, and the import would make a small run 40% slower (numba 0.68,
    scipy 1.17). Only a rules file may need BLAS, for `np.dot`.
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
