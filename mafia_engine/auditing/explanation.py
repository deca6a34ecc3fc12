"""Why a player lived or died, in plain sentences, for the command, the page and the viewer."""

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

from mafia_engine.auditing.accusations import Accusation, AccusationRule
from mafia_engine.auditing.history import ReplayedPhase
from mafia_engine.auditing.player_audit import Fate, PlayerAudit
from mafia_engine.auditing.standings import MAFIA
from mafia_engine.game.events import FatalAccusation, PlayerConverted, SuspicionRaised
from mafia_engine.game.sentences import Parts, role_with_article
from mafia_engine.support.text import percent, points, printable

REPLAY_STOPS = "when the replay stops"

_MOST_NAMED = 3
_MOST_THAT_MATTERED = 2


def explain_player(
    subject: PlayerAudit,
    *,
    finished: bool = True,
    spoilers: bool = True,
    now: str = "so far",
    shows_odds: bool = True,
) -> list[Parts]:
    """The player's fate, and then who accused them, what was drawn, and at what odds.

    Without `spoilers`, they reveal no title, accuser, killer or conversion, and no living player's
    role. `now` completes "is alive ..." in an unfinished game.
    """
    sentences = [_fate(subject, "survived" if finished else f"is alive {now}", spoilers)]
    if spoilers:
        sentences += map(_conversion, subject.conversions[-_MOST_NAMED:])
        sentences.append(_accusers(subject))
        if subject.fatal:
            sentences.append(fatal_accusation(subject.fatal))
    else:
        sentences.append((f"They received {_with_unit(subject.suspicion)}.",))
    if not subject.days:
        sentences.append(("They faced no vote.",))
    elif shows_odds and not math.isnan((day := subject.days[-1]).chance):
        vote = "that vote" if subject.fate is Fate.EXECUTED else "their last vote"
        odds = f"their odds were {percent(day.chance)}, among {day.living:,} players"
        sentences.append((f"At {vote} {odds if day.chance else 'they were not at risk'}.",))
    return sentences


def fatal_accusation(fatal: Accusation) -> Parts:
    return *drawn_ticket(fatal, fatal.target), f". It was {fatal.kind}."


def drawn_ticket(fatal: Accusation | FatalAccusation, victim: int) -> Parts:
    """A sentence without its full stop."""
    opening, when = "The ticket that was drawn came from ", f" in round {fatal.round:,}"
    others = [player for player in fatal.by if player != victim]
    if not others:
        return (f"{opening}their own accusation{when}",)
    if len(others) < len(fatal.by):
        return f"{opening}their meeting with ", others[0], when
    return opening, *_listed(others), f"'s accusation{when}"


def what_mattered(
    day: ReplayedPhase, *, helped_good: bool
) -> list[SuspicionRaised | PlayerConverted]:
    """The events behind a swing: changes of side, and accusations of those who gained most."""
    was_mafia, rows = day.before.roles == MAFIA, day.rows
    events: list[SuspicionRaised | PlayerConverted] = [
        each
        for each in day.results
        if isinstance(each, PlayerConverted)
        and was_mafia[each.player] == helped_good != (day.after.roles[each.player] == MAFIA)
    ]
    gains = rows.gains(len(was_mafia))
    places = np.flatnonzero((rows.half_points > 0) & (was_mafia[rows.target] == helped_good))
    order = np.lexsort((-rows.half_points[places], -gains[rows.target[places]]))
    largest = rows.select(places[order[:_MOST_THAT_MATTERED]]).events(day.round)
    events += [each for each in largest if isinstance(each, SuspicionRaised)]
    return events[:_MOST_THAT_MATTERED]


def _fate(subject: PlayerAudit, if_alive: str, spoilers: bool) -> Parts:
    title = f" with the title {printable(subject.title)}" if subject.title and spoilers else ""
    if subject.fate is Fate.ALIVE and not spoilers:
        return subject.player, f" {if_alive}."
    who = subject.player, f", {role_with_article(subject.role)}{title}, "
    if subject.fate is Fate.ALIVE:
        return *who, f"{if_alive}."
    cause: Parts = ()
    if spoilers and subject.kill:
        if subject.kill.by_mafia:
            cause = (" by the mafia",)
        elif subject.kill.by is not None and subject.kill.by != subject.player:
            cause = " by ", subject.kill.by
    return *who, f"was {subject.fate}", *cause, f" in round {subject.death_round:,}."


def _conversion(event: PlayerConverted) -> Parts:
    change = f"{role_with_article(event.role)} in round {event.round:,}."
    if event.by is None or event.by == event.player:
        return (f"They became {change}",)
    return event.by, f" turned them into {change}"


def _accusers(subject: PlayerAudit) -> Parts:
    received, total = subject.received, _with_unit(subject.suspicion)
    if not received:
        return ("Nobody accused them.",)
    amounts, kinds = Counter[int](), Counter[str]()  # in half-points
    for accusation in received:
        kinds[accusation.kind] += int(2 * accusation.amount)
        for accuser in {*accusation.by} - {subject.player}:
            amounts[accuser] += int(2 * accusation.amount)
    if len(received) == 1 and amounts:
        # A rules file's log does not tell which member of a pair spoke.
        if subject.player in received[0].by and received[0].rule is AccusationRule.RULES_FILE:
            return "Their meeting with ", *amounts, f" gave them {total}."
        together = " together" if len(amounts) > 1 else ""
        return *_listed(sorted(amounts)), f" accused them{together}, for {total}."
    split = [f"{points(half / 2)} {kind}" for kind, half in kinds.most_common()]
    ending = f", for {total}: ", *_listed(split if split[1:] else [f"all {received[0].kind}"]), "."
    if not amounts:
        return "They accused themselves", *ending
    names = _listed(sorted(amounts, key=lambda accuser: (-amounts[accuser], accuser)))
    if any(accusation.by == (subject.player,) for accusation in received):
        return *names, " accused them, as they did themselves", *ending
    return *names, " accused them", *ending


def _listed(items: Sequence[int | str]) -> Parts:
    """'A', 'A and B', 'A, B and C', or 'A, B and 5 others'."""
    if len(items) > _MOST_NAMED:
        items = [*items[: _MOST_NAMED - 1], f"{len(items) - _MOST_NAMED + 1:,} others"]
    *firsts, last = items
    parts = [part for item in firsts for part in (", ", item)][1:]
    return (*parts, " and ", last) if parts else (last,)


def _with_unit(amount: float) -> str:
    return "1 point" if amount == 1 else f"{points(amount)} points"
