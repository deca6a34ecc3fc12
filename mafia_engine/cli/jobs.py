"""What `mafia run` and `mafia tail` share: their options, and how a job ends."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from mafia_engine.cli import options
from mafia_engine.cli.setup_flags import ManySetups
from mafia_engine.support.files import check_distinct
from mafia_engine.support.numbers import parse_number
from mafia_engine.support.progress_bar import notify

if TYPE_CHECKING:
    from mafia_engine.results.study import Study

Output = Annotated[
    Path | None,
    options.output(
        "STUDY", "Save as it goes. The same command carries on; a larger one extends it."
    ),
]
Points = Annotated[
    Path | None,
    typer.Option(
        "--points", metavar="FILE", help="A CSV file with a row for each setup.", readable=False
    ),
]
Afresh = Annotated[bool, typer.Option("--force", help="Start the study afresh.")]
Shard = Annotated[
    str | None,
    typer.Option("--shard", metavar="I/K", help="Play only share I of K, for `mafia merge`."),
]


def carry_out(
    job: "Callable[..., Study]",
    show: "Callable[[Study], None]",
    flags: ManySetups,
    points: Path | None,
    precision: str | None,
    seed: str | None,
    workers: str | None,
    output: Path | None,
    force: bool,
) -> None:
    """`job` is `sweep` or `sweep_tails`. What was played is shown even if memory ran out."""
    from mafia_engine.ensemble.driver import OutOfMemoryError

    if points:
        check_distinct(output, points)
    try:
        with _blas_hidden():
            study = job(
                flags.setups(points),
                precision=None if precision is None else parse_number("--precision", precision),
                seed=options.read_seed(seed),
                workers=options.read_count("--workers", workers),
                path=output,
                force=force,
                progress=True,
            )
    except KeyboardInterrupt:
        if output is None:
            notify("Interrupted. With -o STUDY, a run is saved as it goes.")
        else:
            notify(f"Interrupted. The same command{' without --force' * force} carries on.")
        raise
    except OutOfMemoryError as error:
        show(error.study)
        raise
    show(study)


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
