"""`mafia run`."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from mafia_engine.cli import options
from mafia_engine.cli.output import notify, print_json, progress_bar, quoted, say
from mafia_engine.cli.setup_flags import ManySetups, with_setup_flags
from mafia_engine.cli.study_text import print_study
from mafia_engine.support.typed_numbers import parse_share

commands = typer.Typer()


@commands.command()
@with_setup_flags
def run(
    flags: ManySetups,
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
    seed: options.Seed = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    output: Annotated[
        Path | None,
        options.output(
            "STUDY", "Save as it goes. The same command carries on; a larger one extends it."
        ),
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Start the study afresh.")] = False,
    json: options.Json = False,
) -> None:
    """Play many games, for win probabilities and lengths.

    Lists in -n, -m, -d and --execution make a sweep: 8,12,20 or 8..20 or 8..20:2 or 16..4096:x2.

    \b
    Examples:
      mafia run -n 512 -m 2 --seed 1
      mafia run -n 20 -m 4 -d 0..6 --precision 0.002 -o fair.study
      mafia run -n 16..4096:x2 -m 2,4,8 --games 10k --json
    """
    from mafia_engine.ensemble.runner import sweep

    setups = flags.setups()
    try:
        with _blas_hidden(), progress_bar("Playing") as show:
            study = sweep(
                setups,
                options.read_count("--games", games),
                precision=None if precision is None else parse_share("--precision", precision),
                seed=options.read_seed(seed),
                workers=options.read_count("--workers", workers),
                client=scheduler,
                path=output,
                force=force,
                progress=lambda progress: show(progress.share, progress.describe()),
            )
    except KeyboardInterrupt:
        if output is None:
            notify("Interrupted. With -o STUDY, a run is saved as it goes.")
        else:
            notify(f"Interrupted. The same command{' without --force' * force} carries on.")
        raise
    if json:
        print_json(study.as_dict())
    else:
        print_study(study)
        if output is not None:
            say()
            say(f"Saved. Browse its games with: mafia view {quoted(output)}")


@contextmanager
def _blas_hidden() -> Iterator[None]:
    """numba imports scipy.linalg just to see if it can: a quarter of a small run's time."""
    name = "scipy.linalg.cython_blas"
    if name in sys.modules:
        yield
        return
    sys.modules[name] = None  # type: ignore[assignment]  # which makes its import fail
    try:
        yield
    finally:
        del sys.modules[name]
