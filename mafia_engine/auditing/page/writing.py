"""Write the HTML page. Its text and layout are in `templates/`."""

import math
import os
from functools import cache
from importlib.resources import files
from itertools import compress
from typing import TYPE_CHECKING

import attrs

from mafia_engine.auditing.explanation import REPLAY_STOPS, explain_player, fatal_accusation
from mafia_engine.auditing.game_audit import GameAudit, GameSource, audit, audit_with_code
from mafia_engine.auditing.history import end_of_night
from mafia_engine.auditing.names import name_of
from mafia_engine.auditing.page.findings import Findings, gather
from mafia_engine.auditing.page.story import build_story, chance_table, round_ticks, score_table
from mafia_engine.auditing.player_audit import check_player
from mafia_engine.game.sentences import (
    ending,
    game_flags,
    nothing_fatal,
    record_parts,
    role_with_article,
    sentence_parts,
)
from mafia_engine.game.setup import Role, Setup
from mafia_engine.game.vote import has_own_vote, why_nothing_is_fatal
from mafia_engine.rules.definition import as_record, from_record
from mafia_engine.rules.loading.files import CodeAtHand, GivenRules
from mafia_engine.support.checks import check_progress
from mafia_engine.support.files import PathLike, atomic_output, check_distinct
from mafia_engine.support.numbers import format_parameter
from mafia_engine.support.progress_bar import OnProgress, ProgressOption, reporting
from mafia_engine.support.text import counted, percent, points, printable, printable_lines
from mafia_engine.support.version import __version__

if TYPE_CHECKING:
    from jinja2 import Environment


def write_audit_page(
    game: GameAudit | GameSource,
    path: PathLike,
    *,
    player: int | str | None = None,
    force: bool = False,
    progress: ProgressOption = None,
    rules: GivenRules = None,
) -> None:
    """Save a game's audit as one self-contained HTML page.

    The page tells the story of the game, and shows the win chance, the suspicion, and what happened
    to the players.

    Parameters
    ----------
    game : GameAudit, GameResult, str, path or iterable of Event
        An audit, or a game to audit: a result, a replay file or its events.
    path : str or path
        The HTML file to write.
    player : int or str, optional
        A player to show first, by number or by name.
    force : bool, default False
        Replace the file if it exists. Otherwise an existing file is an error.
    progress : bool or callable, optional
        True shows a progress bar. A function is called with the fraction completed, which starts
        again from 0 for each pass through the game.
    rules : str, path or Rules, or a list of them, optional
        The rules file of a stored game. Without it, the page has no win chance. Bundled rules are
        found automatically.

    Examples
    --------
    >>> from pathlib import Path
    >>> from mafia_engine import Setup, audit, write_audit_page
    >>> write_audit_page(audit(Setup(players=8, mafia=2), seed=1), "game.html")
    >>> Path("game.html").exists()
    True
    """
    check_progress(progress)
    if isinstance(game, (str, os.PathLike)):
        check_distinct(path, game)
    with atomic_output(path, force=force) as file:
        if isinstance(game, GameAudit):
            audited = audit_with_code(game, rules)
        else:
            audited = audit(game, progress=progress, rules=rules)
        with reporting(progress, "Making the page") as report:
            file.write(render_page(audited, player, report))


def render_page(
    game: GameAudit, player: int | str | None = None, progress: OnProgress | None = None
) -> bytes:
    first = None if player is None else check_player(player, game.setup.players)
    variables = _template_variables(gather(game, first, progress))
    return _environment().get_template("page.html").render(variables).encode()


def _template_variables(findings: Findings) -> dict[str, object]:
    game = findings.game
    story, converts = build_story(findings), [each.player for each in game.conversions]
    reason, sent = why_nothing_is_fatal(game.setup), _as_the_reader_has_it(game.setup)
    return {
        "version": __version__,
        "game": game,
        "result": ending(game.winner, game.rounds).removesuffix("."),
        "roles_present": list(compress(Role, findings.history.living.max(axis=0))),
        "last_roles": findings.history.roles_at(math.inf),
        "roles_by_day": lambda round: findings.history.roles_at(end_of_night(round)),
        # For a name that stands for no single moment.
        "lasting_roles": dict(enumerate(game.roles)) | dict.fromkeys(converts, "changed"),
        "knows_odds": not has_own_vote(game.setup),
        "executions": {day.player: day for day in findings.days.executions},
        "by_kind": findings.days.given,
        "most_wronged": findings.most_wronged,
        "story": story,
        "round_ticks": round_ticks(story.round_positions),
        "nothing_fatal": nothing_fatal(reason) if reason else None,
        "is_from_its_seed": findings.is_from_its_seed,
        "command": f"mafia view {game_flags(sent, game.seed, game.game)}",
        "rules": game.setup.rules,
        "needs_rules_file": sent.rules is not None and not sent.rules.has_code,
        "why_no_curve": findings.why_no_curve,
        "table": score_table(findings),
        "chances": chance_table(findings),
        # One for each featured player, in the order of the page.
        "verdicts": {
            subject.player: explain_player(
                subject, finished=game.winner is not None, now=REPLAY_STOPS
            )
            for subject in findings.featured
        },
    }


def _as_the_reader_has_it(setup: Setup) -> Setup:
    """Without the path of its rules file, and without their code unless they are bundled."""
    if setup.rules is None:
        return setup
    stored = from_record(as_record(setup.rules))
    return attrs.evolve(setup, rules=CodeAtHand(None).attach(stored, "this game"))


@cache
def _environment() -> "Environment":
    import jinja2  # slow to import, and only a page needs it

    def unindented(name: str) -> str:
        """The templates' indentation would only make the page larger."""
        text = (files(__package__) / "templates" / name).read_text("utf-8")
        return "".join(line.lstrip(" ") for line in text.splitlines(keepends=True))

    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(unindented),
        autoescape=True,
        finalize=_spell_out_control_characters,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters.update(
        role_with_article=role_with_article,
        commas="{:,}".format,
        counted=counted,
        fatal_accusation=fatal_accusation,
        format_parameter=format_parameter,
        name_of=name_of,
        percent=percent,
        points=points,
        record_parts=record_parts,
        sentence_parts=sentence_parts,
        printable_lines=printable_lines,
    )
    return environment


def _spell_out_control_characters(value: object) -> object:
    """Autoescaping lets them through. The output of a macro is already safe HTML."""
    return value if hasattr(value, "__html__") else printable(value)
