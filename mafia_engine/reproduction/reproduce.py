"""The whole paper in one call: play its games, judge its claims, and draw its figures."""

import hashlib
import json
import logging
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import attrs

from mafia_engine.ensemble.chunks import check_workers
from mafia_engine.ensemble.driver import check_worker_timeout
from mafia_engine.ensemble.runner import sweep, sweep_tails
from mafia_engine.ensemble.schedule import OnRunProgress, Progress
from mafia_engine.figures.drawing.page import rendered_as
from mafia_engine.figures.values import as_csv
from mafia_engine.game.stream import check_seed
from mafia_engine.reproduction import protocol
from mafia_engine.reproduction.claims import judge_claims
from mafia_engine.reproduction.figures import ASSUMPTIONS, CAPTIONS, paper_figures, report, summary
from mafia_engine.reproduction.protocol import Protocol, SetupBatch, TailBatch
from mafia_engine.reproduction.verdicts import RULES, Claim, claims_table
from mafia_engine.results.goal import Goal
from mafia_engine.results.study import Study
from mafia_engine.storage.reader import load_study
from mafia_engine.support.errors import UsageError, command_line_wording, option
from mafia_engine.support.files import PathLike, as_path, atomic_output, check_output, os_error_text
from mafia_engine.support.progress_bar import reporting, tracked
from mafia_engine.support.tables import Table, Tabular, data_frame
from mafia_engine.support.version import VERSION_KEY, __version__

if TYPE_CHECKING:
    from distributed import Client
    from pandas import DataFrame

# The checksums of what was written, by file name.
MANIFEST = ".mafia-paper.json"

STUDY_NAME = "mafia-paper.study"
REPORT_NAME = "report.md"
CLAIMS_NAME = "claims.json"

_PICTURES = ("png", "pdf")
_FILE_NAMES = (
    REPORT_NAME,
    CLAIMS_NAME,
    *(f"{name}.{suffix}" for name in CAPTIONS for suffix in (*_PICTURES, "csv")),
)
_log = logging.getLogger(__name__)


def prepare_folder(path: PathLike, names: Iterable[str], *, force: bool) -> Path:
    """Create the folder, and fail before any work if one of the user's files would be replaced."""
    folder = as_path(path)
    try:
        if folder.exists() and not folder.is_dir():
            raise UsageError(f"{folder} is a file; give the name of a folder")
        folder.mkdir(parents=True, exist_ok=True)
        _check_names(folder, names, force=force)
    except OSError as error:
        raise UsageError(f"cannot write in {folder}: {os_error_text(error)}") from None
    return folder


def write_files(folder: Path, contents: Mapping[str, bytes], *, force: bool) -> None:
    _check_names(folder, contents, force=force)
    new = {name: [_checksum(content)] for name, content in contents.items()}
    # Both versions count as ours until all is written, so that an interruption can be resumed.
    old = _read_manifest(folder)
    _write_manifest(folder, {name: new[name] + old.get(name, []) for name in new})
    for name, content in contents.items():
        with atomic_output(folder / name, force=True) as file:
            file.write(content)
    _write_manifest(folder, new)


def _check_names(folder: Path, names: Iterable[str], *, force: bool) -> None:
    ours = _read_manifest(folder)
    check_output(folder / MANIFEST, force=True)
    for name in names:
        path = check_output(folder / name, force=True)
        if not force and path.exists() and _checksum(path.read_bytes()) not in ours.get(name, []):
            raise UsageError(
                f"{path} was edited, or was not written by an earlier run; move it, choose "
                f"another folder, or overwrite it with {option('force', True)}"
            )


def _checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _read_manifest(folder: Path) -> dict[str, list[str]]:
    """Without a readable manifest, no file counts as ours."""
    try:
        manifest = json.loads((folder / MANIFEST).read_bytes())
        return {name: list(checksums) for name, checksums in manifest.items()}
    except (OSError, ValueError, TypeError, AttributeError):
        return {}


def _write_manifest(folder: Path, checksums: Mapping[str, list[str]]) -> None:
    with atomic_output(folder / MANIFEST, force=True) as file:
        file.write(json.dumps(checksums, indent=1).encode())


@attrs.frozen(repr=False)
class Reproduction(Tabular):
    """The result of `reproduce_paper`.

    Attributes
    ----------
    folder : pathlib.Path
        The folder that holds the figures, the report and the games.
    study : Study
        The games on which the claims were judged.
    claims : tuple of Claim
        Each claim of the paper, with our result and a verdict.
    """

    folder: Path
    study: Study
    claims: tuple[Claim, ...]

    def as_dict(self) -> dict[str, Any]:
        """Return the contents of ``claims.json``."""
        return {
            "seed": self.study.seed,
            "claims": [claim.as_dict() for claim in self.claims],
            "rules": [rule.replace("*", "") for rule in RULES],
            "assumptions": list(ASSUMPTIONS),
            VERSION_KEY: __version__,
        }

    def to_pandas(self) -> "DataFrame":
        """Return a DataFrame with a row for each claim, and the keys of ``claims.json``."""
        rows = [claim.as_dict() for claim in self.claims]
        return data_frame({key: [row[key] for row in rows] for key in rows[0]})

    def __repr__(self) -> str:
        return f"Reproduction({self.folder}. {summary(self.claims)})"

    def _table(self) -> Table:
        judged = [claim for claim in self.claims if claim.paper is not None]
        return claims_table(judged, summary(self.claims))


