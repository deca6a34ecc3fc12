"""Why a player lived or died, in plain sentences, for the command, the page and the viewer."""

import math
from collections import defaultdict

from mafia_engine.auditing.accusations import Accusation, AccusationKind, AccusationRule
from mafia_engine.auditing.player_audit import Fate, PlayerAudit, PlayerDay
from mafia_engine.game.sentences import Parts
from mafia_engine.game.setup import Role, Setup, has_hook
from mafia_engine.support.text import counted, percent, points, printable

REPLAY_STOPS = "when the replay stops"

_UNLIKELY = 0.25  # only a fate this unlikely is called luck


def explain_player(
    subject: PlayerAudit,
    *,
    finished: bool = True,
    spoilers: bool = True,
    now: str = "so far",
    setup: Setup | None = None,
) -> list[Parts]:
    """Sentences on the player's fate, their accusers, the fatal accusation, and their luck.

    Without `spoilers`, they reveal no title, no accuser, and no living player's role.
    `now` completes "is alive ..." in an unfinished game. Give the `setup` of a game that may have
    a rules file, so that no sentence assumes the paper's rules.
    """
    sentences = [_fate(subject, "survived" if finished else f"is alive {now}", spoilers)]
    if spoilers:
        sentences.append(_suspicion_sources(subject))
        if subject.fatal:
            sentences.append(fatal_accusation(subject.fatal))
    else:
        sentences.append((f"They received {_with_unit(subject.suspicion)}.",))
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
    title = f" with the title {printable(subject.title)}" if subject.title and spoilers else ""
    role = (
        f", {role_with_article(subject.role)}{title},"
        if spoilers or subject.fate is not Fate.ALIVE
        else ""
    )
    fate, vote = if_alive, "At their last vote"
    if subject.fate is Fate.EXECUTED:
        fate, vote = f"was executed in round {subject.death_round:,}", "At that vote"
    elif subject.fate is Fate.KILLED:
        fate = f"was killed in the night of round {subject.death_round:,}"
    standing = f"{vote} {_standing(subject.days[-1])}" if subject.days else "They faced no vote"
    return subject.player, f"{role} {fate}. {standing}."


def _standing(day: PlayerDay) -> str:
    rank = "the top suspect" if day.rank == 1 else f"suspect number {day.rank:,}"
    return f"they were {rank} of {day.living:,}, with odds of {percent(day.chance)}"


def _suspicion_sources(subject: PlayerAudit) -> Parts:
    if not subject.suspicion:
        return ("Nobody accused them.",)
    opening = f"They received {_with_unit(subject.suspicion)}: {_split_by_kind(subject)}. "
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
    if first == subject.player and not others:
        return ("They accused themselves more than anyone else did.",)
    if not others:
        return "Their main accuser was ", first, f", with {_with_unit(most)}."
    second = f"{len(others):,} others" if others[1:] else others[0]
    return "Their main accusers were ", first, " and ", second, f", with {_with_unit(most)} each."


def _luck(subject: PlayerAudit, finished: bool, setup: Setup | None) -> str:
    if subject.fate is Fate.KILLED:
        if setup and has_hook(setup, "night"):
            return ""  # the log does not tell how the rules chose the victim
        return "The mafia kills a random good player, whatever their suspicion."
    if not subject.days:
        return ""
    # The chance of being executed in at least one of the votes that they faced.
    risk = 1 - math.prod(1 - day.chance for day in subject.days)
    is_executed, has_been = subject.fate is Fate.EXECUTED, "were" if finished else "have been"
    chance_of_fate, judgment = risk if is_executed else 1 - risk, "it could have gone either way"
    if chance_of_fate <= _UNLIKELY:
        judgment = "they were unlucky" if is_executed else f"they {has_been} lucky"
    elif chance_of_fate >= 1 - _UNLIKELY:
        judgment = "it was no surprise" if is_executed else f"they {has_been} in little danger"
    votes = counted(len(subject.days), "vote")
    return f"Over {votes}, their risk of execution was {percent(risk)}, so {judgment}."


def _with_unit(amount: float) -> str:
    return "1 point" if amount == 1 else f"{points(amount)} points"
