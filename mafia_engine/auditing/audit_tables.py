"""Audits as flat tables, for CSV. A row names its game by setup, seed and number."""

import pickle
from collections.abc import Iterable, Iterator, Sequence
from enum import StrEnum
from tempfile import SpooledTemporaryFile
from typing import Any, NamedTuple, TypeAlias

import attrs

from mafia_engine.auditing.accusations import Accusation
from mafia_engine.auditing.calibration import Calibration, calibrate
from mafia_engine.auditing.day_audit import DayAudit, plain_day
from mafia_engine.auditing.game_audit import GameAudit, history_of
from mafia_engine.auditing.player_audit import PlayerAudit, PlayerDay
from mafia_engine.game.setup import (
    STANDARD_FIELDS,
    VARIANT_FIELDS,
    Setup,
    plain_parameters,
    rules_by_name,
    standard_values,
    variants_of,
)
from mafia_engine.results.columns import cells_of
from mafia_engine.support.checks import check_choice
from mafia_engine.support.errors import UsageError, option, phrase
from mafia_engine.support.spreadsheet import text_cell
from mafia_engine.verification.fairness import GroupCheck

Row: TypeAlias = tuple[Any, ...]


class AuditTable(StrEnum):
    DAYS = "days"
    SCORES = "scores"
    ACCUSATIONS = "accusations"
    CALIBRATION = "calibration"


_KEPT_IN_MEMORY = 1 << 27  # bytes
_GAME = (*STANDARD_FIELDS, "seed", "game", "finished")
_DAY = tuple(name for name in attrs.fields_dict(DayAudit) if name != "fatal")
_FATAL = ("fatal_round", "fatal_player", "fatal_partner", "fatal_rule", "fatal_kind")
_SCORE = ("round", "player", "role", "suspicion", "chance")
_ACCUSATION = (
    *("player", "direction", "round", "target", "target_role", "amount"),
    *("accuser", "accuser_role", "partner", "partner_role", "rule", "kind", "suspicion", "fatal"),
)
_TEST = ("test", "verdict", "test_p_value", "draws", "impossible")


def choose_table(table: AuditTable | str | None, player: int | str | None) -> AuditTable:
    if table is None:
        return AuditTable.DAYS if player is None else AuditTable.ACCUSATIONS
    table = check_choice(option("table"), table, AuditTable)
    if table is AuditTable.ACCUSATIONS and player is None:
        raise UsageError(
            f"the accusations table needs {option('player', ...)}; "
            f"{phrase(python='log_lines()', cli='`mafia show`')} lists all accusations"
        )
    if table in (AuditTable.SCORES, AuditTable.CALIBRATION) and player is not None:
        raise UsageError(
            f"the {table} table cannot be limited to one player; choose the accusations or days "
            "table"
        )
    return table


def audit_rows(
    audits: Iterable[GameAudit] | GameAudit,
    table: AuditTable | str | None = None,
    player: int | str | None = None,
) -> Iterator[Row]:
    """Yield a table of one or more audits, as ``mafia audit --format csv`` prints it.

    Parameters
    ----------
    audits : GameAudit or iterable of GameAudit
        The games.
    table : str, optional
        Which table. The default is ``"days"``, or ``"accusations"`` if ``player`` is given.

        - ``"days"``: a row for each execution, or for each vote that ``player`` faced.
        - ``"scores"``: a row for each living player at each vote.
        - ``"accusations"``: a row for each accusation that ``player`` received or made.
        - ``"calibration"``: a row for each group in the tests of `calibrate`.
    player : int or str, optional
        A player's number or name. It applies only to ``"days"`` and ``"accusations"``.

    Yields
    ------
    tuple
        The column names, and then each row.

    Examples
    --------
    >>> from mafia_engine import Setup, audit, audit_rows
    >>> header, *rows = audit_rows(audit(Setup(12, 2), seed=1), "days")
    >>> [row[header.index("player")] for row in rows]
    [6, 11, 8, 0]
    """
    table = choose_table(table, player)
    audits = [audits] if isinstance(audits, GameAudit) else audits
    if table is AuditTable.CALIBRATION:
        yield from calibration_rows(calibrate(audits))
        return
    for index, (audit, last) in enumerate(_with_last_columns(audits)):
        columns, rows = _game_table(audit, table, player)
        by_row = last.by_row(table)
        if index == 0:
            yield *_GAME, *columns, *last.variants, *by_row, *last.by_rules
        setup, width, who = audit.setup, len(columns), columns.index("player")
        game = *standard_values(setup).values(), audit.seed, audit.game, audit.winner is not None
        variants = [setup.as_dict()[name] for name in last.variants]
        of_rules = {"rules": setup.rules and text_cell(setup.rules.name), **plain_parameters(setup)}
        rules = [of_rules.get(name) for name in last.by_rules]
        titles = {titled: text_cell(title) for titled, title in audit.titles.items()}
        for row in rows:
            own = (titles.get(row[who]), *row[width:]) if by_row else ()
            yield *game, *row[:width], *variants, *own, *rules


