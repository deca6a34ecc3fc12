"""Why a player lived or died, in plain sentences, for the command, the page and the viewer."""

import math
from collections import Counter

from mafia_engine.auditing.accusations import Accusation, AccusationKind
from mafia_engine.auditing.player_audit import Fate, PlayerAudit, PlayerDay
from mafia_engine.game.sentences import Parts
from mafia_engine.game.setup import Role
from mafia_engine.support.text import counted, percent, points

REPLAY_STOPS = "when the replay stops"


def verdict(
    subject: PlayerAudit, *, finished: bool = True, spoilers: bool = True, now: str = "so far"
) -> list[Parts]:
    """Their fate, the sources of their suspicion, and their luck. Each int is a player.

    Without `spoilers` it tells neither the role of someone alive nor who accused them.
    """
    sentences = [_fate(subject, "survived" if finished else f"is alive {now}", spoilers)]
    sentences.append(
        _sources(subject) if spoilers else (f"They drew {_amount(subject.suspicion)}.",)
    )
    return [*sentences, (luck,)] if (luck := _luck(subject, finished)) else sentences


def fatal_accusation(fatal: Accusation) -> Parts:
    first, *others = [player for player in fatal.by if player != fatal.target] or fatal.by
    accusers = (first, " and ", others[0]) if others else (first,)
    return f"The fatal accusation was {fatal.kind}, in round {fatal.round:,}, by ", *accusers, "."


def risk(subject: PlayerAudit) -> float:
    """The chance that at least one of the votes that they faced, at its odds, falls on them."""
    return 1 - math.prod(1 - day.chance for day in subject.days)


def a_role(role: Role) -> str:
    return "a mafia member" if role is Role.MAFIA else f"a {role}"


def _fate(subject: PlayerAudit, if_alive: str, spoilers: bool) -> Parts:
    role = f", {a_role(subject.role)}," if spoilers or subject.fate is not Fate.ALIVE else ""
    last = _standing(subject.days[-1]) if subject.days else ""
    if subject.fate is Fate.EXECUTED:
        return subject.player, f"{role} was executed in round {subject.death_round:,} {last}."
    fate = if_alive
    if subject.fate is Fate.KILLED:
        fate = f"was killed in the night of round {subject.death_round:,}"
    vote = f", having faced their last vote {last}" if last else ", having faced no vote"
    return subject.player, f"{role} {fate}{vote}."


def _standing(day: PlayerDay) -> str:
    return f"at odds of {percent(day.chance)}, as suspect {day.rank:,} of {day.living:,}"


def _sources(subject: PlayerAudit) -> Parts:
    if not (total := subject.suspicion):
        return ("Nobody accused them.",)
    by_kind, by_accuser = dict.fromkeys(AccusationKind, 0.0), Counter[int]()
    for accusation in subject.received:
        by_kind[accusation.kind] += accusation.amount
        for accuser in accusation.by:
            by_accuser[accuser] += round(2 * accusation.amount) * (accuser != subject.player)
    kinds = sorted(filter(by_kind.__getitem__, by_kind), key=lambda kind: -by_kind[kind])
    shares = " and ".join(f"{points(by_kind[kind])} {kind}" for kind in kinds)
    held = f"Their suspicion, {_amount(total)}, was {shares if kinds[1:] else f'all {kinds[0]}'}"
    most = max(by_accuser.values())
    first, *others = sorted(player for player, given in by_accuser.items() if given == most)
    if len(others) > 1:
        givers: Parts = first, f" and {len(others):,} others each"
    else:
        givers = (first, " and ", others[0], " each") if others else (first,)
    share = "all of it" if most == 2 * total else f"the most, {_amount(most / 2)}"
    return f"{held}; ", *givers, f" had a hand in {share}."


def _luck(subject: PlayerAudit, finished: bool) -> str:
    if subject.fate is Fate.KILLED:
        return "It was bad luck: the night takes any good player, whatever their suspicion."
    if not subject.days:
        return ""
    is_high = (chance := risk(subject)) >= 0.5
    if subject.fate is Fate.EXECUTED:
        judged = "It was likely" if is_high else "It was bad luck"
    elif finished:
        judged = "They were lucky" if is_high else "Their escape was likely"
    else:
        judged = "They have been lucky" if is_high else "That is no surprise"
    votes = f"over {counted(len(subject.days), 'vote')}"
    return f"{judged}: {votes}, their risk of execution came to {percent(chance)}."


def _amount(amount: float) -> str:
    return "1 point" if amount == 1 else f"{points(amount)} points"
