"""What `mafia run` and `mafia tail` share: their options, and how a job ends."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from mafia_engine.cli import options
from mafia_engine.cli.output import notify

if TYPE_CHECKING:
    from mafia_engine.study.results import Study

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
    job: "Callable[[], Study]", show: "Callable[[Study], None]", output: Path | None, *, force: bool
) -> None:
    """Points that were played are shown even if others ran out of memory."""
    from mafia_engine.ensemble.driver import OutOfMemoryError

    try:
        with _blas_hidden():
            study = job()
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