class _LastColumns(NamedTuple):
    """The columns that only some games need."""

    variants: list[str]
    by_rules: list[str]  # `rules` and the parameters

    @classmethod
    def of(cls, setups: list[Setup]) -> "_LastColumns":
        changed = {name for setup in setups for name in variants_of(setup)}
        all_rules = rules_by_name(setups).values()
        parameters = dict.fromkeys(name for rules in all_rules for name in rules.parameters)
        variants = [name for name in VARIANT_FIELDS if name in changed]
        return cls(variants, ["rules", *parameters] if all_rules else [])

    def by_row(self, table: AuditTable) -> tuple[str, ...]:
        if not self.by_rules:
            return ()
        return ("title", "odds") if table is AuditTable.SCORES else ("title",)


def _with_last_columns(audits: Iterable[GameAudit]) -> Iterator[tuple[GameAudit, _LastColumns]]:
    """The header depends on every game, so a stream of games is first spooled to disk."""
    if isinstance(audits, Sequence):
        columns = _LastColumns.of([audit.setup for audit in audits])
        yield from ((audit, columns) for audit in audits)
        return
    setups: dict[Setup, None] = {}
    with SpooledTemporaryFile(_KEPT_IN_MEMORY) as spool:
        count = 0
        for audit in audits:
            pickle.dump(audit, spool)
            setups[audit.setup] = None
            count += 1
        spool.seek(0)
        columns = _LastColumns.of(list(setups))
        yield from ((pickle.load(spool), columns) for _ in range(count))


def calibration_rows(calibration: Calibration) -> Iterator[Row]:
    yield *_TEST, *attrs.fields_dict(GroupCheck)
    tests = {"executions": calibration.executions, "night_kills": calibration.night_kills}
    for name, test in tests.items():
        for check in test.groups:
            whole = name, test.verdict, test.p_value, test.draws, test.impossible
            yield *whole, *attrs.astuple(check)


def _game_table(
    audit: GameAudit, table: AuditTable, player: int | str | None
) -> tuple[Row, Iterable[Row]]:
    if player is None:
        if table is AuditTable.SCORES:
            return _SCORE, _score_rows(audit)
        return (*_DAY, *_FATAL), map(_day_row, audit.days)
    subject = audit.player(player)
    if table is AuditTable.ACCUSATIONS:
        return _ACCUSATION, _accusation_rows(subject)
    days = [(subject.player, *plain_day(day).values()) for day in subject.days]
    return ("player", *attrs.fields_dict(PlayerDay)), days


def _day_row(day: DayAudit) -> Row:
    cells = map(plain_day(day).get, _DAY)
    if (fatal := day.fatal) is None:
        return *cells, *[None] * len(_FATAL)
    return *cells, fatal.round, *(*fatal.by, None)[:2], fatal.rule, fatal.kind


def _score_rows(audit: GameAudit) -> Iterator[Row]:
    """Everyone who faced each vote. After the cells of `_SCORE` come any logged odds."""
    for phase in history_of(audit).phases():
        if phase.is_vote:
            standings, roles = phase.standings, history_of(audit).roles_at(phase.time - 1)
            scores = (standings.half_points / 2).tolist()
            chances = cells_of(standings.odds / standings.total_odds)
            living = standings.alive.nonzero()[0].tolist()
            logged = [None] * len(living) if phase.odds is None else phase.odds.tolist()
            for player, odds in zip(living, logged, strict=True):
                yield phase.round, player, roles[player], scores[player], chances[player], odds


def _accusation_rows(subject: PlayerAudit) -> Iterator[Row]:
    for accusation, score in zip(subject.received, subject.running_scores, strict=True):
        yield subject.player, "received", *_cells(accusation), score, accusation is subject.fatal
    for accusation in subject.made:
        yield subject.player, "made", *_cells(accusation), None, None


def _cells(accusation: Accusation) -> Row:
    accusers = [*zip(accusation.by, accusation.by_roles, strict=True), (None, None)]
    against = accusation.round, accusation.target, accusation.target_role, accusation.amount
    return *against, *accusers[0], *accusers[1], accusation.rule, accusation.kind
