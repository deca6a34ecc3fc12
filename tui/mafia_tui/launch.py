"""Opening the viewer, from the command line or from Python."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import attrs

from mafia_engine.auditing.player_audit import check_player
from mafia_engine.game.engine import GameResult
from mafia_engine.game.setup import MAX_PLAYERS, Setup, with_code
from mafia_engine.game.stream import check_game_number, choose_seed
from mafia_engine.replay.reader import open_replay
from mafia_engine.rules.definition import Rules
from mafia_engine.rules.loading.files import GivenRules, optional_rules
from mafia_engine.storage.reader import load_study
from mafia_engine.support.checks import check_integer, one_or_many
from mafia_engine.support.errors import MafiaError, UsageError, option, phrase
from mafia_engine.support.files import PathLike, as_path
from mafia_tui.model.game import SeededGame
from mafia_tui.model.listings import is_folder, is_study
from mafia_tui.model.sources import check_viewable
from mafia_tui.process import require_terminal, viewer_signal_handlers


def view(
    source: PathLike | Setup | GameResult | None = None,
    seed: int | None = None,
    game: int | None = None,
    *,
    round: int | None = None,
    step: int | None = None,
    player: int | str | None = None,
    spoilers: bool = True,
    rules: GivenRules = None,
) -> None:
    """Open the terminal viewer, and return when it is closed.

    It needs a terminal, and must be called from the main thread. In a notebook, use `audit` or
    `write_audit_page` instead.

    Parameters
    ----------
    source : str, path, Setup or GameResult, optional
        What to show: a replay, a folder, a study file, a setup to play, or a result of `pick` or
        `record`. The default is the welcome screen. A game may have up to 100,000 players, or 8,192
        with a rules file.
    seed : int, optional
        The seed, if ``source`` is a setup. The default is random.
    game : int, optional
        The game number, if ``source`` is a setup. The default is 0.
    round : int, optional
        Open the game at this round.
    step : int, optional
        Open it this many steps into the round.
    player : int or str, optional
        Select this player, by number or by name.
    spoilers : bool, default True
        If False, start with the roles of the living and all later events hidden.
    rules : str, path or Rules, or a list of them, optional
        The rules files of stored games. They are needed to show win chances, and to play a study's
        games. The welcome screen also offers them.

    Raises
    ------
    UsageError
        If there is no terminal, or an argument does not apply to ``source``.

    Examples
    --------
    >>> from mafia_engine import Setup, view
    >>> view(Setup(players=12, mafia=2, detectives=1), seed=1, round=2)
    """
    listed: Iterable[Any] = one_or_many(rules)
    given = list(filter(None, map(optional_rules, listed)))
    target = _check_source(source, seed, game, given)
    setup = _setup_of(target, given)
    if setup is None and (round, step, player) != (None, None, None):
        given_with = f"{option('round')}, {option('step')} or {option('player')}"
        raise UsageError(f"{given_with} needs one game: give a replay or a setup too")
    round = 0 if round is None else check_integer(option("round"), round, 0, MAX_PLAYERS)
    step = 0 if step is None else check_integer(option("step"), step, 0, MAX_PLAYERS)
    chosen = None if setup is None or player is None else check_player(player, setup.players)
    require_terminal()

    from mafia_tui.app import Viewer
    from mafia_tui.keys import load_keymap
    from mafia_tui.model.sources import Bookmark

    bookmark = Bookmark(round, chosen, step)
    viewer = Viewer(target, bookmark, spoilers=spoilers, keymap=load_keymap(), rules=given)
    try:
        with viewer_signal_handlers(viewer.action_interrupt):
            error = viewer.run()
    finally:
        viewer.estimator.close()
    if error is not None:
        raise error
    if viewer.return_code != 0:  # it is None after a crash in one of Textual's threads
        raise MafiaError("the viewer failed, as shown above")


def _check_source(
    source: object, seed: int | None, game: int | None, rules: list[Rules]
) -> Path | SeededGame | None:
    code = rules or None
    if isinstance(source, Setup):
        number = 0 if game is None else check_game_number(game)
        return SeededGame(with_code(check_viewable(source), code), choose_seed(seed), number)
    if (seed, game) != (None, None):
        setup = phrase(python="Setup(20, 4)", cli="-n 20 -m 4")
        raise UsageError(f"{option('seed')} or {option('game')} goes with a setup, such as {setup}")
    if isinstance(source, GameResult):
        known = attrs.evolve(source, setup=with_code(check_viewable(source.setup), code))
        return SeededGame(known.setup, known.seed, known.game, known)
    if source is None:
        return None
    if not isinstance(source, str | os.PathLike):
        raise UsageError(f"expected a path or a Setup to view, not {source!r}")
    return as_path(source)


def _setup_of(target: Path | SeededGame | None, rules: list[Rules]) -> Setup | None:
    """The setup, if the target is one game. A bad file is refused here, before the viewer opens."""
    if isinstance(target, SeededGame):
        return target.setup
    if target is None or is_folder(target):
        return None
    if is_study(target):
        if rules:
            load_study(target, rules=rules)  # refuses rules that it was not played by
        return None
    if os.path.exists(target) and not target.is_file():  # noqa: PTH110 (Path.exists can raise)
        raise UsageError(f"{target} is a pipe or a device; save the replay as a file first")
    with open_replay(target, rules=rules) as replay:
        return replay.started.setup
