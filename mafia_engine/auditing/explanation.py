"""Why a player lived or died, in plain sentences, for the command, the page and the viewer."""

import math
from collections import defaultdict

from mafia_engine.auditing.accusations import Accusation, AccusationKind, AccusationRule
from mafia_engine.auditing.player_audit import Fate, PlayerAudit, PlayerDay
from mafia_engine.game.sentences import Parts
from mafia_engine.game.setup import Role, Setup, has_hook
from mafia_engine.support.text import counted, percent, points, printable

REPLAY_STOPS = "when the replay stops"


def explain_player(
    subject: PlayerAudit,
    *,
    finished: bool = True,
    spoilers: bool = True,
    now: str = "so far",
    setup: Setup | None = None,
) -> list[Parts]:
    """Sentences on the player's fate, the sources of their suspicion, and their luck.

    Without `spoilers`, they reveal no title, no accuser, and no living player's role.
    `now` completes "is alive ..." in an unfinished game. Give the `setup` of a game that may have
    a rules file, so that no sentence assumes the paper's rules.
    """
    sentences = [_fate(subject, "survived" if finished else f"is alive {now}", spoilers)]
    if spoilers:
        sentences.append(_suspicion_sources(subject))
    else:
        sentences.append((f"They drew {_with_unit(subject.suspicion)}.",))
    if luck := _luck(subject, finished, setup):
        sentences.append((luck,))
    return sentences


def fatal_accusation(fatal: Accusation) -> Parts:
    opening = f"The fatal accusation was {fatal.kind}, in round {fatal.round:,}, "
    others = [player for player in fatal.by if player != fatal.target]
    if not others:
        return (f"{opening}by themselves.",)
    if len(others) == 2:
        return f"{opening}by ", others[0], " and ", others[1], "."
    # A rules file's log does not tell which member of a pair spoke.
    if fatal.target in fatal.by and fatal.rule is AccusationRule.RULES_FILE:
        return f"{opening}in their meeting with ", others[0], "."
    return f"{opening}by ", others[0], "."


def role_with_article(role: Role) -> str:
    return "a mafia member" if role is Role.MAFIA else f"a {role}"


def _fate(subject: PlayerAudit, if_alive: str, spoilers: bool) -> Parts:
    title = f" titled {printable(subject.title)}" if subject.title and spoilers else ""
    role = (
        f", {role_with_article(subject.role)}{title},"
        if spoilers or subject.fate is not Fate.ALIVE
        else ""
    )
    standing = _standing(subject.days[-1]) if subject.days else ""
    if subject.fate is Fate.EXECUTED:
        return subject.player, f"{role} was executed in round {subject.death_round:,} {standing}."
    fate = if_alive
    if subject.fate is Fate.KILLED:
        fate = f"was killed in the night of round {subject.death_round:,}"
    vote = f"their last vote {standing}" if standing else "no vote"
    return subject.player, f"{role} {fate}, having faced {vote}."


def _standing(day: PlayerDay) -> str:
    return f"at odds of {percent(day.chance)}, as suspect {day.rank:,} of {day.living:,}"


def _suspicion_sources(subject: PlayerAudit) -> Parts:
    if not subject.suspicion:
        return ("Nobody accused them.",)
    opening = f"Their suspicion, {_with_unit(subject.suspicion)}, was {_split_by_kind(subject)}; "
    return opening, *_main_accusers(subject)


def _split_by_kind(subject: PlayerAudit) -> str:
    """'all true', or '1 planted and 0.5 mistaken' with the largest amount first."""
    amounts = dict.fromkeys(AccusationKind, 0.0)
    for accusation in subject.received:
        amounts[accusation.kind] += accusation.amount
    kinds = [kind for kind, amount in amounts.items() if amount]
    if len(kinds) == 1:
        return f"all {kinds[0]}"
    kinds.sort(key=lambda kind: -amounts[kind])
    return " and ".join(f"{points(amounts[kind])} {kind}" for kind in kinds)


def _main_accusers(subject: PlayerAudit) -> Parts:
    # Amounts are multiples of 0.5, so their sums are exact and can be compared with ==.
    amounts: dict[int, float] = defaultdict(float)
    for accusation in subject.received:
        others = [accuser for accuser in accusation.by if accuser != subject.player]
        for accuser in others or [subject.player]:
            amounts[accuser] += accusation.amount
    most = max(amounts.values())
    first, *others = sorted(accuser for accuser, amount in amounts.items() if amount == most)
    if len(others) > 1:
        accusers: Parts = first, f" and {len(others):,} others each"
    elif others:
        accusers = first, " and ", others[0], " each"
    else:
        accusers = ("they themselves" if first == subject.player else first,)
    share = "all of it" if most == subject.suspicion else f"the most, {_with_unit(most)}"
    return *accusers, f" had a hand in {share}."


def _luck(subject: PlayerAudit, finished: bool, setup: Setup | None) -> str:
    if subject.fate is Fate.KILLED:
        if setup and has_hook(setup, "night"):
            return ""  # the log does not tell how the rules chose the victim
        return "It was bad luck: the night takes any good player, whatever their suspicion."
    if not subject.days:
        return ""
    # The chance of being executed in at least one of the votes that they faced.
    risk = 1 - math.prod(1 - day.chance for day in subject.days)
    is_high = risk >= 0.5
    if subject.fate is Fate.EXECUTED:
        judgment = "It was likely" if is_high else "It was bad luck"
    elif finished:
        judgment = "They were lucky" if is_high else "Their escape was likely"
    else:
        judgment = "They have been lucky" if is_high else "That is no surprise"
    votes = f"over {counted(len(subject.days), 'vote')}"
    return f"{judgment}: {votes}, their risk of execution came to {percent(risk)}."


def _with_unit(amount: float) -> str:
    return "1 point" if amount == 1 else f"{points(amount)} points"
