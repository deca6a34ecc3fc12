"""Audits as flat tables, for CSV. A row names its game by setup, seed and number."""

import pickle
from collections.abc import Iterable, Iterator, Sequence
from enum import StrEnum
from tempfile import SpooledTemporaryFile
from typing import TypeAlias

import attrs

from mafia_engine.auditing.accusations import Accusation
from mafia_engine.auditing.calibration import Calibration, calibrate
from mafia_engine.auditing.day_audit import DayAudit
from mafia_engine.auditing.game_audit import GameAudit, history_of
from mafia_engine.auditing.player_audit import PlayerAudit, PlayerDay
from mafia_engine.game.setup import (
    STANDARD_FIELDS,
    VARIANT_FIELDS,
    Setup,
    standard_values,
    variants_of,
)
from mafia_engine.support.checks import check_choice
from mafia_engine.support.errors import UsageError
from mafia_engine.verification.fairness import GroupCheck

Row: TypeAlias = tuple[object, ...]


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
    table = check_choice("table", table, AuditTable)
    if table is AuditTable.ACCUSATIONS and player is None:
        raise UsageError("the accusations table needs a player; `mafia show` lists everyone's")
    if table in (AuditTable.SCORES, AuditTable.CALIBRATION) and player is not None:
        raise UsageError(f"the {table} table is not for one player; ask for accusations or days")
    return table


def audit_rows(
    audits: Iterable[GameAudit] | GameAudit,
    table: AuditTable | str | None = None,
    player: int | str | None = None,
) -> Iterator[Row]:
    """Yield the header, then the rows, of a table of `mafia audit --format csv`."""
    table = choose_table(table, player)
    audits = [audits] if isinstance(audits, GameAudit) else audits
    if table is AuditTable.CALIBRATION:
        yield from calibration_rows(calibrate(audits))
        return
    for index, (audit, variants) in enumerate(_with_variant_columns(audits)):
        columns, rows = _game_table(audit, table, player)
        if index == 0:
            yield *_GAME, *columns, *variants
        game = (
            *standard_values(audit.setup).values(),
            audit.seed,
            audit.game,
            audit.winner is not None,
        )
        rules = [audit.setup.as_dict()[name] for name in variants]
        yield from ((*game, *row, *rules) for row in rows)


def _with_variant_columns(audits: Iterable[GameAudit]) -> Iterator[tuple[GameAudit, list[str]]]:
    """The header depends on every game, so a stream of games is first spooled to disk."""
    if isinstance(audits, Sequence):
        columns = _changed(audit.setup for audit in audits)
        yield from ((audit, columns) for audit in audits)
        return
    setups = []
    with SpooledTemporaryFile(_KEPT_IN_MEMORY) as spool:
        for audit in audits:
            pickle.dump(audit, spool)
            setups.append(audit.setup)
        spool.seek(0)
        columns = _changed(setups)
        yield from ((pickle.load(spool), columns) for _ in setups)


def _changed(setups: Iterable[Setup]) -> list[str]:
    changed = {name for setup in setups for name in variants_of(setup)}
    return [name for name in VARIANT_FIELDS if name in changed]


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
    days = [(subject.player, *attrs.astuple(day)) for day in subject.days]
    return ("player", *attrs.fields_dict(PlayerDay)), days


def _day_row(day: DayAudit) -> Row:
    cells = [getattr(day, name) for name in _DAY]
    if (fatal := day.fatal) is None:
        return *cells, *[None] * len(_FATAL)
    return *cells, fatal.round, *(*fatal.by, None)[:2], fatal.rule, fatal.kind


def _score_rows(audit: GameAudit) -> Iterator[Row]:
    """Everyone who faced each execution."""
    roles = audit.roles
    for phase in history_of(audit).phases():
        if phase.is_vote:
            standings = phase.standings
            scores = (standings.half_points / 2).tolist()
            chances = (standings.odds / standings.total_odds).tolist()
            for player in standings.alive.nonzero()[0].tolist():
                yield phase.round, player, roles[player], scores[player], chances[player]


def _accusation_rows(subject: PlayerAudit) -> Iterator[Row]:
    for accusation, score in zip(subject.received, subject.running_scores, strict=True):
        yield subject.player, "received", *_cells(accusation), score, accusation == subject.fatal
    for accusation in subject.made:
        yield subject.player, "made", *_cells(accusation), None, None


def _cells(accusation: Accusation) -> Row:
    accusers = [*zip(accusation.by, accusation.by_roles, strict=True), (None, None)]
    against = accusation.round, accusation.target, accusation.target_role, accusation.amount
    return *against, *accusers[0], *accusers[1], accusation.rule, accusation.kind