def reproduce_paper(
    folder: PathLike,
    *,
    quick: bool = False,
    games: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    client: "Client | str | None" = None,
    worker_timeout: float | str | None = None,
    force: bool = False,
    progress: OnRunProgress | bool | None = None,
) -> Reproduction:
    """Reproduce the figures of Stock and da Silva's paper, and test its claims.

    This writes each figure as PNG, PDF and CSV, along with ``report.md`` and ``claims.json``. The
    games are saved in the same folder, and a later call resumes from them.

    Parameters
    ----------
    folder : str or path
        The folder to write in. It is created if necessary.
    quick : bool, default False
        Finish sooner, with less precise win curves and tails.
    games : int, optional
        Play this many games of every setup instead. It cannot be combined with ``quick``.
    seed : int, optional
        The default is the seed of the games already in the folder, or else 1.
    workers : int, optional
        The number of threads. The default is one per core.
    client : distributed.Client or str, optional
        Play on a Dask cluster: its client, or the address of its scheduler.
    worker_timeout : float or str, optional
        How long to wait for the cluster's workers: seconds, or text such as ``"30m"``.
    force : bool, default False
        Replace files in the folder even if an earlier call did not write them. The saved games are
        kept.
    progress : bool or callable, optional
        True shows a progress bar. A function is called with a `Progress`.

    Returns
    -------
    Reproduction
        The claims with their verdicts, and the study behind them.

    Examples
    --------
    >>> from mafia_engine import reproduce_paper
    >>> reproduction = reproduce_paper("paper", games=1)  # omit games for a real run
    >>> sorted(path.name for path in reproduction.folder.glob("*.md"))
    ['report.md']
    """
    chosen = _chosen_protocol(quick, games)
    seed = None if seed is None else check_seed(seed)
    check_workers(workers)
    check_worker_timeout(worker_timeout, client)
    with reporting(progress, "Playing") as relay:
        folder = prepare_folder(folder, _FILE_NAMES, force=force)
        path = folder / STUDY_NAME
        seed = _chosen_seed(path, seed)
        study = _play(
            chosen,
            relay,
            seed=seed,
            workers=workers,
            client=client,
            worker_timeout=worker_timeout,
            path=path,
        )
    _log.info("Fitting and plotting.")
    with command_line_wording():  # so that the files are the same however they were asked for
        reproduction = Reproduction(folder, study, tuple(judge_claims(study)))
        contents = _contents(reproduction, show_bar=progress is True)
    write_files(folder, contents, force=force)
    return reproduction


def _chosen_protocol(quick: bool, games: int | None) -> Protocol:
    if games is None:
        return protocol.QUICK if quick else protocol.DEFAULT
    if quick:
        raise UsageError(
            f"{option('quick', True)} and {option('games', ...)} both set the number of games; "
            "give only one of them"
        )
    return Protocol.of_games(Goal.checked(games, None).games)


def _chosen_seed(path: Path, seed: int | None) -> int:
    if not path.exists():
        return protocol.DEFAULT_SEED if seed is None else seed
    stored = load_study(path).seed
    if seed not in (None, stored):
        raise UsageError(
            f"{path} was played with seed {stored}, not {seed}; omit {option('seed', ...)} to "
            "resume it, or choose another folder"
        )
    return stored


def _play(chosen: Protocol, progress: OnRunProgress | None, **options: Any) -> Study:
    stages = chosen.batches()
    if chosen.replicas:
        stages.insert(0, TailBatch(protocol.SURVIVAL, chosen.replicas))
    study = Study(options["seed"], ())
    for index, stage in enumerate(stages):
        play = sweep_tails if isinstance(stage, TailBatch) else sweep
        relay = partial(_report_overall, progress, stages, index) if progress else None
        new = play(stage.setups, stage.games, precision=stage.precision, progress=relay, **options)
        study = Study(study.seed, study.points + new.points, study.tails + new.tails)
    return study


def _report_overall(
    progress: OnRunProgress, stages: Sequence[SetupBatch], index: int, part: Progress
) -> None:
    """Convert the progress of one stage to the progress of the whole run."""
    done = sum(stage.cost for stage in stages[:index]) + part.share * stages[index].cost
    whole = attrs.evolve(
        part,
        points_done=sum(len(stage.setups) for stage in stages[:index]) + part.points_done,
        points=sum(len(stage.setups) for stage in stages),
        share=done / sum(stage.cost for stage in stages),
        seconds_left=part.seconds_left if index == len(stages) - 1 else None,
    )
    progress(whole)


def _contents(reproduction: Reproduction, *, show_bar: bool) -> dict[str, bytes]:
    figures = paper_figures(reproduction.study, reproduction.claims)
    contents: dict[str, bytes] = {}
    with reporting(show_bar, "Plotting") as progress:
        for name, panels in tracked(figures.items(), progress):
            pictures = rendered_as(panels, _PICTURES)
            contents |= {f"{name}.{suffix}": picture for suffix, picture in pictures.items()}
            contents[f"{name}.csv"] = as_csv(panels).encode()
    claims = json.dumps(reproduction.as_dict(), indent=1, allow_nan=False)
    contents[CLAIMS_NAME] = f"{claims}\n".encode()
    contents[REPORT_NAME] = report(reproduction.study, reproduction.claims, figures).encode()
    return contents
