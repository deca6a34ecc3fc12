"""Saving what is left of a damaged replay."""

from collections.abc import Iterator

import attrs

from mafia_engine.game.events import Event, GameEnded
from mafia_engine.replay.reader import OnProgress, open_replay
from mafia_engine.replay.writer import dump
from mafia_engine.support.errors import DamagedReplayError, FileError
from mafia_engine.support.files import PathLike, atomic_output, check_distinct


@attrs.frozen
class Recovery:
    """`damage` says what was wrong. If it is None nothing was, and the new file is a copy."""

    rounds: int
    finished: bool
    damage: str | None


def recover(
    path: PathLike, output: PathLike, *, force: bool = False, progress: OnProgress | None = None
) -> Recovery:
    """Save a damaged replay's intact rounds as a new replay, which is marked unfinished."""
    check_distinct(output, path)
    damage: str | None = None

    def intact_events() -> Iterator[Event]:
        nonlocal damage
        try:
            yield from replay.events()
        except DamagedReplayError as error:
            damage = str(error)

    try:
        with open_replay(path, progress) as replay, atomic_output(output, force=force) as file:
            last = dump(intact_events(), file, replay.stream_version)
    except DamagedReplayError as error:
        raise FileError(f"{error}; without its header there is nothing to recover") from None
    return Recovery(last.round, isinstance(last, GameEnded), damage)
